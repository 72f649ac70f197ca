"""Observers that stream a run to files, in the format that each file's extension names."""

from pathlib import Path
from typing import Any

from citysim.engine.observer import Observer
from citysim.engine.trips import Legs
from citysim.engine.world import World
from citysim.output.formats import TRAJECTORY_FORMATS, TRIP_FORMATS, writer_for
from citysim.output.frames import Frame, FrameWriter
from citysim.output.lonlat import LonLat

LEGS_AT_ONCE = 2000


def steps_between_frames(interval_s: float, dt: float) -> int:
    return max(int(interval_s / dt + 0.5 + 1e-9), 1)


class TrajectoryRecorder(Observer):
    """Every frame is the state after a step, so `interval_s` is rounded to whole steps.

    The file is created with the first frame.
    """

    def __init__(self, path: str | Path, interval_s: float = 1.0) -> None:
        self.path, self.interval_s = Path(path), interval_s
        self._format = writer_for(self.path, TRAJECTORY_FORMATS)
        self._writer: FrameWriter | None = None
        self._frames = 0

    def observe(self, world: World) -> None:
        steps = steps_between_frames(self.interval_s, world.step_s)
        if world.steps % steps:
            return
        if self._writer is None:
            self._to_lonlat = LonLat(world.city)
            self._writer = self._format(self.path, world, round(steps * world.step_s, 9))
        self._writer.write(Frame(world, self._frames, self._to_lonlat))
        self._frames += 1

    def close(self, world: World) -> None:
        if self._writer is not None:
            self._writer.close()


class TripRecorder(Observer):
    """A row for each person and leg, in the order in which the legs end."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self._format = writer_for(self.path, TRIP_FORMATS)
        self._writer: Any = None
        self._batch: list[Legs] = []
        self._rows = 0

    def observe(self, world: World) -> None:
        if self._writer is None:
            self._writer = self._format(self.path)
        if self._rows >= LEGS_AT_ONCE:
            self._flush(world)

    def legs_ended(self, world: World, legs: Legs) -> None:
        self._batch.append(legs)
        self._rows += len(legs.id)

    def close(self, world: World) -> None:
        if self._writer is not None:
            try:
                self._flush(world)
            finally:
                self._writer.close()

    def _flush(self, world: World) -> None:
        batch, self._batch, self._rows = self._batch, [], 0
        if batch:
            self._writer.write(world, batch)
