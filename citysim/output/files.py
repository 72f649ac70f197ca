"""Output files that can be read whenever a run stops: they grow by records, or appear whole."""

import errno
import gzip
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from citysim.atomic import atomic_path
from citysim.errors import CitysimError

Bytes = bytes | memoryview
GZIP_LEVEL = 1  # higher levels would take longer than the simulation


class OutputError(CitysimError):
    """A result could not be written."""


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal into one line."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space, or write elsewhere." if is_full else "Choose another path."
        raise OutputError(f"Cannot write {path}: {cause}. {remedy}") from None


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Where to write, so that a failure leaves an earlier file of that name as it was."""
    with writing(path):
        is_irreplaceable = not (path.is_file() and os.access(path.parent, os.W_OK))
        if path.is_symlink() or (path.exists() and is_irreplaceable):
            yield path  # a link, a device, a pipe, or a file in a read-only folder
        else:
            with atomic_path(path) as partial:
                yield partial


class GrowingFile:
    """Takes whole records only: one that cannot be written in full is taken back.

    A name that ends in .gz gets a gzip member for each record. Readers join them.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._size = path, 0
        self._is_zipped = path.suffix.lower() == ".gz"
        with writing(path):
            self._file = path.open("wb", buffering=0)

    def append(self, pieces: Iterable[Bytes]) -> None:
        with writing(self._path):
            try:
                self._size += sum(self._write(piece) for piece in pieces)
            except BaseException:
                with suppress(OSError):  # a pipe cannot take anything back
                    self._file.truncate(self._size)
                    self._file.seek(self._size)
                raise

    def close(self) -> None:
        with writing(self._path):
            self._file.close()

    def _write(self, piece: Bytes) -> int:
        whole = gzip.compress(piece, GZIP_LEVEL, mtime=0) if self._is_zipped else piece
        rest = memoryview(whole)
        while len(rest):
            rest = rest[self._file.write(rest) :]
        return len(whole)
