"""Reading a text file that a person saved, with whichever editor."""

import codecs
from pathlib import Path

from citysim.errors import CitysimError

LARGEST_BYTES = 64_000_000
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class NotUnicode(CitysimError):
    """The file is in a legacy code page, or is not text."""


def read_text(path: Path) -> str:
    """The text, without a byte-order mark and with "\\n" ending each line.

    A legacy code page is refused, since nothing in a file says which one it is.
    """
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise CitysimError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if len(data) > LARGEST_BYTES:
        raise CitysimError(f"{path} is over {LARGEST_BYTES // 10**6} MB. Is it the right file?")
    encoding = encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise NotUnicode(
            f"{path}, line {line}: the byte 0x{data[error.start]:02x} is not {encoding.upper()} "
            "text. Save the file as UTF-8."
        ) from None
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def encoding_of(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte that goes with each Latin letter.
    even_zeros, odd_zeros = data[0::2].count(0), data[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(data) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
