"""Trajectories and trips as Parquet, with the CSV's columns and precision."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from citysim.arrays import Array, Indices
from citysim.engine.trips import Legs
from citysim.engine.world import World
from citysim.output.files import writing
from citysim.output.formats import columns
from citysim.output.frames import Frame, FrameWriter

ROWS_IN_A_GROUP = 200_000
MOST_GROWTH = 2  # of rows, from memory to the file; they nearly always shrink
INDEX_BYTES_PER_GROUP = 4096
TYPES = {
    **dict.fromkeys(("id", "frame", "group"), pa.int64()),
    **dict.fromkeys(("activity", "state", "outcome"), pa.string()),
    "level": pa.int16(),
}
DECIMALS = {"lon": 7, "lat": 7, "t": 6, "depart_t": 6, "arrive_t": 6}  # others have 3


class _Table:
    """Parquet cannot be read without the index at its end, so room is claimed ahead of writing."""

    def __init__(self, path: Path, header: str, **types: Any) -> None:
        self._path, types = path, TYPES | types
        self._schema = pa.schema([(n, types.get(n, pa.float64())) for n in header.split(",")])
        self._waiting: list[Any] = []
        self._rows = self._groups = 0
        with writing(path):
            self._file = path.open("wb")
            self._is_file = path.is_file()
            self._writer = pq.ParquetWriter(self._file, self._schema, compression="zstd")

    def append(self, values: list[Any]) -> None:
        arrays = [
            _rounded(column, DECIMALS.get(field.name, 3)) if field.type == pa.float64() else column
            for field, column in zip(self._schema, values, strict=True)
        ]
        self._waiting.append(pa.record_batch(arrays, schema=self._schema))
        self._rows += len(values[0])
        if self._rows >= ROWS_IN_A_GROUP:
            self._flush()

    def close(self) -> None:
        with writing(self._path), self._file, ExitStack() as in_any_case:
            if self._is_file:
                in_any_case.callback(self._file.truncate)
            in_any_case.callback(self._writer.close)
            self._flush()

    def _flush(self) -> None:
        waiting, self._waiting, self._rows = self._waiting, [], 0
        self._groups += 1
        most_bytes = np.cumsum([MOST_GROWTH * batch.nbytes for batch in waiting], dtype=np.int64)
        most_bytes += INDEX_BYTES_PER_GROUP * (self._groups + 2)
        with writing(self._path):
            try:
                if waiting and self._is_file:
                    self._claim(int(most_bytes[-1]))
            except OSError:
                room = self._path.stat().st_size - self._file.tell()
                waiting = waiting[: most_bytes.searchsorted(room)]
                raise
            finally:
                if waiting:
                    self._writer.write_table(pa.Table.from_batches(waiting))

    def _claim(self, count: int) -> None:
        """Make the file reach so many bytes beyond where it is being written."""
        self._file.flush()
        with self._path.open("ab", buffering=0) as end:
            while (missing := self._file.tell() + count - end.tell()) > 0:
                end.write(bytes(min(missing, 1 << 20)))


def _rounded(values: Array, decimals: int) -> Any:
    rounded = np.round(values.astype(np.float64), decimals) + 0.0  # which turns -0 into 0
    return pa.array(rounded, mask=np.isnan(rounded))


def _named(numbers: Indices, names: list[str]) -> Any:
    return pa.array(names, pa.string()).take(numbers)


class TrajectoriesParquet(FrameWriter):
    def __init__(self, path: Path, world: World, interval_s: float) -> None:
        self._stamp = pa.timestamp("us", None if world.start.utcoffset() is None else "UTC")
        self._table = _Table(path, columns.TRAJECTORY_HEADER, timestamp=self._stamp)

    def write(self, frame: Frame) -> None:
        world, count = frame.world, len(frame.rows)
        stamp = pa.repeat(pa.scalar(world.clock, self._stamp), count)
        when = (np.full(count, frame.number), np.full(count, world.time_s), stamp)
        where = (*frame["position"].T, *frame.lonlat[frame.rows].T, *frame["velocity"].T)
        what = (_named(frame["activity"], world.activities), _named(frame["state"], columns.STATES))
        self._table.append([frame["id"], *when, *where, frame["level"], frame["group"], *what])

    def close(self) -> None:
        self._table.close()


class TripsParquet:
    def __init__(self, path: Path) -> None:
        self._table = _Table(path, columns.TRIP_HEADER)

    def write(self, world: World, batch: list[Legs]) -> None:
        table = columns.trip_columns(batch)
        table["activity"] = _named(table["activity"], world.activities)
        table["outcome"] = _named(table["outcome"], columns.OUTCOMES)
        self._table.append(list(table.values()))

    def close(self) -> None:
        self._table.close()
