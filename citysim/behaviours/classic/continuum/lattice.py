"""A grid of cells over a floor, and the crowd as fields on it."""

import math

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.geometry.segments import SegmentGrid, clear_ways

MOST_CELLS = 250_000  # a larger floor gets larger cells
BODY_M = 0.2
NEAR_WALL_M = 0.45
DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])  # as the last axis of `is_open`
CORNERS = np.array([(0, 0), (1, 0), (0, 1), (1, 1)])


class Lattice:
    """Cells are numbered row by row. The outermost lie outside the floor's walls."""

    def __init__(
        self, bounds: tuple[float, float, float, float], walls: SegmentGrid, cell_m: float
    ) -> None:
        least, size_m = np.array(bounds[:2]), np.subtract(bounds[2:], bounds[:2])
        self.walls, self.cell_m = walls, max(cell_m, math.sqrt(size_m.prod() / MOST_CELLS))
        self.columns, self.rows = (np.ceil(size_m / self.cell_m).astype(int) + 2).tolist()
        self._origin = least - self.cell_m / 2
        row, column = np.divmod(np.arange(self.rows * self.columns), self.columns)
        self.xy: Vectors = self._origin + self.cell_m * np.column_stack([column, row])
        self.offsets: Indices = DIRECTIONS @ (1, self.columns)
        ground = np.zeros(len(self.xy), np.int16)
        is_inner = (row % (self.rows - 1) > 0) & (column % (self.columns - 1) > 0)
        self.is_open: Flags = np.column_stack(
            [
                clear_ways(walls, self.xy, self.xy + self.cell_m * step, ground, BODY_M)
                & is_inner
                & np.roll(is_inner, -offset)
                for step, offset in zip(DIRECTIONS, self.offsets, strict=True)
            ]
        )
        self.is_by_wall: Flags = ~clear_ways(walls, self.xy, self.xy, ground, NEAR_WALL_M)

    def around(self, xy: Vectors) -> tuple[Indices, Floats]:
        """The four cells round each point, and their bilinear weights."""
        at = np.clip(
            (xy - self._origin) / self.cell_m, 0, (self.columns - 1.001, self.rows - 1.001)
        )
        part, first = np.modf(at)
        cells = (first.astype(np.int64)[:, None] + CORNERS) @ (1, self.columns)
        return cells, np.where(CORNERS, part[:, None], 1 - part[:, None]).prod(axis=2)

    def splat(self, xy: Vectors, amounts: Floats, blur_m: float) -> Floats:
        """Amounts per m², with a row for each column of `amounts`."""
        from scipy.ndimage import gaussian_filter

        cells, weights = self.around(xy)
        sums = [
            np.bincount(cells.ravel(), (weights * amount[:, None]).ravel(), len(self.xy))
            for amount in amounts.T
        ]
        layers = np.reshape(sums, (-1, self.rows, self.columns)) / self.cell_m**2
        sigma = blur_m / self.cell_m
        blurred: Floats = gaussian_filter(layers, (0, sigma, sigma), truncate=2.5)
        return blurred.reshape(len(sums), -1)
