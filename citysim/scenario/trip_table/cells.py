"""Numbers and times, however a spreadsheet's language spells them."""

import re
from datetime import datetime, time, timedelta

from citysim.limits import LIMITS
from citysim.scenario.schema import SECONDS_IN
from citysim.scenario.trip_table.sheet import Row, RowError, Sheet

DEGREES = ("_lon", "_lat")
NUMERIC = ("count", "start", "end", "speed", "group_size", "_x", "_y", *DEGREES)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,200
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
TIME_OF_DAY = re.compile(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\.?)?")
LONGEST_S = LIMITS["duration"][1]


class Cells:
    def __init__(self, sheet: Sheet, start: datetime) -> None:
        self._start, self._has_commas = start, sheet.delimiter == ","
        self._columns = sheet.columns
        marks = {
            found[1]
            for row in sheet.rows
            for column, cell in row.cells.items()
            if column.endswith(NUMERIC)
            and (column.endswith(DEGREES) or not EITHER_WAY.fullmatch(cell))
            and (found := re.fullmatch(r"[+-]?\d+([.,])\d+", cell))
        }
        self._decimal_mark = marks.pop() if len(marks) == 1 else None

    def has(self, column: str) -> bool:
        return column in self._columns

    def number(self, row: Row, column: str, least: float, most: float, unit: str = "") -> float:
        value = self._number(row, column, row.cells.get(column, ""))
        if value is None or not least <= value <= most:
            raise refusal(row, column, f"a number from {least:,} to {most:,} {unit}".rstrip())
        return value

    def seconds(self, row: Row, column: str) -> float:
        """After the start of the run; before it, negative. A time of day is on the run's date."""
        text, start = row.cells[column].lower(), self._start
        if clock := TIME_OF_DAY.fullmatch(text):
            hours, midnight = int(clock[1]), datetime.combine(start, time(), start.tzinfo)
            if clock[4] and hours <= 12:
                hours = hours % 12 + 12 * (clock[4] == "p")
            seconds = 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
            return 3600 * hours + seconds - (start - midnight).total_seconds()
        if re.match(r"\d{4}-\d\d-\d\d[t ]", text):
            try:
                moment = datetime.fromisoformat(text.upper())
            except ValueError:
                raise refusal(row, column, "a date and time such as 2025-05-13 08:30") from None
            if moment.tzinfo is None or start.tzinfo is None:
                moment = moment.replace(tzinfo=start.tzinfo)
            return (moment - start) / timedelta(seconds=1)
        length = re.fullmatch(r"(.*?) ?(s|m|min|h|d|)", text)
        is_dotted_clock = re.fullmatch(r"0\d\.\d\d", text)
        value = self._number(row, column, length[1]) if length and not is_dotted_clock else None
        if length is None or value is None or not 0 <= value * SECONDS_IN[length[2]] <= LONGEST_S:
            raise refusal(row, column, "08:30, 2025-05-13 08:30, or a time into the run: 90 or 15m")
        return value * SECONDS_IN[length[2]]

    def _number(self, row: Row, column: str, text: str) -> float | None:
        text = text.replace("−", "-").removeprefix("'")
        is_grouped = not column.endswith((*DEGREES, "speed"))
        if is_grouped and EITHER_WAY.fullmatch(text):
            is_usual = self._has_commas and "." in text and column != "count"
            mark = self._decimal_mark or ("." if is_usual else None)
            if mark is None:
                whole, part = re.split("[.,]", text)
                raise refusal(row, column, f"{whole}{part} or {text}0, since it could mean either")
            is_grouped = mark not in text
        if is_grouped and (grouped := GROUPED.fullmatch(text)):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        return float(text) if PLAIN.fullmatch(text) else None


def refusal(row: Row, column: str, expected: str) -> RowError:
    shown = repr(row.cells[column][:70]) if column in row.cells else "empty"
    return RowError(row.number, f"{column} is {shown}; expected {expected}.")
