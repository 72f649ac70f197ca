"""What each edge costs now, and to whom."""

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.city.graph import WalkGraph
from citysim.errors import CitysimError
from citysim.routing.arcs import Arcs

QUEUE_BLIND = "blind to queues"  # a profile with this name pays no node delays


class Costs:
    """The map's own costs times any number of named factors, in metres of pleasant walking.

    Factors are at least 1, which keeps A*'s bounds true. Infinity closes an edge.
    """

    def __init__(self, graph: WalkGraph, arcs: Arcs) -> None:
        self.node_delay: Floats = np.zeros(0)
        self.version = 0
        self._factors: dict[str, Floats] = {}
        self._profiles: list[tuple[str, ...]] = [()]
        self._shared: set[str] = set()
        self._current: dict[int, Floats] = {}
        self.grow(graph, arcs)

    def grow(self, graph: WalkGraph, arcs: Arcs) -> None:
        """Follow the graph's gain of nodes and edges, which have no factor or delay yet."""
        self._arcs, self._edges = arcs, len(graph.edge_nodes)
        self.least: Floats = np.array(graph.edge_cost[arcs.arc // 2], np.float64)
        self.node_delay = np.pad(self.node_delay, (0, len(graph.node_xy) - len(self.node_delay)))
        for name, old in self._factors.items():
            self._factors[name] = np.pad(
                old, [(0, self._edges - len(old)), (0, 0)], constant_values=1
            )
        self._changed()

    def set_factor(
        self, name: str, edges: Indices, factor: float | Floats, *, everyone: bool = True
    ) -> None:
        """Make some edges dearer, in place of whatever was last set under this name.

        An edge may have a pair of factors: forwards and back. Unless it is for everyone, a factor
        counts only in the profiles that name it.
        """
        if not np.all(np.asarray(factor) >= 1):
            raise CitysimError(f"The cost factor '{name}' is below 1; edges can only get dearer.")
        self._factors[name] = np.ones((self._edges, 2), np.float32)
        self._factors[name][edges] = factor if np.ndim(factor) == 2 else np.reshape(factor, (-1, 1))
        self._shared = self._shared | {name} if everyone else self._shared - {name}
        self._changed()

    def clear_factor(self, name: str) -> None:
        self._factors.pop(name, None)
        self._changed()

    def set_node_delay(self, delay: Floats) -> None:
        """A cost, never negative, for passing each node."""
        self.node_delay = np.maximum(delay, 0.0)
        self._changed()

    def profile(self, *names: str, extending: int = 0) -> int:
        """The number of the profile that heeds these factors, for a person's `profile` column."""
        wanted = tuple(sorted({*names, *self._profiles[extending]}))
        if wanted not in self._profiles:
            self._profiles.append(wanted)
        return self._profiles.index(wanted)

    def extended(self, profiles: Indices, name: str) -> Indices:
        """For each of these profiles, the one that also heeds a factor."""
        distinct, which = np.unique(profiles, return_inverse=True)
        numbers = [self.profile(name, extending=number) for number in distinct.tolist()]
        return np.array(numbers, np.int16)[which]

    def of(self, profile: int = 0) -> Floats:
        """The cost of each slot of the arcs."""
        if profile not in self._current:
            cost = self.least.copy()
            for name in sorted({*self._shared, *self._profiles[profile]} & set(self._factors)):
                cost *= self._factors[name].ravel()[self._arcs.arc]
            self._current[profile] = cost + self.delay_of(profile)[self._arcs.tail]
        return self._current[profile]

    def delay_of(self, profile: int) -> Floats:
        return self.node_delay * (QUEUE_BLIND not in self._profiles[profile])

    def _changed(self) -> None:
        self.version += 1
        self._current.clear()
