"""The spots of a queue, from its head backwards."""

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Indices, Vectors
from citysim.geometry.segments import SegmentGrid, clear_ways
from citysim.routing.places import SIGHT_MARGIN_M

SPACING_M = 0.7
HEAD_M = 1.4  # from the counter
COUNTER_M = 0.9  # between two who are served side by side
WALL_ROOM_M = 0.45
FOLD_M = 1.3  # between a queue and its own earlier part, so that others can pass
SURVEYED_M = 12
TURNS = np.radians([0, 20, -20, 45, -45, 70, -70, 90, -90, 120, -120])


class QueueLine:
    """Along a drawn line; beyond that, or without one, straight on and bending at walls."""

    def __init__(
        self, walls: SegmentGrid, counter: Vectors, level: int, drawn: shapely.LineString | None
    ) -> None:
        self._walls, self._level, self._counter = walls, level, counter
        if drawn is None:
            self.xy: Vectors = self._first_spot()[None]
        else:
            along_m = np.arange(0, drawn.length + 1e-9, SPACING_M)
            self.xy = shapely.get_coordinates(shapely.line_interpolate_point(drawn, along_m))
        self._is_hemmed_in = False

    def spots(self, positions: Indices) -> Vectors:
        """Where the line can grow no further, the rest crowd round its end."""
        while len(self.xy) <= positions.max(initial=0) and not self._is_hemmed_in:
            self._grow()
        return self.xy[np.minimum(positions, len(self.xy) - 1)]

    def abreast(self, count: int) -> Vectors:
        """Spots along the counter, which lies across the head of the queue."""
        across = 1j * np.exp(1j * np.angle(complex(*(self.xy[0] - self._counter))))
        order = np.arange(1, 2 * count)
        steps = across * COUNTER_M * ((order + 1) // 2) * (-1) ** order
        steps = np.r_[0, steps[self._is_open(self._counter, steps, WALL_ROOM_M / 2)]]
        spots: Vectors = self._counter + _vectors(np.resize(steps, count))
        return spots

    def _first_spot(self) -> Vectors:
        """Towards the most room; among equals, with the most room on either side."""
        directions = np.exp(2j * np.pi * np.arange(32) / 32)
        reach = np.arange(1, SURVEYED_M + 1)
        tried = (directions[:, None] * reach).ravel()
        room = self._is_open(self._counter, tried).reshape(len(directions), -1).sum(axis=1)
        beside = sum(np.roll(room, shift) for shift in range(-4, 5))
        best = np.lexsort((beside, room))[-1]
        spot: Vectors = self._counter + _vectors(directions[best] * min(HEAD_M, room[best]))
        return spot

    def _grow(self) -> None:
        last, before = self.xy[-1], self.xy[-2] if len(self.xy) > 1 else self._counter
        steps = SPACING_M * np.exp(1j * (np.angle(complex(*(last - before))) + TURNS))
        earlier = np.vstack([self._counter, self.xy])[:-3]
        gaps = np.linalg.norm((last + _vectors(steps))[:, None] - earlier, axis=2)
        fits = self._is_open(last, steps) & (gaps.min(axis=1, initial=np.inf) > FOLD_M)
        self._is_hemmed_in = not fits.any()
        if fits.any():
            goes_on = fits & self._is_open(last, 2.5 * steps)
            best = (goes_on if goes_on.any() else fits).argmax()
            self.xy = np.vstack([self.xy, last + _vectors(steps[best])])

    def _is_open(self, start: Vectors, steps: Array, room_m: float = WALL_ROOM_M) -> Flags:
        ends, level = start + _vectors(steps), np.full(len(steps), self._level, np.int16)
        starts = np.tile(start, (len(steps), 1))
        return clear_ways(self._walls, starts, ends, level, SIGHT_MARGIN_M) & clear_ways(
            self._walls, ends, ends, level, room_m
        )


def _vectors(points: Array) -> Vectors:
    """From complex numbers."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)
