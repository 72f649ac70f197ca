"""Bytes to text, in whatever encoding a map was saved."""

import codecs
import re
from collections.abc import Iterator

from citysim.errors import MapError
from citysim.osm.formats import source

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_AS_WINDOWS_1252 = "citysim-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_WINDOWS_1252, _as_windows_1252)


def encoding_of(start: bytes) -> str:
    """The bytes outrank the declaration: editors change the encoding and leave that line."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if re.match(rb"([^\0]\0){2}", start):
        return "utf-16-le"
    if re.match(rb"(\0[^\0]){2}", start):
        return "utf-16-be"
    declared = re.match(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""", start)
    name = declared[1].decode().lower() if declared else "utf-8"
    return "utf-8" if name.startswith(("utf", "ucs", "unicode", "us-ascii", "ascii")) else name


def read_text(file: source.Source) -> Iterator[str]:
    """The text of the file, piece by piece."""
    with source.open_bytes(file.path) as stream:
        data = stream.read(source.PIECE_BYTES)
        encoding = encoding_of(data)
        try:
            b"<".decode(encoding, "replace")  # refuses codecs that are not for text, too
        except (LookupError, UnicodeError):
            raise MapError(
                f"{file.path} declares the unknown encoding '{encoding}'. Save it as UTF-8."
            ) from None
        decoder = codecs.getincrementaldecoder(encoding)()
        while data:
            try:
                yield decoder.decode(data)
            except UnicodeError:
                if not encoding.startswith("utf-8"):
                    raise MapError(
                        f"{file.path} is not the {encoding} text it claims to be. Save it as UTF-8."
                    ) from None
                # Only names can suffer from a wrong guess, and the user is told.
                file.warnings.add(
                    "The file names no other encoding but is not all UTF-8; the rest was read as "
                    "Windows-1252, so names may be misspelt."
                )
                decoder.errors = _AS_WINDOWS_1252
                yield decoder.decode(data).removeprefix("\ufeff")
            data = stream.read(source.PIECE_BYTES)
