"""Where in a place, or how near a point, a body can be."""

import numpy as np
import shapely

from citysim.arrays import Flags, Indices, Shapes, Vectors
from citysim.geometry.segments import clear_ways
from citysim.routing.places import WALL_ROOM_M, Place
from citysim.routing.planner import Planner

BODY_M = 0.2
AIM_INSIDE_M = 0.05
# The spots that are tried for a goal at a wall, nearest first.
_NUDGES = np.outer((0.3, 0.45, 0.6, 0.8, 1.0), np.exp(2j * np.pi * np.arange(16) / 16)).ravel()


def standing_room(
    planner: Planner, place: Place, off_limits: shapely.STRtree, bounds: tuple[float, ...]
) -> Shapes:
    """Each part, less what a body's centre cannot reach; or else the nearest spot with room."""
    room: Shapes = place.parts
    if place.is_area:
        inner = shapely.buffer(room, -AIM_INSIDE_M, join_style="mitre")
        room = np.where(shapely.is_empty(inner), room, inner)
        room = shapely.intersection(room, shapely.box(*bounds).buffer(-WALL_ROOM_M))
        for part in np.flatnonzero(place.levels == 0):
            solids = off_limits.geometries[off_limits.query(room[part], "dwithin", WALL_ROOM_M)]
            room[part] -= shapely.union_all(shapely.buffer(solids, WALL_ROOM_M, quad_segs=2))
        is_mixed = shapely.get_type_id(room) == shapely.GeometryType.GEOMETRYCOLLECTION
        room = np.where(is_mixed, shapely.buffer(room, 0), room)
        if shapely.area(room).any():
            return np.asarray(room)
    spots = shapely.get_coordinates(shapely.point_on_surface(place.parts))
    moved = with_room(planner, spots, place.levels[~shapely.is_empty(place.parts)])
    nearest = shapely.points(moved)
    if place.is_area:
        nearest = shapely.buffer(nearest, WALL_ROOM_M - BODY_M, quad_segs=1)
    return (
        np.where((moved != spots).any(axis=1), nearest, room) if len(spots) == len(room) else room
    )


def with_room(planner: Planner, xy: Vectors, level: Indices) -> Vectors:
    """Each point or, if it is at a wall or just behind one, the nearest spot that has room."""

    def have_room(xy: Vectors, level: Indices, margin_m: float) -> Flags:
        have = clear_ways(planner.ground.walls(), xy, xy, level, margin_m)
        have[have] = planner.has_footing(xy[have], level[have])
        return have

    xy, rows = xy.copy(), np.flatnonzero(~have_room(xy, level, BODY_M))
    if len(rows):
        spots = xy[rows, None] + np.column_stack([_NUDGES.real, _NUDGES.imag])
        levels = np.repeat(level[rows], len(_NUDGES))
        fit = have_room(spots.reshape(-1, 2), levels, WALL_ROOM_M).reshape(len(rows), -1)
        nearest = spots[np.arange(len(rows)), fit.argmax(axis=1)]
        xy[rows] = np.where(np.any(fit, axis=1, keepdims=True), nearest, xy[rows])
    return xy
