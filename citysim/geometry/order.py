"""An order in which things that are near on the ground are near in memory."""

import numpy as np

from citysim.arrays import Indices, Vectors

CELL_M = 8.0


def spatial_order(xy: Vectors) -> Indices:
    """The points' indices along a Z-order curve."""
    cells = ((xy - xy.min(axis=0, initial=np.inf)) / CELL_M).astype(np.int64) & 0xFFFF
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells[:, 0] | cells[:, 1] << 1, kind="stable")
