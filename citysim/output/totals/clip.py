"""The busiest two minutes of a run, for a replay."""

from dataclasses import dataclass, field

from citysim.arrays import Indices, Vectors
from citysim.engine.observer import Observer
from citysim.engine.world import World
from citysim.output.city_traits import is_small
from citysim.output.recorders import steps_between_frames

CLIP_S = 120.0
FRAME_S, SCENE_FRAME_S = 1.0, 0.5
MOST_POINTS = 700_000
SCATTER = 2_654_435_761  # Knuth's multiplier: picks ids with no pattern that flows could share


Frame = tuple[Indices, Vectors, Indices]  # ids, positions and levels


@dataclass
class Clip:
    start_s: float
    frames: list[Frame] = field(default_factory=list)
    one_in: int = 1
    seen: int = 0  # people in all frames, those left out included
    _points: int = 0

    def add(self, ids: Indices, xy: Vectors, level: Indices) -> None:
        self.seen += len(ids)
        self.frames.append(self._thinned(ids, xy, level))
        self._points += len(self.frames[-1][0])
        while self._points > MOST_POINTS:
            self.one_in *= 2
            self.frames = [self._thinned(*frame) for frame in self.frames]
            self._points = sum(len(ids) for ids, *_ in self.frames)

    def _thinned(self, ids: Indices, xy: Vectors, level: Indices) -> Frame:
        if self.one_in == 1:
            return ids.copy(), xy.copy(), level.copy()
        kept = ids * SCATTER % 2**32 < 2**32 // self.one_in
        return ids[kept], xy[kept], level[kept]


class BusiestClip(Observer):
    def __init__(self, world: World) -> None:
        period_s = SCENE_FRAME_S if is_small(world.city) else FRAME_S
        self._steps = steps_between_frames(period_s, world.step_s)
        self.frame_s = self._steps * world.step_s
        self.best = self._present = Clip(world.time_s)

    def observe(self, world: World) -> None:
        if world.steps % self._steps:
            return
        if len(self._present.frames) * self.frame_s >= CLIP_S:
            self._present = Clip(world.time_s)
        self._present.add(world.crowd.id, world.crowd.position, world.crowd.level)
        if self._present.seen > self.best.seen:
            self.best = self._present
