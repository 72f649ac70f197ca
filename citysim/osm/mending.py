"""Close the outlines that an extract has cut open, where the file shows how."""

from collections.abc import Sequence

import numpy as np
import shapely

from citysim.arrays import Vectors
from citysim.osm.bounds import extent, inside
from citysim.osm.box import metres_per_degree, padded
from citysim.osm.extract import Box
from citysim.osm.rings import enclosed, polygonal

MAX_GAP_M = 150.0  # about the longest side of a city block
EDGE_M = 150.0  # an outline that stops this near the map's edge was cut by it


def close_gaps(chains: Sequence[Vectors], bounds: Box) -> list[Vectors] | None:
    """Rings made by joining the nearest loose ends; None if that takes too long a leap."""
    scale = metres_per_degree(bounds)
    left, rings = list(chains), []
    while left:
        ring = left.pop()
        while True:
            # Either way round, each other chain could come next; or the ring closes here.
            options = [ring, *left, *(chain[::-1] for chain in left)]
            gaps_m = np.hypot(*((np.array([o[0] for o in options]) - ring[-1]) * scale).T)
            if len(ring) < 3 and left and gaps_m[1:].min() <= MAX_GAP_M:
                gaps_m[0] = np.inf
            best = int(gaps_m.argmin())
            if gaps_m[best] > MAX_GAP_M:
                return None
            if best == 0:
                break
            ring = np.concatenate([ring, options[best]])
            del left[(best - 1) % len(left)]
        rings.append(np.concatenate([ring, ring[:1]]))
    return rings


def sides_of(
    chains: Sequence[Vectors], bounds: Box
) -> tuple[shapely.Geometry, shapely.Geometry] | None:
    """The two parts into which chains that run from edge to edge divide the map.

    One part is the area; the outline alone cannot say which. None if a chain stops mid-map.
    """
    ends = np.array([chain[end] for chain in chains for end in (0, -1)])
    if inside(ends, padded(bounds, -EDGE_M)).any():
        return None
    frame = padded(extent(np.concatenate([*chains, np.reshape(bounds, (2, 2))])), EDGE_M)
    outline = shapely.box(*frame).exterior
    corners = np.array(outline.coords)[:-1]
    corner_at = shapely.line_locate_point(outline, shapely.points(corners))
    rings = []
    for chain in chains:
        start, stop = (_straight_out(chain[end], bounds, frame) for end in (0, -1))
        start_at, stop_at = shapely.line_locate_point(outline, shapely.points([start, stop]))
        between = corners[(corner_at > start_at) != (corner_at > stop_at)]
        rings.append(np.vstack([start, chain, stop, between[:: -1 if stop_at > start_at else 1]]))
    whole_map = shapely.box(*bounds)
    one_side = polygonal(enclosed(rings) & whole_map)
    other_side = polygonal(whole_map - one_side)
    return None if one_side.is_empty or other_side.is_empty else (one_side, other_side)


def _straight_out(point: Vectors, bounds: Box, frame: Box) -> Vectors:
    """The place on the frame that is reached by leaving the map over its nearest side."""
    depth_m = np.concatenate([point - bounds[:2], bounds[2:] - point]) * np.tile(
        metres_per_degree(bounds), 2
    )
    side = int(depth_m.argmin())
    outside = point.copy()
    outside[side % 2] = frame[side]
    return outside


def are_short(leaps: Vectors, bounds: Box) -> bool:
    """Whether each pair of points, in shape (n, 2, 2), may be joined by a straight line."""
    steps_m = (leaps[:, 1] - leaps[:, 0]) * metres_per_degree(bounds)
    return bool((np.hypot(*steps_m.T) <= MAX_GAP_M).all())
