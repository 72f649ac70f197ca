"""Square cells on levels, each known by one number, so that only trodden ground takes memory."""

from functools import cached_property

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.model import City
from citysim.output.city_traits import has_streets, is_small, is_walled_in
from citysim.output.maps.layers import floor_of

SQUARE_M = 3.0  # the side of the square around a cell over which its density is taken
LEAST_FREE_SHARE = 0.25  # of a square; less is a sliver that the probes measure poorly
PROBES, STRIDE = 55, 34  # a Fibonacci lattice: no two probes share a row, as a wall might

_SIDE = 1 << 26  # cells in a row
_LEVELS = 1 << 10


class Cells:
    """Sorted keys run along rows, so a few neighbours in a row are one range of keys."""

    def __init__(self, city: City) -> None:
        self._city = city
        self._decks: dict[int, shapely.STRtree] = {}
        self.is_fine = is_small(city) and not has_streets(city)
        self._reach = 2 if self.is_fine else 1
        self.size_m = SQUARE_M / (2 * self._reach + 1)

    def keys(self, xy: Vectors, level: Indices) -> Indices:
        column, row = (np.floor(xy / self.size_m).astype(np.int64) + _SIDE // 2).T
        keys: Indices = ((level.astype(np.int64) + _LEVELS // 2) * _SIDE + row) * _SIDE + column
        return keys

    def centres(self, keys: Indices) -> Vectors:
        cells = np.column_stack([keys % _SIDE, keys // _SIDE % _SIDE])
        return (cells - _SIDE // 2 + 0.5) * self.size_m

    def levels(self, keys: Indices) -> Indices:
        return keys // _SIDE**2 - _LEVELS // 2

    def sums_around(self, keys: Indices, values: Indices) -> Indices:
        """For each of some sorted keys, the sum over its square."""
        running, sums = np.r_[0, np.cumsum(values)], np.zeros(len(keys), np.int64)
        for row in range(-self._reach, self._reach + 1):
            middle = keys + row * _SIDE
            sums += running[keys.searchsorted(middle + self._reach, side="right")]
            sums -= running[keys.searchsorted(middle - self._reach)]
        return sums

    def free_m2(self, keys: Indices) -> Floats:
        """How much of each one's square can be stood on."""
        lattice = np.arange(PROBES)[:, None] * [1, STRIDE] % PROBES
        offsets = ((lattice + 0.5) / PROBES - 0.5) * SQUARE_M
        centres, levels = self.centres(keys), self.levels(keys)
        share = np.zeros(len(keys))
        for level in np.unique(levels).tolist():
            here = levels == level
            tree = self._solids if level == 0 else self._walkways(level)
            is_covered = _covered(tree, centres[here], offsets)
            share[here] = (~is_covered if level == 0 else is_covered).mean(axis=1)
        return np.maximum(share, LEAST_FREE_SHARE) * SQUARE_M**2

    @cached_property
    def _solids(self) -> shapely.STRtree:
        solids = self._city.solid_ground
        if is_walled_in(self._city):  # its solids end at its bounds
            box = shapely.box(*self._city.bounds)
            solids = np.append(solids, box.buffer(2 * SQUARE_M) - box)
        return shapely.STRtree(solids)

    def _walkways(self, level: int) -> shapely.STRtree:
        """Off the ground, there is only what is built on that level."""
        if level not in self._decks:
            self._decks[level] = shapely.STRtree(shapely.get_parts(floor_of(self._city, level)))
        return self._decks[level]


def _covered(tree: shapely.STRtree, centres: Vectors, offsets: Vectors) -> Flags:
    """Whether any of the shapes covers each offset from each centre."""
    squares = shapely.box(*(centres - SQUARE_M / 2).T, *(centres + SQUARE_M / 2).T)
    square, shape = tree.query(squares)
    shapes = tree.geometries[shape]
    shapely.prepare(shapes)
    probes = centres[square, None] + offsets
    covered = np.zeros((len(centres), len(offsets)), np.bool_)
    pair, probe = shapely.contains_xy(shapes[:, None], probes[..., 0], probes[..., 1]).nonzero()
    covered[square[pair], probe] = True
    return covered
