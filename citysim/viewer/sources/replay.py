"""A recording as a source, which can be wound to any time."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Indices, Vectors
from citysim.city.model import City
from citysim.engine.crowd import RADIUS_M
from citysim.viewer.recordings.recording import Recording
from citysim.viewer.sources.source import TRAIL_S, TRAIL_STEP_S, Footprints, People, Source

SAME_TIME_S = 1e-6
MOST_POINTS_AHEAD = 2000
AS_RECORDED = ("level", "group", "activity", "state")


class Closure(NamedTuple):
    name: str
    shape: shapely.Geometry
    closed_s: float
    opened_s: float


class Replay(Source):
    def __init__(self, recording: Recording, city: City, closures: Sequence[Closure] = ()) -> None:
        self._closures = closures
        self.recording, self._times = recording, recording.frame_s
        self.city, self.activities, self.start = city, recording.activities, recording.start
        self.first_s, self.last_s = float(self._times[0]), float(self._times[-1])
        self.time_s = self.first_s
        gaps_s = np.diff(self._times)
        self._interval_s = float(np.median(gaps_s)) if len(gaps_s) else 1.0
        self._shown: tuple[tuple[int, bool], People] | None = None
        self._way: tuple[int, Indices, Vectors] | None = None

    @property
    def people(self) -> People:
        # A frame with nobody in it has no rows, so a long gap means empty streets.
        is_deserted = self.time_s - self._times[self._frame] > 1.5 * self._interval_s
        key = self._frame, bool(is_deserted) and not self._goes_on(self._frame)
        if self._shown is None or self._shown[0] != key:
            self._shown = key, self._people_of(*key)
        return self._shown[1]

    @property
    def share(self) -> float:
        since_s = max(self.time_s - self._times[self._frame], 0)
        return float(since_s / self._gap_after(self._frame))

    @property
    def is_over(self) -> bool:
        return self.time_s >= self.last_s

    @property
    def closures(self) -> dict[str, shapely.Geometry]:
        return {c.name: c.shape for c in self._closures if c.closed_s <= self.time_s < c.opened_s}

    @property
    def busiest_s(self) -> float:
        """The middle one of the frames with the most people."""
        counts = np.diff(self.recording.frame_row)
        busiest = np.flatnonzero(counts == counts.max())
        return float(self._times[busiest[len(busiest) // 2]])

    def entry_s(self, person: int) -> float | None:
        """When this person is first seen."""
        rows = np.flatnonzero(self.recording.id == person)[:1]
        frames = self.recording.frame_row.searchsorted(rows, "right") - 1
        return float(self._times[frames[0]]) if len(rows) else None

    def seek(self, time_s: float) -> None:
        self.time_s = min(max(float(time_s), self.first_s), self.last_s)

    def advance(self, seconds: float, budget_s: float = math.inf) -> None:
        self.seek(self.time_s + seconds)

    def step(self) -> None:
        self.seek(self._times[min(self._frame + 1, len(self._times) - 1)])

    def step_back(self) -> None:
        earlier = int(self._times.searchsorted(self.time_s - SAME_TIME_S)) - 1
        self.seek(self._times[max(earlier, 0)])

    def footprints(self) -> list[Footprints]:
        stride = max(round(TRAIL_STEP_S / self._interval_s), 1)
        first = int(self._times.searchsorted(self.time_s - TRAIL_S))
        return [self._at(f) for f in range(first + -first % stride, self._frame + 1, stride)]

    def way_ahead(self, person: int) -> Vectors:
        """Where this person is yet to walk, until they next leave the streets."""
        recording = self.recording
        if self._way is None or self._way[0] != person:
            rows = np.flatnonzero(recording.id == person)
            frames: Indices = recording.frame_row.searchsorted(rows, "right") - 1
            self._way = person, frames, recording.position[rows]
        _, frames, xy = self._way
        is_ahead = frames > self._frame
        is_unbroken = frames[is_ahead] == self._frame + 1 + np.arange(is_ahead.sum())
        way: Vectors = xy[is_ahead][is_unbroken]
        return way[:: -(len(way) // MOST_POINTS_AHEAD + 1)][::-1]

    @property
    def _frame(self) -> int:
        return int(self._times.searchsorted(self.time_s + SAME_TIME_S, "right")) - 1

    def _gap_after(self, frame: int) -> float:
        is_last = frame + 1 == len(self._times)
        return self._interval_s if is_last else float(self._times[frame + 1] - self._times[frame])

    def _rows(self, frame: int) -> slice:
        return slice(*self.recording.frame_row[frame : frame + 2])

    def _at(self, frame: int) -> Footprints:
        recording, rows = self.recording, self._rows(frame)
        return Footprints(float(self._times[frame]), recording.id[rows], recording.position[rows])

    def _goes_on(self, frame: int) -> bool:
        return bool(self._at(frame + 1).find(self._at(frame).id)[0].any())

    def _people_of(self, frame: int, is_deserted: bool) -> People:
        recording, rows = self.recording, slice(0) if is_deserted else self._rows(frame)
        ids, start = recording.id[rows], recording.position[rows]
        stays, end = self._at(min(frame + 1, len(self._times) - 1)).find(ids)
        end[~stays] = start[~stays]
        velocity, radius = recording.velocity[rows], np.full(len(ids), RADIUS_M, np.float32)
        _, group, sizes = np.unique(recording.group[rows], return_inverse=True, return_counts=True)
        about = {name: getattr(recording, name)[rows] for name in AS_RECORDED}
        motion = (start, end, velocity, np.zeros_like(velocity))
        return People(ids, *motion, radius, group_size=sizes[group], **about)
