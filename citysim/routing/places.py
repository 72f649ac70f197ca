"""Areas and points that many people walk to, and their outlines as kernels read them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Shapes, Vectors
from citysim.compiled import inline, kernel
from citysim.geometry.segments import SegmentGrid, from_segment, is_clear

SIGHT_MARGIN_M = 0.18  # nearer than walls let anyone come: one who touches a wall sees along it
WALL_ROOM_M = 0.25


@dataclass(frozen=True, eq=False)
class Place:
    """Somewhere to start or to go: polygons, or points, of which the handiest one will do."""

    shape: shapely.Geometry
    level: int | Sequence[int] = 0  # one for all parts of the shape, or one for each
    name: str = ""

    @cached_property
    def parts(self) -> Shapes:
        parts: Shapes = shapely.get_parts(self.shape)
        return parts

    @cached_property
    def levels(self) -> Indices:
        return np.broadcast_to(np.asarray(self.level, np.int16), len(self.parts))

    @cached_property
    def is_area(self) -> bool:
        return bool(self.shape.area > 0)


class Outlines(NamedTuple):
    """The segments of all places, one place after another. A point is a segment of no length."""

    first: Indices  # per place, plus one
    ends: Floats
    level: Indices


NO_OUTLINES = Outlines(np.zeros(1, np.int32), np.zeros((0, 4)), np.zeros(0, np.int16))


def with_outline(outlines: Outlines, parts: Shapes, levels: Indices) -> Outlines:
    """With those of one more place, from its parts and their levels."""
    pieces, part_of = shapely.get_parts(parts, return_index=True)
    points = np.flatnonzero((shapely.get_dimensions(pieces) == 0) & ~shapely.is_empty(pieces))
    rings, piece_of = shapely.get_rings(pieces, return_index=True)
    xy, ring_of = shapely.get_coordinates(rings, return_index=True)
    joined, spots = ring_of[:-1] == ring_of[1:], shapely.get_coordinates(pieces[points])
    ends = np.vstack([outlines.ends, np.hstack([xy[:-1], xy[1:]])[joined], np.tile(spots, 2)])
    level = levels[part_of[np.r_[piece_of[ring_of[:-1][joined]], points]]]
    first = np.r_[outlines.first, len(ends)].astype(np.int32)
    return Outlines(first, ends, np.concatenate([outlines.level, level]))


@inline
def contains(outlines: Outlines, place: int, x: float, y: float, level: int) -> bool:
    inside = False
    for segment in range(outlines.first[place], outlines.first[place + 1]):
        ay, by = outlines.ends[segment, 1], outlines.ends[segment, 3]
        if (ay > y) != (by > y) and outlines.level[segment] == level:
            ax, bx = outlines.ends[segment, 0], outlines.ends[segment, 2]
            inside ^= x < ax + (y - ay) / (by - ay) * (bx - ax)
    return inside


@kernel
def nearest_in_sight(
    outlines: Outlines,
    place: int,
    walls: SegmentGrid,
    x: float,
    y: float,
    level: int,
    within_m: float,
) -> tuple[float, float, float]:
    """The nearest point of a place that can be walked to in a straight line, and how far it is.

    The distance is infinite if there is none.
    """
    best, best_x, best_y = math.inf, x, y
    for segment in range(outlines.first[place], outlines.first[place + 1]):
        dx, dy = from_segment(outlines.ends, segment, x, y)
        distance = math.sqrt(dx * dx + dy * dy)
        if (
            distance < min(best, within_m)
            and outlines.level[segment] == level
            and is_clear(walls, x, y, x - dx, y - dy, level, SIGHT_MARGIN_M)
        ):
            best, best_x, best_y = distance, x - dx, y - dy
    return best_x, best_y, best


def last_legs(
    aims: Outlines,
    place: int,
    walls: SegmentGrid,
    xy: Vectors,
    level: Indices | int,
    within_m: Floats | float,
) -> tuple[Floats, Vectors]:
    """From each point straight into a place: how far, or infinity, and to where."""
    legs = np.empty((len(xy), 4))
    legs[:, :2], legs[:, 2], legs[:, 3] = xy, within_m, level
    _find_last_legs(aims, place, walls, legs)
    return legs[:, 2], legs[:, :2]


@kernel
def _find_last_legs(aims: Outlines, place: int, walls: SegmentGrid, legs: Floats) -> None:
    for k in range(len(legs)):
        x, y, within_m, level = legs[k, 0], legs[k, 1], legs[k, 2], int(legs[k, 3])
        legs[k, 2] = 0.0
        if not contains(aims, place, x, y, level):
            found = nearest_in_sight(aims, place, walls, x, y, level, within_m)
            legs[k, 0], legs[k, 1], legs[k, 2] = found
