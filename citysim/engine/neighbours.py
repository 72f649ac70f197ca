"""Each person's nearest neighbours."""

import math

import numpy as np

from citysim import simd
from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.crowd import ABSENT, Column, Crowd
from citysim.engine.grid import CELLS_PER_BAND_HEIGHT, Grid, GridBuilder, column_of, first_slot
from citysim.workers import Workers

MOST = simd.WIDTH  # the cap on every cost that grows with the crowd's density
RANGE_M = 3.0
LEAST_RANGE_M = 0.9  # wider than any two bodies, so that contacts are not missed
CANDIDATES = 256
REFRESHES_PER_SORT = 20
FIT_THE_CACHE = 4096  # people, whose order matters little

LANES = np.arange(simd.WIDTH, dtype=np.float32)


class Neighbours:
    """For each row, at most 16 others within 3 m who share a level: the nearest, in no order.

    `rows[i, :count[i]]` are the neighbours of row i, and the rest of `rows[i]` is i itself. The
    lists are up to 0.3 s old; the positions that they point to are current.
    """

    def __init__(self, crowd: Crowd, workers: Workers) -> None:
        self._crowd, self._workers = crowd, workers
        crowd.declare({"neighbour_range": Column(np.float32, default=RANGE_M)})
        self.are_stale = True
        self.drift_m = 0.0  # nobody is farther than this from where the grid has them
        self.band_m = RANGE_M  # the height of the grid's cells; no search may reach farther
        self._refreshes = 0
        self._allocate()
        self.grid = self._builder.build(crowd.position, crowd.levels, self.band_m)

    def _allocate(self) -> None:
        capacity = self._crowd.capacity
        self._builder = GridBuilder(capacity)
        self._rows = np.zeros((capacity, MOST), np.int32)
        self._count = np.zeros(capacity, np.uint8)
        self._new_row = np.arange(capacity, dtype=np.int32)
        self._marked = np.zeros(capacity, np.bool_)

    @property
    def rows(self) -> Indices:
        return self._rows[: len(self._crowd)]

    @property
    def count(self) -> Indices:
        return self._count[: len(self._crowd)]

    def refresh(self, *, may_sort: bool = False) -> None:
        """Find everyone's neighbours. Now and then, sort the rows to put them near in memory."""
        crowd = self._crowd
        if self._builder.capacity != crowd.capacity:
            self._allocate()
        grid = self.grid = self._builder.build(crowd.position, crowd.levels, self.band_m)
        if may_sort:
            if (
                self._refreshes % (REFRESHES_PER_SORT * (1 if grid.size > FIT_THE_CACHE else 10))
                == 0
            ):
                crowd.reorder(grid.row[: grid.size], self._workers)
                grid.row[: grid.size] = self._new_row[: grid.size]
            self._refreshes += 1
        arguments = (grid, crowd["neighbour_range"], self._rows, self._count)
        self._workers.run(_search_piece, len(crowd), *arguments)
        self.are_stale, self.drift_m = False, 0.0

    def remove(self, gone: Indices) -> None:
        """Take rows out of the crowd, and mend the lists round them without searching again."""
        gone = gone.astype(np.int64)
        gone_xy = self._crowd.position[gone]
        moved, gaps = self._crowd.remove(gone)
        if self.are_stale:
            return
        reach_m = RANGE_M + self.drift_m + 0.01
        lists = self._rows, self._count, self._new_row, self._marked
        _mend(self.grid, self._crowd.position, gone_xy, gone, moved, gaps, reach_m, *lists)


def _search_piece(start: int, stop: int, grid: Grid, *lists: Array) -> None:
    room = CANDIDATES + 4 * MOST
    found, squares = np.empty(room, np.int32), np.empty(room, np.float32)
    _search(start, stop, grid, found, squares, np.empty(3, np.int64), *lists)


@kernel
def _search(
    start: int,
    stop: int,
    grid: Grid,
    found: Indices,
    squares: Floats,
    cursors: Indices,
    ranges: Floats,
    lists: Indices,
    counts: Indices,
) -> None:
    """Slots are visited in order, so the search in each of three bands only creeps along."""
    lanes, cells_per_m = simd.load(LANES, 0), CELLS_PER_BAND_HEIGHT / grid.band_m
    for k in range(3):
        cursors[k] = first_slot(grid, grid.key[start] + (k - 2) * grid.columns)
    for slot in range(unsigned(start), stop):
        row, count = unsigned(grid.row[slot]), 0
        reach, soon = ranges[row], grid.row[slot + MOST]
        simd.prefetch(ranges, soon)
        simd.prefetch(lists, soon * MOST)
        cells = min(int(reach * cells_per_m) + 1, CELLS_PER_BAND_HEIGHT)
        for k in range(3):
            middle, at = grid.key[slot] + (k - 1) * grid.columns, cursors[k]
            passed = MOST
            while passed == MOST:
                passed = simd.count(simd.below(grid.key, at, middle - CELLS_PER_BAND_HEIGHT))
                at += passed
            cursors[k], is_inside = at, True
            while is_inside:
                dx, dy = simd.load(grid.x, at) - grid.x[slot], simd.load(grid.y, at) - grid.y[slot]
                square = dx * dx + dy * dy
                near = simd.below(grid.key, at, middle + cells + 1) & (square < reach * reach)
                near &= simd.load(grid.low, at) <= grid.high[slot]
                near &= simd.load(grid.high, at) >= grid.low[slot]
                near &= abs(lanes - (slot - at)) > 0.5
                simd.keep(near, grid.row, at, found, count)
                simd.keep_values(near, square, squares, count)
                count += simd.count(near)
                at += MOST
                is_inside = grid.key[unsigned(at)] <= middle + cells and count <= CANDIDATES
        while count > MOST and reach > 0.01:
            reach *= min(math.sqrt(MOST / count), 0.97)
            count = _within(reach * reach, count, found, squares)
        count = min(count, MOST)
        simd.fill_up(found, count, row, lists, row * MOST)
        counts[row] = count
        # Next time, look just far enough to find a full list again.
        ranges[row] = min(max(reach * math.sqrt((MOST + 3) / (count + 1)), LEAST_RANGE_M), RANGE_M)


@inline
def _within(limit: float, count: int, found: Indices, squares: Floats) -> int:
    kept = 0
    for at in range(0, count, MOST):
        square = simd.load(squares, at)
        near = (square < limit) & (simd.load(LANES, 0) < count - at)
        # Whole packs are written, but never past the one just read.
        simd.keep(near, found, at, found, kept)
        simd.keep_values(near, square, squares, kept)
        kept += simd.count(near)
    return kept


@kernel
def _mend(
    grid: Grid,
    position: Vectors,
    gone_xy: Vectors,
    gone: Indices,
    moved: Indices,
    gaps: Indices,
    reach: float,
    lists: Indices,
    counts: Indices,
    new_row: Indices,
    marked: Flags,
) -> None:
    """Renumber the lists round those who left, and round those whose rows filled the gaps."""
    for row in gone:
        new_row[row] = ABSENT
    for k in range(len(moved)):
        new_row[moved[k]], counts[gaps[k]] = gaps[k], counts[moved[k]]
        for lane in range(MOST):
            lists[gaps[k], lane] = lists[moved[k], lane]
    for is_mending in (True, False):  # and then the marks are cleared
        for k in range(len(gone) + len(gaps)):
            xy = gone_xy[k] if k < len(gone) else position[gaps[k - len(gone)]]
            x, y = xy[0] - grid.origin_x, xy[1] - grid.origin_y
            west, east = column_of(grid, x - reach), column_of(grid, x + reach)
            south = math.floor((y - reach) / grid.band_m)
            for band in range(south, math.floor((y + reach) / grid.band_m) + 1):
                slot = first_slot(grid, band * grid.columns + west)
                while slot < grid.size and grid.key[slot] <= band * grid.columns + east:
                    if is_mending and not marked[slot] and grid.row[slot] != ABSENT:
                        grid.row[slot] = new_row[grid.row[slot]]
                        _renumber(grid.row[slot], new_row, lists, counts)
                    marked[slot] = is_mending
                    slot += 1
    for row in gone:
        new_row[row] = row
    for row in moved:
        new_row[row] = row


@inline
def _renumber(row: int, new_row: Indices, lists: Indices, counts: Indices) -> None:
    if row != ABSENT:
        kept = 0
        for k in range(MOST):
            other = new_row[lists[row, k]] if k < counts[row] else ABSENT
            lists[row, k] = row
            if other != ABSENT:
                lists[row, kept] = other
                kept += 1
        counts[row] = kept


@kernel
def is_vacant(
    grid: Grid,
    drift_m: float,
    position: Vectors,
    radius: Floats,
    levels: Indices,
    x: float,
    y: float,
    low: int,
    high: int,
    room_m: float,
) -> bool:
    """Whether no body on these levels is within `room_m` of a point."""
    reach = room_m + drift_m + LEAST_RANGE_M / 2
    grid_x, grid_y = x - grid.origin_x, y - grid.origin_y
    west, east = column_of(grid, grid_x - reach), column_of(grid, grid_x + reach)
    south = math.floor((grid_y - reach) / grid.band_m)
    for band in range(south, math.floor((grid_y + reach) / grid.band_m) + 1):
        slot = first_slot(grid, band * grid.columns + west)
        while slot < grid.size and grid.key[slot] <= band * grid.columns + east:
            row = grid.row[slot]
            slot += 1
            if row != ABSENT and levels[row, 0] <= high and levels[row, 1] >= low:
                dx, dy = position[row, 0] - x, position[row, 1] - y
                if dx * dx + dy * dy < (room_m + radius[row]) ** 2:
                    return False
    return True
