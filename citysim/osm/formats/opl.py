"""OPL, osmium's text format: `n7 v2 dV Tamenity=cafe x18.07 y59.31`.

Having osmium write this and splitting it in bulk is several times faster than visiting its
objects from Python.
"""

import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from citysim.osm.extract import Box

_ESCAPED = re.compile(r"%([0-9a-f]+)%")
# Neither XML nor UTF-8 can hold these, so an export that met one would fail.
_CONTROL = re.compile("[\x01-\x1f\x7f-\x9f]+")
_NO_CHARACTER = re.compile("[\ud800-\udfff\ufffe\uffff]")
_SPECIAL = re.compile(r"[\s,=@%]")


class RefusedError(Exception):
    """osmium cannot read the data; the text is its reason."""


@contextmanager
def converted(data: bytes, file_format: str, kinds: str) -> Iterator[tuple[TextIO, Box | None]]:
    """A whole small file, "osm" or "pbf", as OPL to read from; and the bounds that it declares."""
    import osmium  # a city that comes from the cache does without

    entities = osmium.osm.NOTHING
    for kind in kinds:
        entities |= {"n": osmium.osm.NODE, "w": osmium.osm.WAY, "r": osmium.osm.RELATION}[kind]
    with tempfile.TemporaryDirectory(prefix="citysim-") as folder:
        path = Path(folder) / "piece.opl"
        target = osmium.io.File(str(path), "opl,add_metadata=version")
        try:
            with (
                osmium.io.Reader(osmium.io.FileBuffer(data, file_format), entities) as reader,
                osmium.SimpleWriter(target) as writer,
            ):
                box = reader.header().box()
                osmium.apply(reader, writer)
        except (RuntimeError, ValueError, IndexError, osmium.InvalidLocationError) as error:
            raise RefusedError(str(error)) from None
        low, high = box.bottom_left, box.top_right
        with path.open(encoding="utf-8", errors="replace") as text:
            yield text, Box(low.lon, low.lat, high.lon, high.lat) if box.valid() else None


def escape(text: str) -> str:
    return _SPECIAL.sub(lambda match: f"%{ord(match[0]):x}%", text.replace("\0", ""))


def unescape(text: str) -> str:
    return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), text) if "%" in text else text


def format_tags(tags: Mapping[str, object]) -> str:
    return ",".join(f"{escape(k)}={escape(str(v))}" for k, v in tags.items() if v is not None)


def parse_tags(text: str) -> dict[str, str]:
    """In key order, so that the order in the file cannot change a result."""
    if not text:
        return {}
    # No OSM text holds a NUL, so one pass can undo the escapes of all keys and values.
    plain = unescape(text.replace(",", "\0").replace("=", "\0"))
    if not plain.replace("\0", "").isprintable():
        plain = _NO_CHARACTER.sub("\ufffd", _CONTROL.sub(" ", plain))
    words = plain.split("\0")
    return dict(sorted(zip(words[::2], words[1::2], strict=False)))
