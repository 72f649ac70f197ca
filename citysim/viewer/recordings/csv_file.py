"""The trajectories CSV, as citysim writes it or as a spreadsheet saves it again."""

import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import numpy as np

from citysim.arrays import Array
from citysim.viewer.recordings.names import Names
from citysim.viewer.recordings.recording import NAMED, NUMERIC, Table, Unreadable, check_columns
from citysim.viewer.recordings.text_file import mended, open_text

DELIMITERS = ",;\t|"
LINES_ABOVE_HEADER = 50  # at most: a title, notes, "sep=;"
LINES_IN_A_CELL = 50  # at most
LINES_AT_ONCE = 50_000
BLANKS = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
FILLERS = re.compile(r"""[\s'’"=\u200b\ufeff]""")  # round a number, or between its thousands


@dataclass
class _Layout:
    delimiter: str
    header: list[str]
    decimal_mark: str = "."

    @property
    def wanted(self) -> dict[str, int]:
        return {name: self.header.index(name) for name in (*NUMERIC, *NAMED) if name in self.header}

    def rows(self, lines: list[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)


def read_csv(path: Path) -> Table:
    names, parts, notes, start = Names(), list[dict[str, Array]](), list[str](), None
    with open_text(path) as file:
        layout, lines_read = _find_header(file)
        while lines := _next_lines(file):
            count = len(lines)
            if not parts:
                layout.decimal_mark = _decimal_mark(lines, layout)
                start = _start(lines, layout)
            if not lines[-1].endswith("\n") and _is_cut_short(lines, layout):
                notes.append(f"The file ends in the middle of line {lines_read + count:,}.")
                lines.pop()
            part = _read_plain(lines, layout) or _read_carefully(lines, layout, lines_read)
            parts.append({k: names.numbers(k, v) if k in NAMED else v for k, v in part.items()})
            lines_read += count
    if start is None and "timestamp" in layout.header:
        notes.append("The timestamps are not ISO 8601, so only a summary can tell the hour.")
    columns = {name: np.concatenate([[], *(p.pop(name) for p in parts)]) for name in layout.wanted}
    return Table(columns, names.activities, start, notes=notes + names.notes)


def _find_header(file: TextIO) -> tuple[_Layout, int]:
    """The first line that names an id among other columns, and its number."""
    for number, line in enumerate(islice(file, LINES_ABOVE_HEADER), 1):
        for delimiter in sorted(DELIMITERS, key=line.count, reverse=True):
            header = _titles(line.split(delimiter))
            if "id" in header and len(header) > 2:
                check_columns(header)
                return _Layout(delimiter, header), number
    raise Unreadable("it has no header such as id,t,x,y. Give a file that --trajectories wrote.")


def _titles(cells: list[str]) -> list[str]:
    return [FILLERS.sub("", cell).lstrip("#").lower() for cell in cells]


def _next_lines(file: TextIO) -> list[str]:
    """Whole records: a quoted name may hold a line break."""
    lines = list(islice(file, LINES_AT_ONCE))
    is_open = "".join(lines).count('"') % 2
    for line in islice(file, LINES_IN_A_CELL * is_open):
        lines.append(line)
        if line.count('"') % 2:
            break
    return lines


def _is_cut_short(lines: list[str], layout: _Layout) -> bool:
    counts = [len(row) for row in layout.rows(lines[-2:])]
    return 0 < counts[-1] < min(len(layout.header), counts[0] if len(counts) > 1 else math.inf)


def _decimal_mark(lines: list[str], layout: _Layout) -> str:
    """Places have decimals, so the mark that comes last in most of them is the decimal one."""
    places = [at for name, at in layout.wanted.items() if name in ("x", "y", "lon", "lat")]
    cells = (row[at] for row in layout.rows(lines[:500]) for at in places if at < len(row))
    marks = [mark[0] for cell in cells if (mark := re.search(r"[.,](?!.*[.,])", cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def _start(lines: list[str], layout: _Layout) -> datetime | None:
    """None if a spreadsheet has made the timestamp something other than ISO 8601."""
    for row in layout.rows(lines[:20]):
        cells = dict(zip(layout.header, row, strict=False))
        try:
            since = timedelta(seconds=_number(cells["t"], layout.decimal_mark))
            return datetime.fromisoformat(cells["timestamp"].strip()) - since
        except (KeyError, ValueError, OverflowError):
            continue
    return None


def _read_plain(lines: list[str], layout: _Layout) -> dict[str, Array] | None:
    """Several times faster than `_read_carefully`, and None at the first irregularity."""
    if layout.decimal_mark != "." or not lines:
        return None
    first = next(layout.rows(lines))
    if len(first) != len(layout.header):
        return None
    # A scene leaves longitude and latitude blank throughout.
    blank = {n for n, at in layout.wanted.items() if n in ("lon", "lat") and not first[at]}
    kinds = {at: float for name, at in layout.wanted.items() if name not in (*NAMED, *blank)}
    kinds |= {at: object for name, at in layout.wanted.items() if name in NAMED}  # type: ignore[misc]
    fields = [(str(at), kinds.get(at, "U1")) for at in range(len(first))]
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = np.loadtxt(lines, fields, None, layout.delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return None
    columns = {name: rows[str(at)].copy() for name, at in layout.wanted.items()}
    if any((columns[name] != "").any() for name in blank):
        return None
    return columns | {name: np.full(len(rows), np.nan) for name in blank}


def _read_carefully(lines: list[str], layout: _Layout, lines_read: int) -> dict[str, Array]:
    wanted, width = layout.wanted, len(layout.header)
    values: dict[str, list[float | str]] = {name: [] for name in wanted}
    rows = layout.rows(lines)
    for row in rows:
        cells = [cell.strip("\x1a\0") for cell in chain(row, [""] * (width - len(row)))]
        is_note = sum(bool(cell.strip()) for cell in cells) < 2 or cells[0].startswith("#")
        if is_note or _titles([cells[wanted["id"]]]) == ["id"]:  # or the header once more
            continue
        where = f"line {lines_read + rows.line_num:,}"  # type: ignore[attr-defined]
        if "".join(cells[width:]).strip():
            raise Unreadable(
                f"{where} has {len(row)} cells under {width} titles. Quote any cell that holds "
                f"a {layout.delimiter!r}."
            )
        for name, at in wanted.items():
            try:
                cell = cells[at]
                values[name].append(cell if name in NAMED else _number(cell, layout.decimal_mark))
            except ValueError:
                raise Unreadable(
                    f"{name} in {where} is {mended(cell)[:40]!r}; expected a number such as "
                    f"12{layout.decimal_mark}5. Mend or delete that line."
                ) from None
    return {name: np.array(v, object if name in NAMED else float) for name, v in values.items()}


def _number(cell: str, decimal_mark: str) -> float:
    thousands_mark = "," if decimal_mark == "." else "."
    if thousands_mark not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    text = FILLERS.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    if text.lower() in BLANKS:
        return math.nan
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = f"-{text[1:-1]}"
    whole, mark, decimals = text.partition(decimal_mark)
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}(\{thousands_mark}\d{{3}})+", whole):
        whole = whole.replace(thousands_mark, "")
    if thousands_mark in whole + decimals:
        raise ValueError(cell)
    return float(whole + "." * bool(mark) + decimals)
