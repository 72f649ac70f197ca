"""Version 2 of JuPedSim's SQLite trajectory file."""

import errno
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import repeat
from pathlib import Path

import numpy as np
import shapely

from citysim.city.model import City, Surface
from citysim.engine.world import World
from citysim.output.city_traits import is_walled_in
from citysim.output.files import writing
from citysim.output.frames import Frame, FrameWriter

SCHEMA = """
PRAGMA synchronous = OFF;
CREATE TABLE metadata (key TEXT NOT NULL UNIQUE PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE geometry (hash INTEGER NOT NULL, wkt TEXT NOT NULL);
CREATE TABLE frame_data (frame INTEGER NOT NULL, geometry_hash INTEGER NOT NULL);
CREATE TABLE trajectory_data (
    frame INTEGER NOT NULL, id INTEGER NOT NULL,
    pos_x REAL NOT NULL, pos_y REAL NOT NULL, ori_x REAL NOT NULL, ori_y REAL NOT NULL
);
CREATE INDEX frame_id_idx ON trajectory_data (frame, id);
"""


class JuPedSimSqlite(FrameWriter):
    def __init__(self, path: Path, world: World, interval_s: float) -> None:
        self._path = path
        wkt = shapely.to_wkt(_ground(world.city), rounding_precision=-1)
        self._geometry_hash = zlib.crc32(wkt.encode())
        bounds = zip(("xmin", "ymin", "xmax", "ymax"), map(float, world.city.bounds), strict=True)
        metadata = [("version", 2), ("fps", repr(1 / interval_s)), *bounds]
        with writing(path):
            path.write_bytes(b"")  # or an earlier run's tables would still be there
            self._database = sqlite3.connect(path.absolute(), check_same_thread=False)
        with self._transaction() as database:
            database.executescript(SCHEMA)
            database.executemany("INSERT INTO metadata VALUES (?, ?)", metadata)
            database.execute("INSERT INTO geometry VALUES (?, ?)", (self._geometry_hash, wkt))

    def write(self, frame: Frame) -> None:
        values = np.round(np.hstack([frame["position"], frame["heading"]]), 3) + 0.0
        rows = zip(repeat(frame.number), frame["id"].tolist(), *values.T.tolist())
        with self._transaction() as database:
            database.executemany("INSERT INTO trajectory_data VALUES (?, ?, ?, ?, ?, ?)", rows)
            shown_on = (frame.number, self._geometry_hash)
            database.execute("INSERT INTO frame_data VALUES (?, ?)", shown_on)

    def close(self) -> None:
        self._database.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with writing(self._path):
            try:
                with self._database:
                    yield self._database
            except sqlite3.Error as error:
                is_full = getattr(error, "sqlite_errorcode", 0) == sqlite3.SQLITE_FULL
                raise OSError(errno.ENOSPC, "") if is_full else OSError(str(error)) from None


def _ground(city: City) -> shapely.Geometry:
    """The format holds one connected polygon, so this is the largest stretch of open ground."""
    if is_walled_in(city):
        parts = city.surfaces[Surface.SQUARE]
    else:
        solid = shapely.union_all(shapely.make_valid(city.solid_ground))
        parts = shapely.get_parts(shapely.box(*city.bounds).difference(solid, grid_size=0.001))
    return parts[shapely.area(parts).argmax()]
