"""Where crowds are and how they move, on a lattice of square metres."""

import math
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.crowd import Crowd
from citysim.simd import Pack

# Cells come in blocks, which are kept only where somebody is. The table of blocks wraps round
# every 8 km, and is shifted for each level.
BLOCK_BITS, TABLE_BITS = 3, 10


PEOPLE, VELOCITY, HEADING, SUMS = 0, 1, 3, 8  # where each sum begins in a cell, and its size


class CrowdField(NamedTuple):
    block_at: Indices  # 0, an empty block, where there is nobody
    entry_of: Indices  # of each block in that table
    cells: Floats


class FieldBuilder:
    def __init__(self) -> None:
        self._blocks = 1
        self.field = _with_room(np.zeros(1 << 2 * TABLE_BITS, np.int32), 64)

    def build(self, crowd: Crowd, who: Indices, lead_s: float) -> None:
        """Each person counts where they will be in `lead_s`."""
        people = who, crowd.position, crowd.velocity, crowd.heading, crowd.level, lead_s
        while True:
            field = self.field
            field.block_at[field.entry_of[1 : self._blocks]] = 0
            field.cells[: self._blocks << 2 * BLOCK_BITS] = 0
            self._blocks = _add(field, *people)
            if self._blocks < len(field.entry_of):
                return
            field.block_at[field.entry_of] = 0
            self.field, self._blocks = _with_room(field.block_at, 2 * self._blocks), 1


def _with_room(block_at: Indices, blocks: int) -> CrowdField:
    cells = np.zeros((blocks << 2 * BLOCK_BITS, SUMS), np.float32)
    return CrowdField(block_at, np.zeros(blocks, np.int32), cells)


@inline
def _entry(column: int, row: int, level: int) -> int:
    entry = (column >> BLOCK_BITS) + (row >> BLOCK_BITS << TABLE_BITS) + level * 524_801
    return entry & ((1 << 2 * TABLE_BITS) - 1)


@inline
def _cell(block: int, column: int, row: int) -> int:
    inner = (1 << BLOCK_BITS) - 1
    return unsigned(block << 2 * BLOCK_BITS | (row & inner) << BLOCK_BITS | column & inner)


@inline
def glance(
    field: CrowdField,
    x: float,
    y: float,
    level: int,
    dx: Pack,
    dy: Pack,
    memory: Floats,
    cells: Indices,
) -> tuple[Pack, ...]:
    """The sums of the cells at sixteen offsets from a point. The last two are working memory."""
    column, row = math.floor(x), math.floor(y)
    simd.store(memory[0], simd.rint(dx + (x - column - 0.5)))
    simd.store(memory[1], simd.rint(dy + (y - row - 0.5)))
    for k in range(simd.WIDTH):
        east, north = column + int(memory[0, k]), row + int(memory[1, k])
        cells[k] = _cell(field.block_at[_entry(east, north, level)], east, north)
    sums: tuple[Pack, ...] = simd.gather_eight(field.cells, cells, 0)
    return sums


@kernel
def _add(
    field: CrowdField,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    heading: Vectors,
    level: Indices,
    lead_s: float,
) -> int:
    """Returns the number of blocks in use, and stops if that is all of them."""
    blocks = 1
    for k in range(len(who)):
        row = unsigned(who[k])
        east = math.floor(position[row, 0] + lead_s * velocity[row, 0])
        north = math.floor(position[row, 1] + lead_s * velocity[row, 1])
        entry = _entry(east, north, level[row])
        if field.block_at[entry] == 0:
            field.block_at[entry], field.entry_of[blocks] = blocks, entry
            blocks += 1
            if blocks == len(field.entry_of):
                break
        cell = _cell(field.block_at[entry], east, north)
        field.cells[cell, PEOPLE] += 1
        for axis in range(2):
            field.cells[cell, VELOCITY + axis] += velocity[row, axis]
            field.cells[cell, HEADING + axis] += heading[row, axis]
    return blocks
