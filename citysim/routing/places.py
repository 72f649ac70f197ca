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
AIM_INSIDE_M = 0.05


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


def outlines_of(places: Sequence[tuple[Shapes, Indices]]) -> Outlines:
    """From each place's parts and their levels."""
    ends, level, first = [np.zeros((0, 4))], [np.zeros(0, np.int16)], [0]
    for parts, levels in places:
        pieces, part_of = shapely.get_parts(parts, return_index=True)
        points = np.flatnonzero((shapely.get_dimensions(pieces) == 0) & ~shapely.is_empty(pieces))
        rings, piece_of = shapely.get_rings(pieces, return_index=True)
        xy, ring_of = shapely.get_coordinates(rings, return_index=True)
        joined = ring_of[:-1] == ring_of[1:]
        ends += [np.hstack([xy[:-1], xy[1:]])[joined]]
        ends += [np.tile(shapely.get_coordinates(pieces[points]), 2)]
        level.append(levels[part_of[np.r_[piece_of[ring_of[:-1][joined]], points]]])
        first.append(first[-1] + len(level[-1]))
    return Outlines(np.array(first, np.int32), np.vstack(ends), np.concatenate(level))


def standing_room(place: Place, off_limits: shapely.STRtree, bounds: shapely.Polygon) -> Shapes:
    """Each part of an area, less what a body's centre cannot reach."""
    inner = shapely.buffer(place.parts, -AIM_INSIDE_M, join_style="mitre")
    room: Shapes = np.where(shapely.is_empty(inner), place.parts, inner)
    room = shapely.intersection(room, bounds.buffer(-WALL_ROOM_M))
    for part in np.flatnonzero(place.levels == 0):
        solids = off_limits.geometries[off_limits.query(room[part], "dwithin", WALL_ROOM_M)]
        blocked = shapely.union_all(shapely.buffer(solids, WALL_ROOM_M, quad_segs=2))
        room[part] = room[part].difference(blocked)
    return room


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
