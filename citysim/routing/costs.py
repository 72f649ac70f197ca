"""What each edge costs now, and to whom."""

from typing import NamedTuple

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.city.graph import EdgeFlag, WalkGraph
from citysim.errors import CitysimError
from citysim.routing.arcs import Arcs, sum_leaps

METRES_PER_S = 1.34  # turns a wait into the metres that routes are priced in


class Metric(NamedTuple):
    """The costs that one search goes by."""

    arc: Floats
    leap: Floats  # per slot
    least: Floats  # per arc, before anything was made dearer or closed


class Costs:
    """The map's own costs, in metres of pleasant walking, with named factors and waits.

    Edges only ever get dearer, which keeps A*'s bounds true. Infinity closes an edge. A name that
    is not for everyone counts only in the profiles that heed it: what those people know or shun.
    """

    def __init__(self) -> None:
        self.version = 0
        self._factors: dict[str, tuple[Indices, Floats]] = {}
        self._waits_s: dict[str, tuple[Indices, Floats]] = {}
        self._profiles: list[tuple[str, ...]] = [()]
        self._private: set[str] = set()
        self._metrics: dict[int, Metric] = {}

    def grow(self, graph: WalkGraph, arcs: Arcs) -> None:
        """Follow the graph's gain of edges, which have no factor or wait yet."""
        self._arcs, self.least = arcs, np.repeat(graph.edge_cost.astype(np.float64), 2)
        self.least[1::2][graph.edge_flags & EdgeFlag.ONE_WAY != 0] = np.inf
        self.changed()

    def set_factor(
        self, name: str, edges: Indices, factor: float | Floats, *, everyone: bool = True
    ) -> None:
        """Make some edges dearer, in place of the factors last set under this name.

        Give one factor for all, one for each edge, or a pair for each: forwards and back.
        """
        if not np.all(np.asarray(factor) >= 1):
            raise CitysimError(f"The cost factor '{name}' is below 1; edges can only get dearer.")
        self._factors[name] = self._by_arc(name, edges, factor, everyone)

    def set_wait(
        self, name: str, edges: Indices, wait_s: float | Floats, *, everyone: bool = True
    ) -> None:
        """As `set_factor`, for seconds that it takes to pass an edge besides walking it."""
        if not np.all(np.asarray(wait_s) >= 0):
            raise CitysimError(f"The wait '{name}' is below 0 s; edges can only get dearer.")
        self._waits_s[name] = self._by_arc(name, edges, wait_s, everyone)

    def clear(self, name: str) -> None:
        """Undo the factors and the waits of this name."""
        self._factors.pop(name, None)
        self._waits_s.pop(name, None)
        self.changed()

    def profile(self, *names: str, extending: int = 0) -> int:
        """The number of the profile that heeds these names, for a person's `profile` column."""
        wanted = tuple(sorted({*names, *self._profiles[extending]}))
        if wanted not in self._profiles:
            self._profiles.append(wanted)
        return self._profiles.index(wanted)

    def extended(self, profiles: Indices, name: str) -> Indices:
        """For each of these profiles, the one that also heeds a name."""
        distinct, which = np.unique(profiles, return_inverse=True)
        numbers = [self.profile(name, extending=number) for number in distinct.tolist()]
        return np.array(numbers, np.int16)[which]

    def heeds(self, profile: int, name: str) -> bool:
        """A profile with "not" and a name is exempt from what is otherwise for everyone."""
        names = self._profiles[profile]
        return name in names or (name not in self._private and f"not {name}" not in names)

    def of(self, profile: int = 0) -> Metric:
        if profile not in self._metrics:
            cost = self.least.copy()
            for name, (arcs, factor) in self._factors.items():
                cost[arcs] *= factor if self.heeds(profile, name) else 1
            for name, (arcs, wait_s) in self._waits_s.items():
                cost[arcs] += METRES_PER_S * wait_s if self.heeds(profile, name) else 0
            self._metrics[profile] = self.metric(cost)
        return self._metrics[profile]

    def metric(self, arc_cost: Floats) -> Metric:
        metric = Metric(arc_cost, np.empty(len(arc_cost)), self.least)
        sum_leaps(self._arcs, arc_cost, metric.leap)
        return metric

    def changed(self) -> None:
        self.version += 1
        self._metrics.clear()

    def _by_arc(
        self, name: str, edges: Indices, values: float | Floats, everyone: bool
    ) -> tuple[Indices, Floats]:
        edges, count = np.asarray(edges).reshape(-1), len(self.least) // 2
        edges = np.flatnonzero(edges) if edges.dtype == np.bool_ else edges.astype(np.int64)
        pairs = np.array(values if np.ndim(values) == 2 else np.reshape(values, (-1, 1)), float)
        if ((edges < 0) | (edges >= count)).any() or len(pairs) not in (1, len(edges)):
            raise CitysimError(
                f"'{name}' needs edges from 0 to {count - 1}, and one value or one for each."
            )
        self._private = self._private - {name} if everyone else self._private | {name}
        self.changed()
        return 2 * edges[:, None] + (0, 1), pairs
