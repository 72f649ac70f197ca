"""Trajectories and trips as CSV, plain or gzipped."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from citysim.engine.trips import Legs
from citysim.engine.world import World
from citysim.output.files import GrowingFile
from citysim.output.formats import columns
from citysim.output.formats.digits import (
    NUMBER_BYTES,
    VALUES_IN_A_ROW,
    WORD,
    People,
    table_text,
    trajectory_rows,
    words_of,
)
from citysim.output.frames import Frame, FrameWriter

ROWS_AT_ONCE = 16_384  # so that the text is still in the processor's cache when it is written
FORMULA_STARTS = ("=", "+", "-", "@")


def as_cell(text: str) -> str:
    """Text that no spreadsheet takes for a formula, or for more than one cell."""
    if text.lstrip().startswith(FORMULA_STARTS):
        text = f"'{text}"
    needs_quotes = any(mark in text for mark in ',;"\t\r\n')
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def _time_decimals(period_s: float) -> int:
    return 3 if abs(period_s - round(period_s, 3)) < 1e-9 else 6


class TrajectoriesCsv(FrameWriter):
    def __init__(self, path: Path, world: World, interval_s: float) -> None:
        self._decimals = _time_decimals(interval_s)
        self._states = words_of(columns.STATES)
        self._buffer = np.empty(0, np.uint8)
        self._file = GrowingFile(path)
        self._file.append([f"{columns.TRAJECTORY_HEADER}\n".encode()])

    def write(self, frame: Frame) -> None:
        self._file.append(self._lines(frame))

    def close(self) -> None:
        self._file.close()

    def _lines(self, frame: Frame) -> Iterator[memoryview]:
        world = frame.world
        people = People._make(
            frame.lonlat if f == "lonlat" else world.crowd[f] for f in People._fields
        )
        stamp = world.clock.isoformat(
            "T", "milliseconds" if self._decimals == 3 else "microseconds"
        )
        moment = words_of([f"{frame.number},{world.time_s:.{self._decimals}f},{stamp}"])
        words = moment, words_of([as_cell(name) for name in world.activities]), self._states
        row_bytes = 9 * NUMBER_BYTES + sum(some.most_bytes for some in words)
        at_once = ROWS_AT_ONCE * world.workers.threads
        if len(self._buffer) < at_once * row_bytes:
            self._buffer = np.empty(at_once * row_bytes, np.uint8)
        values = world.scratch("csv values", at_once, VALUES_IN_A_ROW, dtype=np.float64)
        for first in range(0, len(frame.rows), at_once):
            rows = frame.rows[first : first + at_once]
            arguments = rows, people, *words, values, row_bytes, self._buffer
            for start, stop in world.workers.run(trajectory_rows, len(rows), *arguments):
                yield self._buffer.data[start:stop]


class TripsCsv:
    def __init__(self, path: Path) -> None:
        self._file = GrowingFile(path)
        self._file.append([f"{columns.TRIP_HEADER}\n".encode()])

    def write(self, world: World, batch: list[Legs]) -> None:
        table = columns.trip_columns(batch)
        table["activity"] = table["activity"] + len(columns.OUTCOMES)
        words = [*columns.OUTCOMES, *map(as_cell, world.activities)]
        times = [_time_decimals(world.step_s)] * 2
        decimals = [0, 0, WORD, *times, *[3] * 7, WORD]
        self._file.append([table_text(list(table.values()), decimals, words)])

    def close(self) -> None:
        self._file.close()
