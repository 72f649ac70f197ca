"""GeoJSON for kepler.gl's trip layer: lines whose points are longitude, latitude, 0 and time."""

import json
from collections.abc import Iterator
from datetime import UTC
from pathlib import Path

import numpy as np

from citysim.arrays import Floats
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.output.files import GrowingFile
from citysim.output.formats.digits import table_text
from citysim.output.frames import Frame, FrameWriter

MOST_POINTS = 1_000_000  # held in memory; beyond it, each line so far ends and a new one begins
ID, GROUP, ACTIVITY, LON = range(4)


class KeplerTrips(FrameWriter):
    def __init__(self, path: Path, world: World, interval_s: float) -> None:
        if world.city.crs is None:
            raise CitysimError(f"Cannot write {path}: GeoJSON needs a map. Write a .csv instead.")
        self._activities = world.activities
        self._frames: list[Floats] = []
        self._points, self._separator = 0, ""
        self._has_news = False
        self._file = GrowingFile(path)
        self._file.append([b'{"type":"FeatureCollection","features":['])

    def write(self, frame: Frame) -> None:
        clock, count = frame.world.clock, len(frame.rows)
        # kepler.gl shows UTC, so a clock without a zone then reads as it does in the other files.
        unix_ms = clock.replace(tzinfo=clock.tzinfo or UTC).timestamp() * 1000
        who = (frame["id"], frame["group"], frame["activity"])
        where = (frame.lonlat[frame.rows], np.zeros(count), np.full(count, unix_ms))
        self._frames.append(np.column_stack([*who, *where]))
        self._points, self._has_news = self._points + count, True
        if self._points >= MOST_POINTS and len(self._frames) > 1:
            self._flush()

    def close(self) -> None:
        try:
            if self._has_news:
                self._flush()
        finally:
            try:
                self._file.append([b"\n]}\n"])
            finally:
                self._file.close()

    def _flush(self) -> None:
        points, separator = np.concatenate(self._frames), self._separator
        # The last frame also starts the next lines, so that they join these.
        self._frames, self._points, self._has_news = self._frames[-1:], 0, False
        if len(points):
            self._file.append(self._features(points, separator))
            self._separator = ","

    def _features(self, points: Floats, separator: str) -> Iterator[bytes]:
        points = points[np.argsort(points[:, ID], kind="stable")]
        # A line is of one person and one activity.
        changes = np.flatnonzero(np.diff(points[:, [ID, ACTIVITY]], axis=0).any(axis=1)) + 1
        for line in np.split(points, changes):
            line = line if len(line) > 1 else line[[0, 0]]  # a LineString needs two points
            person, group, activity = map(int, line[0, :LON])
            about = json.dumps(
                {"id": person, "group": group, "activity": self._activities[activity]}
            )
            text = (
                bytes(table_text([line[:, LON:]], [7, 7, 0, 0])[:-1]).decode().replace("\n", "],[")
            )
            geometry = f'{{"type":"LineString","coordinates":[[{text}]]}}'
            feature = f'{{"type":"Feature","properties":{about},"geometry":{geometry}}}'
            yield f"{separator}\n{feature}".encode()
            separator = ","
