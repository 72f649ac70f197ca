"""Counting lines and measuring areas. Both look at every step, whatever is being recorded."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.observer import Observer
from citysim.engine.steering import TOP_SPEED
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.geometry.outline import cross

ALWAYS = (0.0, math.inf)
LEAST_CROSSINGS = 5  # fewer give no flow worth the name
JOSTLE_M = 1.0  # what pushes may add to a step


class _Measure(Observer, ABC):
    def __init__(
        self,
        name: str,
        shape: shapely.Geometry,
        *,
        level: int = 0,
        period_s: tuple[float, float] = ALWAYS,
    ) -> None:
        """`shape` is in the city's metres. Only what happens within `period_s` counts."""
        self.name, self.shape, self.level, self.period_s = name, shape, level, period_s
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Check the shape, and start with nothing measured."""

    def _is_on(self, world: World) -> bool:
        return self.period_s[0] <= world.time_s <= self.period_s[1]

    def _rows_near(self, world: World, margin_m: float) -> Indices:
        crowd = world.crowd
        box = np.array(self.shape.bounds) + margin_m * np.array([-1.0, -1.0, 1.0, 1.0])
        rows = world.scratch("measured", len(crowd), dtype=np.int32)
        return rows[: _in_box(crowd.position, crowd.levels, self.level, box, rows)].copy()


class CountingLine(_Measure):
    """Counts each person once, in the direction of their first crossing of a straight line.

    Left and right are as seen from the line's first point, looking at its second.
    """

    def _prepare(self) -> None:
        ends = shapely.get_coordinates(self.shape)
        if len(ends) != 2 or self.shape.length == 0:
            raise CitysimError(f"The counting line '{self.name}' needs two different points.")
        self._origin, self._along = ends[0], ends[1] - ends[0]
        self._ids: Indices = np.zeros(0, np.int64)
        self._xy: Vectors = np.zeros((0, 2))
        self._crossings: list[Floats] = [np.zeros((0, 3))]

    def observe(self, world: World) -> None:
        crowd = world.crowd
        rows = crowd.rows_of(self._ids)
        before, after = self._xy[rows >= 0], crowd.position[rows[rows >= 0]] - self._origin
        was, now = cross(self._along, before), cross(self._along, after)
        over = np.flatnonzero((was > 0) != (now > 0))
        if len(over) and self._is_on(world):
            share = was[over] / (was[over] - now[over])
            met = before[over] + share[:, None] * (after[over] - before[over])
            on_line = np.abs(met @ self._along / self.shape.length**2 - 0.5) <= 0.5
            time_s = world.time_s - (1 - share) * world.step_s
            crossings = np.column_stack([self._ids[rows >= 0][over], time_s, was[over] > 0])
            self._crossings.append(crossings[on_line])
        near = self._rows_near(world, TOP_SPEED * world.step_s + JOSTLE_M)
        self._ids, self._xy = crowd.id[near], crowd.position[near] - self._origin

    def summarise(self, world: World) -> dict[str, Any]:
        crossings = np.concatenate(self._crossings)
        _, time_s, from_left = crossings[np.unique(crossings[:, 0], return_index=True)[1]].T
        figures = {
            "length_m": round(self.shape.length, 3),
            **self._flow(time_s),
            "left_to_right": self._flow(time_s[from_left == 1]),
            "right_to_left": self._flow(time_s[from_left == 0]),
        }
        return {"lines": {self.name: figures}}

    def _flow(self, time_s: Floats) -> dict[str, Any]:
        """Between the 10th and 90th percentile of the crossings, to leave out stragglers."""
        count, flow = len(time_s), None
        if count >= LEAST_CROSSINGS and (span_s := np.ptp(np.percentile(time_s, [10, 90]))) > 0:
            flow = 0.8 * (count - 1) / float(span_s)
        return {
            "count": count,
            "first_t": _rounded(time_s.min() if count else None),
            "last_t": _rounded(time_s.max() if count else None),
            "flow_per_s": _rounded(flow),
            "flow_per_m_s": _rounded(flow and flow / self.shape.length),
        }


class MeasuringArea(_Measure):
    """Density is the number of centres in the polygon over its area: PedPy's classic density."""

    def _prepare(self) -> None:
        if not self.shape.area > 0:
            raise CitysimError(f"The measuring area '{self.name}' needs a polygon.")
        shapely.prepare(self.shape)
        self._steps = self._people = self._most_people = 0
        self._speeds = 0.0
        self._peak_t: float | None = None
        self._peak_speed: float | None = None

    def observe(self, world: World) -> None:
        if not self._is_on(world):
            return
        rows = self._rows_near(world, 0.0)
        rows = rows[shapely.contains_xy(self.shape, world.crowd.position[rows])]
        self._steps += 1
        if len(rows):
            speeds = float(np.hypot(*world.crowd.velocity[rows].T).sum(dtype=np.float64))
            self._people, self._speeds = self._people + len(rows), self._speeds + speeds
            self._peak_speed = max(self._peak_speed or 0, speeds / len(rows))
            if len(rows) > self._most_people:
                self._most_people, self._peak_t = len(rows), world.time_s

    def summarise(self, world: World) -> dict[str, Any]:
        area_m2 = self.shape.area
        figures = {
            "area_m2": area_m2,
            "mean_density": self._people / self._steps / area_m2 if self._steps else None,
            "peak_density": self._most_people / area_m2 if self._steps else None,
            "peak_density_t": self._peak_t,
            "mean_speed": self._speeds / self._people if self._people else None,
            "peak_speed": self._peak_speed,
        }
        return {"areas": {self.name: {key: _rounded(value) for key, value in figures.items()}}}


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(float(value), 4)


@kernel
def _in_box(position: Vectors, levels: Indices, level: int, box: Floats, rows: Indices) -> int:
    count = 0
    for row in range(len(position)):
        x, y = position[row, 0], position[row, 1]
        is_inside = (box[0] <= x) & (x <= box[2]) & (box[1] <= y) & (y <= box[3])
        if is_inside and levels[row, 0] <= level <= levels[row, 1]:
            rows[count] = row
            count += 1
    return count
