"""Questions about an area that people are kept out of."""

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import WalkGraph
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.routing.places import Place


def checked_shape(world: World, where: Place | shapely.Geometry) -> shapely.Geometry:
    shape = where.shape if isinstance(where, Place) else where
    if not isinstance(shape, shapely.Geometry) or shape.is_empty or not shape.is_valid:
        raise CitysimError(f"{where!r:.70} is neither a Place nor a valid shapely geometry.")
    if not shape.intersects(shapely.box(*world.city.bounds)):
        raise CitysimError(
            f"{shape.wkt:.70} lies outside the scene; give it in the scene's metres."
        )
    return shapely.force_2d(shape)


def segments_of(shape: shapely.Geometry) -> Floats:
    """A row of x, y, x, y for each piece of a line, or of an area's outline."""
    lines = shapely.get_parts(shape.boundary if shape.area else shape)
    xy, line = shapely.get_coordinates(lines, return_index=True)
    segments: Floats = np.hstack([xy[:-1], xy[1:]])[line[:-1] == line[1:]]
    return segments


def in_box(xy: Vectors, shape: shapely.Geometry, margin_m: float) -> Flags:
    west, south, east, north = shape.bounds
    x, y = xy.T
    within: Flags = (x > west - margin_m) & (x < east + margin_m)
    within &= (y > south - margin_m) & (y < north + margin_m)
    return within


def entering(graph: WalkGraph, edges: Indices, area: shapely.Geometry) -> Flags:
    """For edges that touch an area, whether walking them forwards, and back, starts outside it."""
    outside: Flags = ~shapely.contains_xy(area, *graph.node_xy.T)[graph.edge_nodes[edges]]
    return outside


def routes_meet(world: World, who: Indices, shape: shapely.Geometry, margin_m: float) -> Flags:
    """Whether what is left of each one's route comes this near a shape, on any level."""
    if len(who) == 0:
        return np.zeros(0, np.bool_)
    xy, person = world.trips.points_ahead(who)
    meets: Flags = shapely.dwithin(shape, shapely.linestrings(xy, indices=person), margin_m)
    return meets


def with_companions(world: World, who: Indices) -> Indices:
    crowd = world.crowd
    if (crowd.group_size[who] == 1).all():
        return who
    return np.flatnonzero(np.isin(crowd.group, crowd.group[who]))
