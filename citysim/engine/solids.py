"""What people cannot walk into."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Indices, Vectors
from citysim.compiled import inline, kernel

if TYPE_CHECKING:
    from citysim.engine.world import World

MOST_NORMALS = 8  # per person and step; six bodies can touch one


class Contacts:
    """The surface normals that restrict each person in this step."""

    def __init__(self, normals: Vectors, count: Indices) -> None:
        self.normals, self.count = normals, count

    def add(self, rows: Indices, normals: Vectors) -> None:
        """Row `rows[k]` touches a surface that faces `normals[k]`. A row may come several times."""
        rows, normals = np.asarray(rows), np.asarray(normals, np.float64)
        if rows.dtype == np.bool_:
            rows = np.flatnonzero(rows)
        if len(rows) == 0:
            return
        normals = np.broadcast_to(normals, (len(rows), 2))
        length = np.hypot(normals[:, :1], normals[:, 1:])
        if not (np.isfinite(length).all() and length.all()):
            raise ValueError("a surface normal is zero, NaN or infinite")
        if rows.min() < 0 or rows.max() >= len(self.count):
            raise IndexError("a contact names a row that is not in the crowd")
        _add_all(self.normals, self.count, rows.astype(np.int64), normals / length)


class ISolid(ABC):
    """Something that takes from a velocity the part that would go into it."""

    @abstractmethod
    def surface_normals(self, world: World, contacts: Contacts) -> None:
        """Tell `contacts` who touches this solid, and which way its surface faces there."""


@inline
def add_normal(normals: Vectors, count: Indices, row: int, x: float, y: float) -> None:
    if count[row] < MOST_NORMALS:
        normals[row, count[row], 0], normals[row, count[row], 1] = x, y
        count[row] += 1


@inline
def restricted(normals: Vectors, row: int, count: int, x: float, y: float) -> tuple[float, float]:
    """A vector less what goes into each surface. The first surfaces reported have the last word."""
    for k in range(count - 1, -1, -1):
        inward = min(x * normals[row, k, 0] + y * normals[row, k, 1], 0.0)
        x, y = x - inward * normals[row, k, 0], y - inward * normals[row, k, 1]
    return x, y


@kernel
def _add_all(normals: Vectors, count: Indices, rows: Indices, added: Vectors) -> None:
    for k in range(len(rows)):
        add_normal(normals, count, rows[k], added[k, 0], added[k, 1])
