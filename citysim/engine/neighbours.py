"""Each person's nearest neighbours."""

import math

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.crowd import ABSENT, Column, Crowd
from citysim.engine.grid import Grid, GridBuilder, column_of, first_slot
from citysim.workers import Workers

MOST = simd.WIDTH  # the cap on every cost that grows with the crowd's density
RANGE_M = 3.0
LEAST_RANGE_M = 0.9  # wider than any two bodies, so that contacts are not missed
CANDIDATES = 256
REFRESHES_PER_SORT = 20
ROWS_PER_STRETCH = 6144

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
        self.grid = self._builder.build(crowd.position, self.band_m)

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

    def refresh(self, *, sort_into_turns: int = 0) -> None:
        """Find everyone's neighbours. Now and then, sort the rows to put them near in memory."""
        crowd = self._crowd
        if self._builder.capacity != crowd.capacity:
            self._allocate()
        grid = self.grid = self._builder.build(crowd.position, self.band_m)
        if sort_into_turns:
            if self._refreshes % REFRESHES_PER_SORT == 0:
                self._sort_rows(sort_into_turns)
            self._refreshes += 1
        has_levels = bool(crowd.levels.any())
        arguments = (grid, crowd.levels, has_levels, crowd["neighbour_range"])
        self._workers.run(_search_piece, len(crowd), *arguments, self._rows, self._count)
        self.are_stale, self.drift_m = False, 0.0

    def _sort_rows(self, turns: int) -> None:
        """In order of place, but in each stretch those who perceive in one step come together."""
        rows = self.grid.row[: self.grid.size]
        turns = min(turns, 16)
        stretch = np.arange(len(rows), dtype=np.int32) // ROWS_PER_STRETCH * turns
        keys = stretch.astype(np.uint16) + self._crowd.phase[rows] % np.uint8(turns)
        slots = np.argsort(keys, kind="stable")
        self._crowd.reorder(rows[slots])
        rows[slots] = self._new_row[: len(rows)]

    def remove(self, gone: Indices) -> None:
        """Take rows out of the crowd, and mend the lists round them without searching again."""
        gone_xy = self._crowd.position[gone]
        moved, gaps = self._crowd.remove(gone)
        if self.are_stale:
            return
        self._rows[gaps], self._count[gaps] = self._rows[moved], self._count[moved]
        self._new_row[gone], self._new_row[moved] = ABSENT, gaps
        changed_xy = np.vstack([gone_xy, self._crowd.position[gaps]])
        _mark_near(self.grid, changed_xy, RANGE_M + self.drift_m + 0.01, self._marked)
        slots = np.flatnonzero(self._marked)
        _renumber(slots, self.grid.row, self._new_row, self._rows, self._count)
        self._marked[slots] = False
        self._new_row[gone], self._new_row[moved] = gone, moved


def _search_piece(start: int, stop: int, grid: Grid, *arguments: object) -> None:
    found, squares = (
        np.empty(CANDIDATES + 2 * MOST, np.int32),
        np.empty(CANDIDATES + 2 * MOST, np.float32),
    )
    _search(start, stop, grid, found, squares, np.empty(3, np.int64), *arguments)  # type: ignore[arg-type]


@kernel
def _search(
    start: int,
    stop: int,
    grid: Grid,
    found: Indices,
    squares: Floats,
    cursors: Indices,
    levels: Indices,
    has_levels: bool,
    ranges: Floats,
    lists: Indices,
    counts: Indices,
) -> None:
    """Slots are visited in order, so the search in each of three bands only creeps along."""
    band, band_end = 0, -1
    for slot in range(unsigned(start), stop):
        if grid.key[slot] >= band_end:
            band = grid.key[slot] // grid.columns
            band_end = (band + 1) * grid.columns
            for k in range(3):
                cursors[k] = first_slot(grid, grid.key[slot] + (k - 1) * grid.columns)
        row = unsigned(grid.row[slot])
        reach = ranges[row]
        count = _collect(grid, slot, band, reach, cursors, found, squares)
        if has_levels:
            count = _on_shared_level(levels, row, count, found, squares)
        while count > MOST and reach > 0.01:
            reach *= min(math.sqrt(MOST / count), 0.97)
            count = _within(reach * reach, count, found, squares)
        count = min(count, MOST)
        for k in range(MOST):
            lists[row, k] = found[k] if k < count else row
        counts[row] = count
        # Next time, look just far enough to find a full list again.
        ranges[row] = min(max(reach * math.sqrt((MOST + 4) / (count + 1)), LEAST_RANGE_M), RANGE_M)


@inline
def _collect(
    grid: Grid,
    slot: int,
    band: int,
    reach: float,
    cursors: Indices,
    found: Indices,
    squares: Floats,
) -> int:
    x, y = grid.x[slot], grid.y[slot]
    west, east = column_of(grid, x - reach), column_of(grid, x + reach)
    lanes = simd.load(LANES, 0)
    count = 0
    for k in range(3):
        base = (band + k - 1) * grid.columns
        at = unsigned(cursors[k])
        while grid.key[at] < base + west:
            at += 1
        while at > 0 and grid.key[at - 1] >= base + west:
            at -= 1
        cursors[k] = at
        if abs((band + k - 0.5) * grid.band_m - y) > reach + grid.band_m / 2:
            continue
        while grid.key[at] <= base + east and count <= CANDIDATES:
            dx, dy = simd.load(grid.x, at) - x, simd.load(grid.y, at) - y
            square = dx * dx + dy * dy
            inside = 0
            for ahead in range(MOST):
                inside += int(grid.key[at + ahead] <= base + east)
            near = (square < reach * reach) & (lanes < inside) & (abs(lanes - (slot - at)) > 0.5)
            simd.keep(near, grid.row, at, found, count)
            simd.keep_values(near, square, squares, count)
            count += simd.count(near)
            at += inside
    return count


@inline
def _on_shared_level(levels: Indices, row: int, count: int, found: Indices, squares: Floats) -> int:
    kept = 0
    for k in range(count):
        other = found[k]
        found[kept], squares[kept] = other, squares[k]
        kept += int((levels[other, 0] <= levels[row, 1]) & (levels[other, 1] >= levels[row, 0]))
    return kept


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
def _mark_near(grid: Grid, points: Vectors, reach: float, marked: Flags) -> None:
    for k in range(len(points)):
        x, y = points[k, 0] - grid.origin_x, points[k, 1] - grid.origin_y
        west, east = column_of(grid, x - reach), column_of(grid, x + reach)
        south = math.floor((y - reach) / grid.band_m)
        for band in range(south, math.floor((y + reach) / grid.band_m) + 1):
            slot = first_slot(grid, band * grid.columns + west)
            while slot < grid.size and grid.key[slot] <= band * grid.columns + east:
                marked[slot] = True
                slot += 1


@kernel
def _renumber(
    slots: Indices, row_of_slot: Indices, new_row: Indices, lists: Indices, counts: Indices
) -> None:
    for slot in slots:
        if row_of_slot[slot] != ABSENT:
            row_of_slot[slot] = new_row[row_of_slot[slot]]
        row, kept = row_of_slot[slot], 0
        if row != ABSENT:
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
