"""Choosing where to go: by the size of what is there, and less often the farther it is."""

import numpy as np

from citysim.activities.activity import NO_DESTINATION
from citysim.activities.daily.land import Land
from citysim.arrays import Flags, Floats, Indices

SHORTEST_M = 60.0  # nobody takes to the street for less, if there is anywhere else to go
NEAREST_ENDS = 8
NETWORKS_APART_M = 1e7
MOST_TRIES = 2000
TRIES_AT_ONCE = 200_000


class Gravity:
    """Draws an end with a chance in proportion to weight × exp(−straight distance / decay_m).

    Candidates are drawn by weight and accepted by distance, so no table of pairs is needed.
    """

    def __init__(
        self, land: Land, weights: Floats, decay_m: float, shortest_m: float = SHORTEST_M
    ) -> None:
        self._land, self._decay_m, self._shortest_m = land, decay_m, shortest_m
        self._x, self._y = np.ascontiguousarray(land.xy.T)
        ends = np.flatnonzero(weights > 0)
        self._ends = ends[np.argsort(land.network[ends], kind="stable")]
        self._cumulative = np.cumsum(weights[self._ends])
        self._total = np.bincount(land.network, weights)
        self._before = np.cumsum(self._total) - self._total
        at_own_node = np.bincount(land.node, weights > 0)[land.node]
        self.has_choice: Flags = np.bincount(land.network, weights > 0)[land.network] > at_own_node

    def willingness(self) -> Floats:
        """The share of each origin's trips that are walked: less, if all its ends are far."""
        from scipy.spatial import KDTree

        points = np.column_stack([self._land.xy, self._land.network * NETWORKS_APART_M])
        index = KDTree(points[self._ends])
        distance_m = index.query(points, NEAREST_ENDS, distance_upper_bound=NETWORKS_APART_M)[0]
        far_m = np.where(distance_m >= self._shortest_m, distance_m, np.inf).min(axis=1)
        far_m[np.isinf(far_m)] = 0  # all that were looked at are next door
        share: Floats = np.minimum(np.exp(1 - far_m / self._decay_m), 1)
        return share

    def choose(self, origins: Indices, random: np.random.Generator) -> Indices:
        """An end on each origin's network. Whoever is far from all takes the nearest they saw."""
        chosen, least_m = np.full(len(origins), NO_DESTINATION), np.full(len(origins), np.inf)
        rows, tries = np.flatnonzero(self.has_choice[origins]), 0
        while len(rows) and tries < MOST_TRIES:
            width = min(max(TRIES_AT_ONCE // len(rows), 2), 64)
            ends, distance_m = self._candidates(origins[rows], width, random)
            is_taken = distance_m < random.exponential(self._decay_m, distance_m.shape)
            is_done = is_taken.any(axis=1)
            best = np.arange(len(rows)), np.where(is_done, is_taken.argmax(1), distance_m.argmin(1))
            better = is_done | (distance_m[best] < least_m[rows])
            chosen[rows[better]], least_m[rows[better]] = (
                ends[best][better],
                distance_m[best][better],
            )
            rows, tries = rows[~is_done], tries + width
        return chosen

    def _candidates(
        self, origins: Indices, width: int, random: np.random.Generator
    ) -> tuple[Indices, Floats]:
        """Ends that are too near count as very far, and the origin itself as out of reach."""
        land, origins = self._land, origins[:, None]
        network = land.network[origins]
        at = self._before[network] + self._total[network] * random.random((len(origins), width))
        ends = self._ends.take(self._cumulative.searchsorted(at, "right"), mode="clip")
        distance_m = np.hypot(self._x[ends] - self._x[origins], self._y[ends] - self._y[origins])
        distance_m[distance_m < self._shortest_m] = 1e9
        distance_m[land.node[ends] == land.node[origins]] = np.inf
        return ends, distance_m
