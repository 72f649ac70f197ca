"""People sorted by grid cell. Only the order is stored, so memory follows people and not area."""

import math
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned

CELLS_PER_BAND_HEIGHT = 4  # narrow cells trim a search closely from side to side
MOST_RADIX_BITS = 11


class Grid(NamedTuple):
    """Slots in order of key: horizontal bands from south to north, each from west to east."""

    key: Indices  # band * columns + column
    row: Indices  # the crowd's row, or -1 for someone who has left since
    x: Floats  # float32, from the origin
    y: Floats
    low: Floats  # the lowest and the highest level shared with others
    high: Floats
    size: int
    columns: int
    band_m: float
    origin_x: float
    origin_y: float


class GridBuilder:
    """Owns the arrays that one grid after another is built in."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        room = capacity + 2 * simd.WIDTH  # searches read whole packs
        self._keys, self._rows = np.zeros((2, room), np.int64), np.zeros((2, room), np.int32)
        self._places = np.zeros((4, room), np.float32)
        self._counts = np.zeros(1 << MOST_RADIX_BITS, np.int32)

    def build(self, position: Vectors, levels: Indices, band_m: float) -> Grid:
        side, columns, west, south = _sort(
            position, levels, band_m, self._keys, self._rows, self._places, self._counts
        )
        slots = self._keys[side], self._rows[side], *self._places
        return Grid._make((*slots, len(position), columns, band_m, west, south))


@kernel
def _sort(
    position: Vectors,
    levels: Indices,
    band_m: float,
    keys: Indices,
    rows: Indices,
    places: Floats,
    counts: Indices,
) -> tuple[int, int, float, float]:
    """A radix sort, back and forth between the two sides of `keys` and `rows`."""
    count = len(position)
    west, south, east, north = math.inf, math.inf, -math.inf, -math.inf
    for row in range(count):
        west, east = min(west, position[row, 0]), max(east, position[row, 0])
        south, north = min(south, position[row, 1]), max(north, position[row, 1])
    if count == 0:
        return 0, 1, 0.0, 0.0
    per_band, per_cell = 1 / band_m, CELLS_PER_BAND_HEIGHT / band_m
    # Spare columns keep a search at one end of a band out of the other end of the next.
    columns = int((east - west) * per_cell) + 2 * CELLS_PER_BAND_HEIGHT + 2
    for row in range(count):
        band = int((position[row, 1] - south) * per_band)
        keys[0, row] = band * columns + int((position[row, 0] - west) * per_cell)
        rows[0, row] = row
    key_bits = int(math.log2((int((north - south) * per_band) + 1) * columns)) + 1
    most_bits = min(MOST_RADIX_BITS, int(math.log2(count)) + 4)
    passes = (key_bits + most_bits - 1) // most_bits
    bits = (key_bits + passes - 1) // passes
    for done in range(passes):
        side = done & 1
        _radix_pass(
            keys[side], rows[side], keys[1 - side], rows[1 - side], count, counts, done * bits, bits
        )
    side = passes & 1
    for slot in range(count):
        row = unsigned(rows[side, slot])
        places[0, slot], places[1, slot] = position[row, 0] - west, position[row, 1] - south
        places[2, slot], places[3, slot] = levels[row, 0], levels[row, 1]
    for slot in range(count, count + 2 * simd.WIDTH):
        keys[side, slot] = 1 << 62  # ends every search
    return side, columns, west, south


@inline
def _radix_pass(
    keys: Indices,
    rows: Indices,
    to_keys: Indices,
    to_rows: Indices,
    count: int,
    counts: Indices,
    shift: int,
    bits: int,
) -> None:
    mask = (1 << bits) - 1
    for digit in range(mask + 1):
        counts[digit] = 0
    for slot in range(count):
        counts[(keys[slot] >> shift) & mask] += 1
    before = 0
    for digit in range(mask + 1):
        before, counts[digit] = before + counts[digit], before
    for slot in range(count):
        digit = (keys[slot] >> shift) & mask
        to = unsigned(counts[digit])
        counts[digit] = to + 1
        to_keys[to], to_rows[to] = keys[slot], rows[slot]


@inline
def first_slot(grid: Grid, key: int) -> int:
    """The first slot whose key is not below this one."""
    low, high = 0, grid.size
    while low < high:
        middle = (low + high) >> 1
        if grid.key[middle] < key:
            low = middle + 1
        else:
            high = middle
    return low


@inline
def column_of(grid: Grid, x: float) -> int:
    """For x measured from the grid's origin."""
    return min(max(int(x * (CELLS_PER_BAND_HEIGHT / grid.band_m)), 0), grid.columns - 1)
