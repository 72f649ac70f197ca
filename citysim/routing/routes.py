"""Where people are going, and the routes that take them there.

A route is a run of int32 legs. A leg of 0 or more is an arc of the walk graph; `~node` means
"straight to this node". After the last leg comes the straight walk to the goal. A first arc is
joined where one stands beside it, and a last one is left where the goal lies abreast of it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors

NONE = -1
NO_LEG = -(2**31)
OFF_GRAPH = -2  # as a goal's node: it is a point anywhere, to which a route is wanted


@dataclass
class Goals:
    """One row each. With neither node nor place, the goal is walked to in a straight line."""

    xy: Vectors
    level: Indices
    node: Indices
    place: Indices

    def __getitem__(self, rows: Indices | Flags | slice) -> Self:
        return type(self)(self.xy[rows], self.level[rows], self.node[rows], self.place[rows])

    def __len__(self) -> int:
        return len(self.node)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    @classmethod
    def straight_to(cls, xy: Vectors, level: int | Indices = 0) -> Self:
        xy = np.array(xy, np.float64).reshape(-1, 2)
        nowhere = np.full(len(xy), NONE, np.int32)
        return cls(xy, np.full(len(xy), level, np.int16), nowhere, nowhere.copy())


@dataclass
class Routes:
    """Planned routes, one row each. Rows may share their legs."""

    legs: Indices
    start: Indices  # row k's legs are legs[start[k]:stop[k]]
    stop: Indices
    found: Flags
    length_m: Floats
    goals: Goals  # for a place, `xy` and `level` are now where the route meets it

    def __getitem__(self, rows: Indices | Flags | slice) -> "Routes":
        span = self.start[rows], self.stop[rows]
        return Routes(self.legs, *span, self.found[rows], self.length_m[rows], self.goals[rows])
