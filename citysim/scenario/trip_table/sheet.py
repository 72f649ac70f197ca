"""From a file's bytes to rows of cells under known headings."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from citysim.errors import CitysimError, did_you_mean
from citysim.text_files import NotUnicode, read_text

DELIMITERS = ",;\t|"
MOST_TITLE_ROWS = 50
NOTHING = ("", "na", "n/a", "nan", "null")  # as R, pandas and databases write an empty cell
TOTALS = ("total", "sum", "grandtotal")
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\x1a"))
WORKBOOKS = ("PK\x03\x04", "ÐÏ\x11à")  # how .xlsx or .ods, and .xls, begin

_SIDES = {"origin": ("origin", "from", "o"), "destination": ("destination", "dest", "to", "d")}
_PARTS = {
    "": ("", "name", "place", "zone"),
    "_lon": ("lon", "lng", "long", "longitude"),
    "_lat": ("lat", "latitude"),
    "_x": ("x",),
    "_y": ("y",),
}
_OTHERS = {
    "count": ("count", "people", "persons", "pedestrians", "trips"),
    "start": ("start", "starttime", "time", "depart", "departure", "departt"),
    "end": ("end", "endtime", "until"),
    "speed": ("speed", "preferredspeed"),
    "group_size": ("groupsize",),
    "activity": ("activity", "purpose"),
}
COLUMN_OF = {
    **{
        word + ending: side + part
        for side, words in _SIDES.items()
        for word in words
        for part, endings in _PARTS.items()
        for ending in endings
    },
    **{word: column for column, words in _OTHERS.items() for word in words},
}
COLUMNS = tuple(dict.fromkeys(COLUMN_OF.values()))
UNITS = {"start": "s", "end": "s", "speed": "m/s"}


class RowError(CitysimError):
    """What is wrong in one row, without the file's name."""

    def __init__(self, number: int, problem: str) -> None:
        super().__init__(f"row {number}: {problem}")


@dataclass(frozen=True)
class Row:
    number: int  # as a spreadsheet shows it
    cells: dict[str, str]  # by column; empty ones are left out


@dataclass(frozen=True)
class Sheet:
    delimiter: str
    columns: tuple[str, ...]
    rows: list[Row]
    notes: list[str]


def read_sheet(path: Path) -> Sheet:
    """Titles above the header, empty rows, comments, a repeated header and a total are left out."""
    notes = []
    try:
        text = read_text(path)
    except NotUnicode:
        # Only names can differ between code pages, and a misread one matches no place.
        text = path.read_bytes().decode("cp1252", "replace")
        notes.append("is not UTF-8, so it is read as Windows-1252.")
    if text.startswith(WORKBOOKS):
        raise RowError(1, "this is a workbook. Save the sheet as CSV.")
    delimiter, at, header = _find_header(text)
    columns = _columns(at, header, notes)
    rows = []
    for number, cells in islice(_records(text, delimiter), at, None):
        filled = [cell for cell in cells if cell]
        if not filled or _is_comment(filled) or cells == header:
            continue
        if any(cells[len(header) :]):
            raise RowError(
                number,
                f"it has {len(cells)} cells under {len(header)} headings. Put a cell that holds "
                f"{delimiter!r} in quotes.",
            )
        named = {
            column: cell
            for column, cell in zip(columns, cells, strict=False)
            if column and cell.lower() not in (NOTHING if column not in _SIDES else ("",))
        }
        if _folded(filled[0]) in TOTALS and "destination" not in named:
            notes.append(f"has a total in row {number}, which is left out.")
        else:
            rows.append(Row(number, named))
    return Sheet(delimiter, tuple(filter(None, columns)), rows, notes)


def _is_comment(filled: list[str]) -> bool:
    """A place may be called #3, and a broken formula shows as #REF!."""
    return filled[0].startswith(("# ", "```")) or (len(filled) == 1 and filled[0][0] == "#")


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines, number = io.StringIO(text.translate(INVISIBLE), newline=None), 0
    records = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for number, cells in enumerate(records, 1):
            if any(cell.count("\n") and cell.count(delimiter) > 1 for cell in cells):
                raise RowError(number, "a quotation mark is not closed. Close or remove it.")
            yield number, [" ".join(cell.split()) for cell in cells]
    except csv.Error as error:
        raise RowError(number + 1, f"{error}. Is a quotation mark left open?") from None


def _find_header(text: str) -> tuple[str, int, list[str]]:
    """The first row that names both ends of a trip, with whichever delimiter it takes."""
    for delimiter in DELIMITERS:
        try:
            for number, cells in islice(_records(text, delimiter), MOST_TITLE_ROWS):
                sides = {COLUMN_OF.get(_folded(cell), "").split("_")[0] for cell in cells}
                if sides >= set(_SIDES):
                    return delimiter, number, cells
        except RowError:
            continue
    raise RowError(
        1,
        "no header is found. Expected a row of headings such as origin, destination, count, start, "
        "end; or origin_lon, origin_lat, destination_lon, destination_lat.",
    )


def _columns(number: int, header: list[str], notes: list[str]) -> list[str]:
    """The column under each heading; empty for an unknown one."""
    columns = [COLUMN_OF.get(_folded(heading), "") for heading in header]
    for heading, column in zip(header, columns, strict=True):
        unit = re.search(r"[(\[](.*)[)\]]", heading)
        if column and columns.count(column) > 1:
            raise RowError(number, f"two headings stand for {column}. Rename or remove one.")
        if unit and column in UNITS and unit[1].lower() not in (UNITS[column], "hh:mm", "hh:mm:ss"):
            raise RowError(number, f"{heading[:70]!r} is expected in {UNITS[column]}. Convert it.")
        if heading and not column:
            hint = did_you_mean(heading, [known for known in COLUMNS if known not in columns])
            if "count" not in columns:
                raise RowError(
                    number,
                    f"{heading[:70]!r} is not a known heading, and count is missing. Name the "
                    "column of people count, or add one.",
                )
            notes.append(f"has a column {heading[:70]!r}, which is not used.{hint}")
    return columns


def _folded(heading: str) -> str:
    bare = re.sub(r"[(\[].*[)\]]", "", unicodedata.normalize("NFKC", heading))
    return re.sub(r"[\W_]", "", bare.casefold())
