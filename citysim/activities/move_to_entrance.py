"""From one door to another."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from citysim.activities.activity import NO_DESTINATION, Activity
from citysim.arrays import Floats, Indices
from citysim.city.model import City
from citysim.engine.world import World
from citysim.workers import ROWS_WORTH_A_THREAD

DETOUR = 1.3  # walked length over the straight line, on city streets
SHORTEST_M = 40.0
TRIES = 12


@dataclass
class MoveToEntrance(Activity):
    """Walk to a random other entrance that can be reached, at any hour.

    Trip lengths are exponential, as in a US survey (Yang and Diez-Roux 2012), as far as the map
    is large enough to hold them.
    """

    foresight_s = 300.0
    people_per_hour: float = 6.0  # from each entrance
    mean_trip_m: float = 1 / 0.00107
    _finder: "_EntranceFinder | None" = field(default=None, init=False, repr=False, compare=False)

    def rate(self, world: World, clock: datetime) -> Floats:
        network = world.city.entrances.network
        has_company = np.bincount(network)[network] > 1
        rates: Floats = self.people_per_hour * has_company
        return rates

    def destinations(self, world: World, origins: Indices, random: np.random.Generator) -> Indices:
        if self._finder is None or self._finder.city is not world.city:
            self._finder = _EntranceFinder(world.city)
        found = np.full(len(origins), NO_DESTINATION)
        rows = np.arange(len(origins))
        for _ in range(TRIES):
            straight_m = SHORTEST_M + random.exponential(self.mean_trip_m / DETOUR, len(rows))
            found[rows] = self._finder.about(
                origins[rows], straight_m, random, world.workers.threads
            )
            if len(rows := rows[found[rows] == NO_DESTINATION]) == 0:
                return found
        found[rows] = self._finder.anywhere(origins[rows], random)
        return found


class _EntranceFinder:
    def __init__(self, city: City) -> None:
        from scipy.spatial import KDTree

        self.city = city
        self._xy, self._network = city.graph.node_xy[city.entrances.node], city.entrances.network
        self._index: Any = KDTree(self._xy, balanced_tree=False)
        self._by_network = np.argsort(self._network, kind="stable")
        self._position = np.argsort(self._by_network)
        self._sizes = np.bincount(self._network)

    def about(
        self, origins: Indices, distance_m: Floats, random: np.random.Generator, threads: int
    ) -> Indices:
        """The entrance next to a point that far off in a random direction, if it is a fit one."""
        angle = random.uniform(0, 2 * np.pi, len(origins))
        xy = self._xy[origins] + distance_m[:, None] * np.column_stack(
            [np.cos(angle), np.sin(angle)]
        )
        threads = threads if len(origins) > ROWS_WORTH_A_THREAD else 1
        nearest = self._index.query(xy, distance_upper_bound=SHORTEST_M, workers=threads)[1]
        nearest = np.where(nearest < len(self._xy), nearest, origins)
        nodes = self.city.entrances.node
        fits = (nodes[nearest] != nodes[origins]) & (
            self._network[nearest] == self._network[origins]
        )
        return np.where(fits, nearest, NO_DESTINATION)

    def anywhere(self, origins: Indices, random: np.random.Generator) -> Indices:
        """Any other entrance of the same network."""
        network = self._network[origins]
        size, first = self._sizes[network], (np.cumsum(self._sizes) - self._sizes)[network]
        onward = random.integers(1, np.maximum(size, 2))
        other = self._by_network[first + (self._position[origins] - first + onward) % size]
        return np.where(size > 1, other, NO_DESTINATION)
