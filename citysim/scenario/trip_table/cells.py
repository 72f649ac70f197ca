"""Numbers and times, however a spreadsheet's language spells them."""

import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, time

from citysim.limits import LIMITS
from citysim.scenario.schema import SECONDS_IN
from citysim.scenario.trip_table.sheet import Row, RowError, Sheet

DEGREES = ("_lon", "_lat")
NUMERIC = ("count", "start", "end", "speed", "group_size", "_x", "_y", *DEGREES)
EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,200
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,' ’])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
DATE_AND_TIME = re.compile(
    r"(?:(?P<date>.+?),?[t ])?(?P<hours>\d\d?):(?P<minutes>[0-5]\d)"
    r"(?::(?P<seconds>[0-5]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r"(?P<zone>z|[+-][01]\d:?[0-5]\d)?",
    re.ASCII,
)
DATE_FORMS = (
    *(
        "%Y-%m-%d",
        "%Y/%m/%d",
        "%d.%m.%Y",
        "%d-%m-%Y",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d/%m/%y",
        "%m/%d/%y",
    ),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%b %d, %Y", "%B %d, %Y"),
)
# 08.30, or the days since 1900 that a spreadsheet shows once a cell has lost its format.
CLOCK_AS_NUMBER = re.compile(r"0\d\.\d\d|(?:0|[3-6]\d{4})[.,]\d{4,}")
LONGEST_S = LIMITS["duration"][1]


class Cells:
    def __init__(self, sheet: Sheet, start: datetime) -> None:
        self._start, self._has_commas = start, sheet.delimiter == ","
        self._columns = sheet.columns
        self._dates: dict[str, date] = {}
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
        text, start = _plain(row.cells[column]).lower(), self._start
        if clock := DATE_AND_TIME.fullmatch(text):
            day = self._date(row, column, clock["date"]) if clock["date"] else start.date()
            hours, zone = int(clock["hours"]), start.tzinfo
            if clock["half"] and hours <= 12:
                hours = hours % 12 + 12 * (clock["half"] == "p")
            if clock["zone"] and zone:
                zone = time.fromisoformat(f"00:00{clock['zone'].upper()}").tzinfo
            seconds = 60 * int(clock["minutes"]) + float(
                (clock["seconds"] or "0").replace(",", ".")
            )
            return (
                3600 * hours
                + seconds
                + (datetime.combine(day, time(), zone) - start).total_seconds()
            )
        if CLOCK_AS_NUMBER.fullmatch(text):
            raise refusal(row, column, "08:30 if it is a time of day, or an s after it if seconds")
        length = re.fullmatch(r"(.*?) ?(s|m|min|h|d|)", text)
        value = self._number(row, column, length[1]) if length else None
        if length is None or value is None or not 0 <= value * SECONDS_IN[length[2]] <= LONGEST_S:
            raise refusal(row, column, "08:30, 2025-05-13 08:30, or a time into the run: 90 or 15m")
        return value * SECONDS_IN[length[2]]

    def _date(self, row: Row, column: str, text: str) -> date:
        """Of the two readings of 05/06/2025, one that is the run's own date is taken."""
        if text not in self._dates:
            readings = set()
            for form in DATE_FORMS:
                with suppress(ValueError):
                    readings.add(datetime.strptime(text, form).date())
            readings = readings & {self._start.date()} or readings
            if len(readings) != 1:
                raise refusal(row, column, "a date that can be read in one way: 2025-05-13 08:30")
            self._dates[text] = readings.pop()
        return self._dates[text]

    def _number(self, row: Row, column: str, text: str) -> float | None:
        text = _plain(text)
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


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'")


def refusal(row: Row, column: str, expected: str) -> RowError:
    shown = repr(row.cells[column][:70]) if column in row.cells else "empty"
    return RowError(row.number, f"{column} is {shown}; expected {expected}.")
