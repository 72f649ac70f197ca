"""Times to impact along sixteen headings at once (after Moussaïd, Helbing and Theraulaz 2011).

Everything is in the walker's frame: x points at the aim, and y to the left of it.
"""

import math

from citysim import simd
from citysim.arrays import Record
from citysim.compiled import inline
from citysim.geometry.segments import SegmentGrid, from_segment, slots_near
from citysim.simd import Pack

CROSSING = 0.3  # the cosine between two headings, below which they go elsewhere
NEVER = 1e9
# From inside the reach, the headings that lead round a disc must still count as free.
LEAST_OUTSIDE = 0.05


@inline
def haste_to_people(
    me: Record, lanes: int, shift_m: float, reach: Pack, vx: Pack, vy: Pack
) -> Pack:
    """One over the time to the first impact at each velocity, which spares a slow division.

    Over those of a view's neighbours who are in `lanes`, and who keep their present velocities.
    The walker is taken to be `shift_m` farther left.
    """
    ahead, left = simd.load(me.ahead, 0), simd.load(me.left, 0) - shift_m
    square = ahead * ahead + left * left + 1e-9
    outside = simd.maximum(square - reach * reach, LEAST_OUTSIDE * square)
    per_outside, greatest = 1 / outside, simd.repeat(1 / NEVER)
    while lanes:
        lane = simd.first_lane(lanes) & (simd.WIDTH - 1)
        lanes &= lanes - 1
        relative_x, relative_y = vx - me.velocity_ahead[lane], vy - me.velocity_left[lane]
        closing = relative_x * me.ahead[lane] + relative_y * simd.lane(left, lane)
        speeds = relative_x * relative_x + relative_y * relative_y
        root = closing * closing - speeds * simd.lane(outside, lane)
        haste = (closing + simd.sqrt(abs(root))) * simd.lane(per_outside, lane)
        greatest = simd.maximum(greatest, simd.where(root > 0, haste, 0))
    return greatest


@inline
def way_to_walls(
    walls: SegmentGrid,
    x: float,
    y: float,
    level: int,
    me: Record,
    cos: Pack,
    sin: Pack,
    range_m: float,
) -> Pack:
    """How far a body gets along each heading, if a wall stops it within range."""
    shortest, ux, uy, radius = simd.repeat(NEVER), me.east, me.north, me.radius
    first, last = slots_near(walls, x, y, level)
    for slot in range(first, last):
        wall = walls.bucket_items[slot]
        away_x, away_y = from_segment(walls.ends, wall, x, y)
        if away_x * away_x + away_y * away_y > range_m * range_m or walls.level[wall] != level:
            continue
        ax, ay = walls.ends[wall, 0] - x, walls.ends[wall, 1] - y
        bx, by = walls.ends[wall, 2] - x, walls.ends[wall, 3] - y
        ax, ay, bx, by = ax * ux + ay * uy, ay * ux - ax * uy, bx * ux + by * uy, by * ux - bx * uy
        length = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2) + 1e-9
        tx, ty = (bx - ax) / length, (by - ay) / length
        side = ax * ty - ay * tx
        closing = (cos * ty - sin * tx) * math.copysign(1.0, side)
        way = max(abs(side) - radius, LEAST_OUTSIDE * abs(side)) / closing
        met_at = (cos * tx + sin * ty) * way - (ax * tx + ay * ty)
        meets = (closing > 0) & (met_at > 0) & (met_at < length)
        shortest = simd.minimum(shortest, simd.where(meets, way, NEVER))
        if ax * ax + ay * ay > bx * bx + by * by:  # its nearer end is a post
            ax, ay = bx, by
        outside = max(ax * ax + ay * ay - radius * radius, LEAST_OUTSIDE * (ax * ax + ay * ay))
        closing = cos * ax + sin * ay
        root = closing * closing - outside
        way = closing - simd.sqrt(abs(root))
        shortest = simd.minimum(shortest, simd.where((root > 0) & (closing > 0), way, NEVER))
    return simd.where(shortest < range_m - radius, shortest, NEVER)
