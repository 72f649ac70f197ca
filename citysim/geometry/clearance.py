"""The ground that a route may use: free space less a margin, which narrows to keep gaps open.

Eroding by the clearance would shut every narrow door. Instead each wall gets a strip and each
jutting corner a cap, and both stop just short of the middle of any gap that they face.
"""

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from citysim.arrays import Indices, Shapes, Vectors
from citysim.geometry.outline import Outline, dot, length, rotated, unit

NARROWEST_GAP_M = 0.5
HALF_CHANNEL_M = 0.005  # what stays open on either side of a narrow gap's middle
OVERLAP_M = 0.01  # of caps and strips, so that rounding leaves no crack between them
STRAIGHT_M = 2e-4  # a vertex this near the line between its neighbours is no corner
SHARPEST_TURN = np.radians(100)  # that a route makes at one node
FACING = 0.5  # cosine of the widest angle from a wall's normal at which a gap narrows its strip


def clear_ground(free: Polygon | MultiPolygon, clearance_m: float) -> Polygon | MultiPolygon:
    walls = Outline.of(shapely.simplify(free, STRAIGHT_M))
    if not len(walls.start):
        return Polygon()
    vertex, wall, across = _gaps(walls, clearance_m)
    margin = [_strips(walls, vertex, wall, across, clearance_m)]
    margin.append(_caps(walls, vertex, across, clearance_m))
    ground = shapely.difference(free, shapely.union_all(np.concatenate(margin)))
    parts = shapely.get_parts(shapely.simplify(ground, STRAIGHT_M))
    # Strips of straightened walls can leave splinters along the true ones.
    is_splinter = shapely.area(parts) < STRAIGHT_M * shapely.length(parts)
    return MultiPolygon(list(parts[~is_splinter]))


def roomy_ground(free: Polygon | MultiPolygon, clearance_m: float) -> MultiPolygon:
    """With the full margin everywhere, which shuts narrow gaps and is many times faster."""
    longest_tip = 1 / np.cos(SHARPEST_TURN / 2)
    ground = shapely.buffer(free, -clearance_m, join_style="mitre", mitre_limit=longest_tip)
    return MultiPolygon(list(shapely.get_parts(shapely.simplify(ground, STRAIGHT_M))))


def _gaps(walls: Outline, clearance_m: float) -> tuple[Indices, Indices, Vectors]:
    """Each vertex and opposite wall whose margins could meet, and the offset between them."""
    reach_m = 2 * clearance_m / np.cos(SHARPEST_TURN / 2) + 2 * OVERLAP_M
    vertex, wall, across = walls.walls_near(walls.start, reach_m)
    # Two corners that face each other must also agree on the line between them.
    vertex, wall, across = (
        np.tile(vertex, 3),
        np.tile(wall, 3),
        np.concatenate(
            [across, walls.start[wall] - walls.start[vertex], walls.end[wall] - walls.start[vertex]]
        ),
    )
    heading = unit(across)
    widest = np.abs(walls.turn[vertex]) / 2 + np.arccos(FACING)
    is_gap = (
        (length(across) > NARROWEST_GAP_M - 1e-6)
        & (length(across) < reach_m)
        & (dot(heading, walls.normal[wall]) < -0.01)
        & (dot(heading, walls.bisector[vertex]) > np.cos(widest))
    )
    return vertex[is_gap], wall[is_gap], across[is_gap]


def _strips(
    walls: Outline, vertex: Indices, wall: Indices, across: Vectors, clearance_m: float
) -> Shapes:
    width_m = np.full(len(walls.start), clearance_m)
    half_m = length(across) / 2 - HALF_CHANNEL_M
    for side, sign in ((wall, -1), (vertex, 1), (walls.previous[vertex], 1)):
        faces = sign * dot(unit(across), walls.normal[side]) > FACING
        np.minimum.at(width_m, side[faces], half_m[faces])
    out, back = width_m[:, None] * walls.normal, -2 * STRAIGHT_M * walls.normal
    corners = [walls.start + back, walls.end + back, walls.end + out, walls.start + out]
    strips: Shapes = shapely.polygons(np.stack(corners, axis=1))
    return strips


def _caps(walls: Outline, vertex: Indices, across: Vectors, clearance_m: float) -> Shapes:
    """Round each jutting corner, a polygon whose sides touch the circle of the clearance."""
    corner = np.flatnonzero(walls.turn > 0)
    turn, normal = walls.turn[corner], walls.normal[corner]
    before = walls.previous[corner]
    # A blunt corner has one tip, given twice.
    half_step = turn / np.where(turn > SHARPEST_TURN, 4, 2)
    tip_m = (clearance_m / np.cos(half_step))[:, None]
    offsets = [
        -STRAIGHT_M * walls.bisector[corner],
        OVERLAP_M * walls.along[corner],
        OVERLAP_M * walls.along[corner] + clearance_m * normal,
        tip_m * rotated(normal, half_step),
        tip_m * rotated(normal, turn - half_step),
        -OVERLAP_M * walls.along[before] + clearance_m * walls.normal[before],
        -OVERLAP_M * walls.along[before],
    ]
    outlines = walls.start[corner, None] + np.stack(offsets, axis=1)
    caps: Shapes = shapely.convex_hull(shapely.linestrings(outlines))

    cap_of = np.full(len(walls.start), -1)
    cap_of[corner] = np.arange(len(corner))
    juts = cap_of[vertex] >= 0
    vertex, across = vertex[juts], across[juts]
    heading, half_m = unit(across), length(across) / 2 - HALF_CHANNEL_M
    depth_m = dot(outlines[cap_of[vertex]] - walls.start[vertex, None], heading[:, None])
    for gap in np.flatnonzero(depth_m.max(axis=1) > half_m):
        middle = walls.start[vertex[gap]] + half_m[gap] * heading[gap]
        ahead = 4 * clearance_m * heading[gap]
        aside = np.array([-ahead[1], ahead[0]])
        own_side = Polygon(middle + np.array([aside, aside - ahead, -aside - ahead, -aside]))
        caps[cap_of[vertex[gap]]] &= own_side
    return caps
