"""A hashed grid of line segments on levels, and the questions that kernels ask of it."""

import math
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import allocating_kernel, inline, kernel

CELL_M = 4.0
REACH_M = 4.0  # a point's bucket lists every segment this near it: 3 s at walking pace
FITS_THE_CACHE = 2000  # segments


class SegmentGrid(NamedTuple):
    """Memory follows the segments, not the extent. Cells may share a bucket: check the level."""

    ends: Floats  # float64, shape (segments, 4)
    level: Indices
    bucket_start: Indices  # a power of two, plus one
    bucket_items: Indices


def build_grid(ends: Floats, level: Indices) -> SegmentGrid:
    ends = np.array(ends, np.float64).reshape(-1, 4)
    level = np.array(level, np.int16)
    length_m = np.hypot(ends[:, 2] - ends[:, 0], ends[:, 3] - ends[:, 1])
    cells = int(4 * (length_m / CELL_M + 3).sum())
    buckets = 1 << max(cells, 16).bit_length()
    start, items = _fill_buckets(ends, level, buckets)
    return SegmentGrid(ends, level, start.copy(), np.pad(items, (0, 2)))  # see `fetch_ahead`


@inline
def _bucket(column: int, row: int, level: int, buckets: int) -> int:
    # Cells side by side get buckets side by side, which is kind to the processor's cache.
    return (column + row * 40_503 + level * 19_349_663) & (buckets - 1)


@inline
def from_segment(ends: Floats, segment: int, x: float, y: float) -> tuple[float, float]:
    """The vector to a point from the nearest point of a segment."""
    ax, ay = ends[segment, 0], ends[segment, 1]
    return from_line(ax, ay, ends[segment, 2] - ax, ends[segment, 3] - ay, x, y)


@inline
def from_line(
    ax: float, ay: float, dx: float, dy: float, x: float, y: float
) -> tuple[float, float]:
    """As `from_segment`, for the segment from a to a + d."""
    share = ((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-18)
    share = min(max(share, 0.0), 1.0)
    return x - ax - share * dx, y - ay - share * dy


@allocating_kernel
def _fill_buckets(ends: Floats, level: Indices, buckets: int) -> tuple[Indices, Indices]:
    start = np.zeros(buckets + 1, np.int32)
    items = np.zeros(0, np.int32)
    near = REACH_M + CELL_M * math.sqrt(0.5)
    for writing in range(2):
        for segment in range(len(ends) - 1, -1, -1):
            ax, ay, bx, by = ends[segment, 0], ends[segment, 1], ends[segment, 2], ends[segment, 3]
            low = math.floor((min(ay, by) - REACH_M) / CELL_M)
            for row in range(low, math.floor((max(ay, by) + REACH_M) / CELL_M) + 1):
                west, east = _span_near(ax, ay, bx, by, (row + 0.5) * CELL_M)
                for column in range(math.floor(west / CELL_M), math.floor(east / CELL_M) + 1):
                    dx, dy = from_segment(
                        ends, segment, (column + 0.5) * CELL_M, (row + 0.5) * CELL_M
                    )
                    if dx * dx + dy * dy <= near * near:
                        bucket = _bucket(column, row, level[segment], buckets)
                        start[bucket] += 1 - 2 * writing
                        if writing:
                            items[start[bucket]] = segment
        if not writing:
            for bucket in range(buckets):
                start[bucket + 1] += start[bucket]
            items = np.zeros(start[buckets], np.int32)
    return start, items


@inline
def _span_near(ax: float, ay: float, bx: float, by: float, y: float) -> tuple[float, float]:
    """The range of x within reach of the part of a segment that is near a row of cells."""
    first, last = 0.0, 1.0
    if abs(by - ay) > 1e-9:
        first = min(max((y - REACH_M - CELL_M / 2 - ay) / (by - ay), 0.0), 1.0)
        last = min(max((y + REACH_M + CELL_M / 2 - ay) / (by - ay), 0.0), 1.0)
    one, other = ax + first * (bx - ax), ax + last * (bx - ax)
    return min(one, other) - REACH_M, max(one, other) + REACH_M


@inline
def _bucket_at(grid: SegmentGrid, x: float, y: float, level: int) -> int:
    column, row = math.floor(x / CELL_M), math.floor(y / CELL_M)
    return _bucket(column, row, level, len(grid.bucket_start) - 1)


@inline
def slots_near(grid: SegmentGrid, x: float, y: float, level: int) -> tuple[int, int]:
    """The range of `bucket_items` that holds all segments within reach of a point."""
    bucket = _bucket_at(grid, x, y, level)
    return grid.bucket_start[bucket], grid.bucket_start[bucket + 1]


@inline
def fetch_ahead(grid: SegmentGrid, xy: Vectors, level: Indices, rows: Indices, k: int) -> None:
    """In a loop over `rows`, now at k, get the segments of the next rows on their way from memory.

    On a city's map, waiting for a bucket, then its items, then their ends is most of the cost.
    """
    if k + 12 >= len(rows) or len(grid.ends) < FITS_THE_CACHE:
        return
    far, nearer, near = rows[k + 12], rows[k + 8], rows[k + 4]
    simd.prefetch(grid.bucket_start, _bucket_at(grid, xy[far, 0], xy[far, 1], level[far]))
    first = slots_near(grid, xy[nearer, 0], xy[nearer, 1], level[nearer])[0]
    simd.prefetch(grid.bucket_items, first)
    first = slots_near(grid, xy[near, 0], xy[near, 1], level[near])[0]
    for slot in range(first, first + 2):
        simd.prefetch(grid.ends, 4 * grid.bucket_items[slot])
        simd.prefetch(grid.level, grid.bucket_items[slot])


@inline
def from_nearest(grid: SegmentGrid, x: float, y: float, level: int) -> tuple[float, float, float]:
    """The vector from the nearest segment and its length, which is REACH_M if there is none."""
    best, best_x, best_y = REACH_M * REACH_M, 0.0, 0.0
    first, last = slots_near(grid, x, y, level)
    for slot in range(first, last):
        segment = grid.bucket_items[slot]
        dx, dy = from_segment(grid.ends, segment, x, y)
        square = dx * dx + dy * dy
        if square < best and grid.level[segment] == level:
            best, best_x, best_y = square, dx, dy
    return best_x, best_y, math.sqrt(best)


@inline
def square_gap(ends: Floats, segment: int, x: float, y: float, dx: float, dy: float) -> float:
    """The squared distance between a segment and the one from (x, y) to (x + dx, y + dy)."""
    ax, ay = ends[segment, 0] - x, ends[segment, 1] - y
    bx, by = ends[segment, 2] - x, ends[segment, 3] - y
    ex, ey = bx - ax, by - ay
    straddles = (dx * ay - dy * ax) * (dx * by - dy * bx) < 0
    if straddles and (ey * ax - ex * ay) * (ex * (dy - ay) - ey * (dx - ax)) < 0:
        return 0.0
    px, py = from_line(ax, ay, ex, ey, 0.0, 0.0)
    qx, qy = from_line(ax, ay, ex, ey, dx, dy)
    rx, ry = from_line(0.0, 0.0, dx, dy, ax, ay)
    sx, sy = from_line(0.0, 0.0, dx, dy, bx, by)
    return min(min(px * px + py * py, qx * qx + qy * qy), min(rx * rx + ry * ry, sx * sx + sy * sy))


@kernel
def is_clear(
    grid: SegmentGrid, x: float, y: float, to_x: float, to_y: float, level: int, margin_m: float
) -> bool:
    """Whether the straight way between two points keeps a margin from every segment."""
    dx, dy = to_x - x, to_y - y
    length = math.sqrt(dx * dx + dy * dy)
    hops = int(length / (2 * (REACH_M - margin_m))) + 1
    aside = margin_m * length
    for hop in range(hops):
        # The start's own bucket, which has just been used, serves for a short way.
        share = (hop + 0.5) / hops if length > REACH_M - margin_m else 0.0
        first, last = slots_near(grid, x + share * dx, y + share * dy, level)
        for slot in range(first, last):
            segment = grid.bucket_items[slot]
            one = dx * (grid.ends[segment, 1] - y) - dy * (grid.ends[segment, 0] - x)
            other = dx * (grid.ends[segment, 3] - y) - dy * (grid.ends[segment, 2] - x)
            if min(one, other) > aside or max(one, other) < -aside or grid.level[segment] != level:
                continue
            if square_gap(grid.ends, segment, x, y, dx, dy) < margin_m * margin_m:
                return False
    return True


@inline
def next_crossing(
    grid: SegmentGrid,
    x: float,
    y: float,
    to_x: float,
    to_y: float,
    level: int,
    after: float,
    rightwards: bool,
) -> tuple[int, float]:
    """The first segment that a straight way crosses `after` a share of itself, and at what share.

    With `rightwards`, only from its left to its right. If there is none, -1 and 1.
    """
    dx, dy, found, least = to_x - x, to_y - y, -1, 1.0
    hops = int(math.sqrt(dx * dx + dy * dy) / (2 * REACH_M)) + 1
    for hop in range(int(after * hops), hops if len(grid.ends) else 0):
        first, last = slots_near(
            grid, x + (hop + 0.5) / hops * dx, y + (hop + 0.5) / hops * dy, level
        )
        for slot in range(first, last):
            segment = grid.bucket_items[slot]
            ax, ay = grid.ends[segment, 0] - x, grid.ends[segment, 1] - y
            bx, by = grid.ends[segment, 2] - x, grid.ends[segment, 3] - y
            one, other = dx * ay - dy * ax, dx * by - dy * bx
            if (one > 0) == (other > 0) or grid.level[segment] != level or (rightwards and one > 0):
                continue
            share = (ax * by - ay * bx) / (other - one)
            if after < share < least:
                found, least = segment, share
        if least <= (hop + 1) / hops:
            break
    return found, least


def clear_ways(
    grid: SegmentGrid, origins: Vectors, targets: Vectors, level: Indices, margin_m: float
) -> Flags:
    """`is_clear` for many pairs of points. A pair of equal points tests that one point."""
    clear = np.empty(len(origins), np.bool_)
    ways = np.hstack([origins, targets]).astype(np.float64, order="C")
    _clear_ways(grid, ways, np.array(level, np.int64), margin_m, clear)
    return clear


@kernel
def _clear_ways(
    grid: SegmentGrid, ways: Floats, level: Indices, margin_m: float, clear: Flags
) -> None:
    for k in range(len(ways)):
        clear[k] = is_clear(
            grid, ways[k, 0], ways[k, 1], ways[k, 2], ways[k, 3], level[k], margin_m
        )
