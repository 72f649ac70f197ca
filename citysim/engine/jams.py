"""Telling a queue from a gridlock: people get out of a queue, however long its back stands still.

A jam is a connected patch of ground on which people are held up. It is served whenever one of them
leaves it or arrives. Those who join it, pass by or shuffle about inside it do not serve it.
"""

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.engine.crowd import Crowd

CELL_M = 2.0
_SIDE = 1 << 24  # cells in a row
_AROUND = np.array([across + up * _SIDE for up in (0, -1, 1) for across in (0, -1, 1)])
NO_JAM = -1


class Jams:
    """Who was in which jam at the last survey, and for how long theirs had not been served."""

    def __init__(self) -> None:
        self._ids: Indices = np.zeros(0, np.int64)
        self._jam: Indices = np.zeros(0, np.int64)
        self._unserved_s: Floats = np.zeros(0)

    def survey(self, crowd: Crowd, is_held: Flags, is_called: Flags, elapsed_s: float) -> Floats:
        """For each row, how long its jam has not been served. `is_held` must have someone in it.

        `is_called` marks those who wait at a signal or a counter, which serves the jam behind them.
        """
        patches = _Patches(crowd.position[is_held], crowd.levels[is_held])
        before = crowd.rows_of(self._ids)
        is_member = is_held.copy()
        is_member[before[before >= 0]] = True
        jam = np.full(len(crowd), NO_JAM)
        jam[is_member] = patches.at(crowd.position[is_member], crowd.level[is_member])

        has_left = (before < 0) | (jam[before] == NO_JAM)
        still_waits = ~np.isin(self._jam, self._jam[has_left])
        unserved_s = np.zeros(len(crowd))
        unserved_s[before[still_waits]] = self._unserved_s[still_waits] + elapsed_s
        unserved_s[np.isin(jam, patches.at(crowd.position[is_called], crowd.level[is_called]))] = 0

        members = jam != NO_JAM
        self._ids, self._jam, self._unserved_s = (
            crowd.id[members],
            jam[members],
            unserved_s[members],
        )
        return unserved_s


class _Patches:
    """The cells that hold some people, numbered alike where they touch, even across levels."""

    def __init__(self, xy: Vectors, levels: Indices) -> None:
        from scipy.sparse import coo_array, csgraph  # most runs never have a jam

        lowest, highest = _cells(xy, levels[:, 0]), _cells(xy, levels[:, 1])
        on_a_join = lowest != highest
        self._cells = np.unique(np.concatenate([lowest, highest[on_a_join]]))
        cell, side = np.nonzero((beside := self._find(self._cells[:, None] + _AROUND)) >= 0)
        one = np.concatenate([cell, self._find(lowest[on_a_join])])
        other = np.concatenate([beside[cell, side], self._find(highest[on_a_join])])
        links = coo_array((np.ones(len(one), np.bool_), (one, other)), (len(self._cells),) * 2)
        self._patch = np.append(csgraph.connected_components(links, directed=False)[1], NO_JAM)

    def at(self, xy: Vectors, level: Indices) -> Indices:
        """The patch that each point is in or beside, or NO_JAM."""
        cells, of_point = np.unique(_cells(xy, level), return_inverse=True)
        around = self._patch[self._find(cells[:, None] + _AROUND)]
        patch: Indices = around[np.arange(len(cells)), (around != NO_JAM).argmax(axis=1)][of_point]
        return patch

    def _find(self, cells: Indices) -> Indices:
        index = np.minimum(self._cells.searchsorted(cells), len(self._cells) - 1)
        return np.where(self._cells[index] == cells, index, -1)


def _cells(xy: Vectors, level: Indices) -> Indices:
    across, up = np.floor(xy / CELL_M).astype(np.int64).T
    cells: Indices = (level.astype(np.int64) * _SIDE + up) * _SIDE + across
    return cells
