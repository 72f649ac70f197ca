"""The line along which a crowd spreads where its route bends round a corner."""

import numpy as np
import shapely

from citysim.arrays import Vectors
from citysim.geometry.outline import Outline, dot, length, unit

LONGEST_FAN_M = 24.0
WIDEST_GAP_M = 8.0
CONE_SLACK = np.radians(20)  # how far to the side of a corner an opposite jamb may stand


def corner_fans(
    xy: Vectors, bisector: Vectors, walls: Outline, margin: Outline, clearance_m: float
) -> Vectors:
    """Along the bisector at a bend; at the mouth of a gap, across to the opposite jamb."""
    corner = shapely.STRtree(shapely.points(walls.start)).nearest(shapely.points(xy))
    origin = walls.start[corner]
    reach_m = WIDEST_GAP_M + 2 * clearance_m
    node, wall, across = walls.walls_near(origin, reach_m)
    heading = unit(across)
    cone = np.maximum(walls.turn[corner[node]], 0) / 2 + CONE_SLACK
    is_opposite = (
        (dot(heading, walls.bisector[corner[node]]) > np.cos(cone))
        & (dot(heading, bisector[node]) > 0.3)
        & (dot(heading, walls.normal[wall]) < 0)
    )
    node, across = node[is_opposite], across[is_opposite]
    by_distance = np.argsort(length(across), kind="stable")
    node, nearest = np.unique(node[by_distance], return_index=True)
    across = across[by_distance[nearest]]

    # At a bend the bisector ends on the opposite wall; at a mouth it escapes past the jamb.
    depth_m = length(across) - dot(xy[node] - origin[node], unit(across))
    run_m = walls.free_run_m(xy[node], bisector[node], 4 * reach_m)
    escapes = run_m * dot(bisector[node], unit(across)) > 1.1 * depth_m
    mouth = node[escapes]

    heading, limit_m = bisector.copy(), np.full(len(xy), LONGEST_FAN_M)
    heading[mouth] = unit(across[escapes])
    limit_m[mouth] = np.clip(depth_m[escapes] - clearance_m, 0, LONGEST_FAN_M)
    fan_m = np.minimum(margin.free_run_m(xy, heading, LONGEST_FAN_M), limit_m)
    fans: Vectors = fan_m[:, None] * heading
    return fans
