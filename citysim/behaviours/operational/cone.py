"""Times to impact along sixteen headings at once (after Moussaïd, Helbing and Theraulaz 2011).

Everything is in the walker's frame: x points at the aim, and y to the left of it.
"""

import math

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import inline, unsigned
from citysim.geometry.segments import REACH_M, SegmentGrid, from_segment, slots_near
from citysim.simd import Pack

# The cosine between two headings, below which they cross, and below which they are opposed.
CROSSING, ONCOMING = 0.3, -0.5
NEVER = 1e6
# From inside the reach, the headings that lead round a disc must still count as free.
LEAST_OUTSIDE = 0.05


@inline
def time_to_disc(x: float, y: float, reach: float, vx: Pack, vy: Pack) -> Pack:
    """When a point that leaves the origin with each velocity first comes within reach of (x, y)."""
    square = x * x + y * y
    outside = max(square - reach * reach, LEAST_OUTSIDE * square)
    closing = vx * x + vy * y
    root = closing * closing - (vx * vx + vy * vy) * outside
    hits = (root > 0) & (closing > 0)
    return simd.where(hits, outside / (closing + simd.sqrt(abs(root))), NEVER)


@inline
def haste_to_people(
    row: int,
    lanes: int,
    x: Pack,
    y: Pack,
    ux: float,
    uy: float,
    vx: Pack,
    vy: Pack,
    reach: float,
    velocity: Vectors,
    radius: Floats,
    neighbours: Indices,
) -> Pack:
    """One over the time to the first impact, which spares `time_to_disc` its slow division.

    Over the neighbours in `lanes`, at offsets x and y, who keep their present velocities.
    """
    greatest = simd.repeat(1 / NEVER)
    cos, sin, own = np.float32(ux), np.float32(uy), np.float32(reach)
    while lanes:
        lane = simd.first_lane(lanes)
        lanes &= lanes - 1
        other = unsigned(neighbours[row, lane])
        at_x, at_y = simd.lane(x, lane), simd.lane(y, lane)
        relative_x = vx - (velocity[other, 0] * cos + velocity[other, 1] * sin)
        relative_y = vy - (velocity[other, 1] * cos - velocity[other, 0] * sin)
        square, apart = at_x * at_x + at_y * at_y, own + radius[other]
        outside = max(square - apart * apart, np.float32(LEAST_OUTSIDE) * square)
        closing = relative_x * at_x + relative_y * at_y
        root = closing * closing - (relative_x * relative_x + relative_y * relative_y) * outside
        haste = (closing + simd.sqrt(abs(root))) * (np.float32(1) / outside)
        greatest = simd.where((root > 0) & (haste > greatest), haste, greatest)
    return greatest


@inline
def way_to_walls(
    walls: SegmentGrid,
    x: float,
    y: float,
    level: int,
    ux: float,
    uy: float,
    cos: Pack,
    sin: Pack,
    radius: float,
    range_m: float,
) -> tuple[Pack, float]:
    """How far a body gets along each heading, if a wall stops it within range; and the wall gap."""
    shortest, nearest = simd.repeat(NEVER), REACH_M * REACH_M
    first, last = slots_near(walls, x, y, level)
    for slot in range(first, last):
        wall = walls.bucket_items[slot]
        away_x, away_y = from_segment(walls.ends, wall, x, y)
        square = away_x * away_x + away_y * away_y if walls.level[wall] == level else math.inf
        nearest = min(nearest, square)
        if square > range_m * range_m:
            continue
        ax, ay = walls.ends[wall, 0] - x, walls.ends[wall, 1] - y
        bx, by = walls.ends[wall, 2] - x, walls.ends[wall, 3] - y
        ax, ay, bx, by = ax * ux + ay * uy, ay * ux - ax * uy, bx * ux + by * uy, by * ux - bx * uy
        length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2) + 1e-9
        tx, ty = (bx - ax) / length, (by - ay) / length
        side = ax * ty - ay * tx
        closing = (cos * ty - sin * tx) * math.copysign(1.0, side)
        way = max(abs(side) - radius, 0.05 * abs(side)) / closing
        met_at = (cos * tx + sin * ty) * way - (ax * tx + ay * ty)
        meets = (closing > 0) & (met_at > 0) & (met_at < length)
        shortest = simd.minimum(shortest, simd.where(meets, way, NEVER))
        if ax * ax + ay * ay > bx * bx + by * by:
            ax, ay = bx, by
        shortest = simd.minimum(shortest, time_to_disc(ax, ay, radius, cos, sin))
    return simd.where(shortest < range_m - radius, shortest, NEVER), math.sqrt(nearest)
