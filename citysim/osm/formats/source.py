"""A map file as something that can be read piece by piece, as often as needed."""

import bz2
import errno
import gzip
import lzma
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path

from citysim.errors import MapError
from citysim.osm.extract import Box

# Memory use follows this, not the size of the file.
PIECE_BYTES = 1 << 20

_UNPACKERS: dict[bytes, Callable[[Path], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.GzipFile,
    b"BZh": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}


class Source(ABC):
    """The attributes are complete once the pieces have been read through."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.boxes: set[Box] = set()  # the bounds that the file declares
        self.generator = ""
        self.warnings: set[str] = set()

    @abstractmethod
    def pieces(self, kinds: str) -> Iterator[str]:
        """OPL with at least the elements of `kinds`: some of the letters n, w and r."""

    def cut_off(self) -> MapError:
        return MapError(f"{self.path} is cut off before its end. Download or copy it again.")

    def damaged(self, cause: object) -> MapError:
        brief = str(cause)[:200]  # it may quote a value of any length
        return MapError(f"{self.path} is damaged: {brief}. Download or export it again.")

    def not_a_map(self, what: str) -> MapError:
        return MapError(
            f"{self.path} is {what}, not an OpenStreetMap map. Give an .osm or .osm.pbf file, "
            "or download one with `citysim fetch`."
        )

    def check_remark(self, remark: str) -> None:
        """Overpass reports a failure inside an otherwise well-formed answer."""
        if "error" in remark.lower():
            raise MapError(
                f"{self.path} holds an Overpass error in place of a whole map "
                f"({' '.join(remark.split())}). Download it again, or a smaller area."
            )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turns the system's errors into ours."""
    try:
        yield
    except OSError as error:
        remedy = (
            "Free some room in the temporary folder, or set TMPDIR to another."
            if error.errno == errno.ENOSPC
            else "Check the path and its permissions."
        )
        raise MapError(f"{path} cannot be read: {error.strerror or error}. {remedy}") from None


def unpacker(path: Path) -> Callable[[Path], BufferedIOBase] | None:
    with path.open("rb") as file:
        start = file.read(8)
    return next((opener for mark, opener in _UNPACKERS.items() if start.startswith(mark)), None)


@contextmanager
def open_bytes(path: Path) -> Iterator[BufferedIOBase]:
    """The file's content, decompressed where its first bytes say that it is compressed."""
    unpack = unpacker(path)
    with unpack(path) if unpack else path.open("rb") as file:
        try:
            yield file
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if not unpack:
                raise
            state = "cut off before its end" if isinstance(error, EOFError) else "damaged"
            raise MapError(
                f"{path} is a compressed file that is {state}. Download or copy it again."
            ) from None
