"""Opening a text file of any size, gzipped or not, as an editor or a spreadsheet saved it."""

import gzip
import io
from pathlib import Path
from typing import TextIO

from citysim.text_files import encoding_of

GZIP_MARK = b"\x1f\x8b"
SAMPLE_BYTES = 4096


def open_text(path: Path) -> TextIO:
    """Bytes of a legacy code page come through as surrogates; see `mended`."""
    with path.open("rb") as file:
        is_zipped = file.read(2) == GZIP_MARK
    data = gzip.GzipFile(path) if is_zipped else path.open("rb")
    try:
        encoding = encoding_of(data.read(SAMPLE_BYTES))
        data.seek(0)
    except BaseException:
        data.close()
        raise
    if encoding == "utf-8":
        return io.TextIOWrapper(data, "utf-8-sig", "surrogateescape")
    return io.TextIOWrapper(data, encoding, "replace")


def mended(name: str) -> str:
    """A name that is not UTF-8 is taken to be Windows-1252, as a spreadsheet's most often is."""
    data = name.encode("utf-8", "surrogateescape")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
