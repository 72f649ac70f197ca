"""Any trajectories file to a table, or one line that says what is wrong with it."""

import csv
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from citysim.errors import CitysimError
from citysim.viewer.recordings import other_formats
from citysim.viewer.recordings.csv_file import read_csv
from citysim.viewer.recordings.recording import Table, Unreadable, check_values

BY_FIRST_BYTES = {b"PAR1": other_formats.read_parquet, b"SQLite format": other_formats.read_sqlite}
BY_EXTENSION = {
    ".parquet": other_formats.read_parquet,
    ".sqlite": other_formats.read_sqlite,
    ".txt": other_formats.read_pedpy,
    ".geojson": other_formats.read_kepler,
}
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except Unreadable as error:
        raise CitysimError(f"Cannot replay {path}: {error}") from None
    except MemoryError:
        remedy = "Record it with a longer --interval."
        raise CitysimError(f"Cannot replay {path}: it does not fit in memory. {remedy}") from None


def read_table(path: Path) -> Table:
    with blaming(path):
        try:
            table = _read(path)
        except (OSError, EOFError, zlib.error, csv.Error, UnicodeError) as error:
            if isinstance(error, OSError) and error.strerror:
                raise Unreadable(f"{error.strerror}. Check the path.") from None
            cause = f"it is damaged or cut short ({str(error)[:80]})."
            raise Unreadable(f"{cause} Copy it again, or repeat the run.") from None
        check_values(table)
    return table


def _read(path: Path) -> Table:
    if path.is_fifo() or path.is_char_device():
        raise Unreadable("it is a pipe or a device. Save it as a file first.")
    with path.open("rb") as file:
        first_bytes = file.read(16)
    if not first_bytes:
        raise Unreadable(f"it is empty. {other_formats.REMEDY}")
    if first_bytes.startswith(WORKBOOK_MARKS):
        raise Unreadable("it is a workbook or a zip archive. Save it as CSV, or unpack it.")
    extension = Path(path.name.lower().removesuffix(".gz")).suffix
    marked = (read for mark, read in BY_FIRST_BYTES.items() if first_bytes.startswith(mark))
    return next(marked, BY_EXTENSION.get(extension, read_csv))(path)
