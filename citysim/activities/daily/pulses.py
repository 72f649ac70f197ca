"""Stations and stops let people out in bursts, as trains and buses come in."""

import numpy as np

from citysim.arrays import Floats
from citysim.city.model import EntranceKind
from citysim.engine.world import World

# Seconds between arrivals, and for how long each lets people out.
SERVICES = {EntranceKind.STATION: (300.0, 60.0), EntranceKind.STOP: (480.0, 40.0)}
TRICKLE = 0.2  # the share who come out between arrivals
SAME_STATION_M = 60.0


class Pulses:
    def __init__(self, world: World) -> None:
        from scipy.sparse import csgraph
        from scipy.spatial import KDTree

        entrances, random = world.city.entrances, world.random("pulses")
        count = len(entrances.node)
        self._headway_s, self._burst_s = np.ones(count), np.ones(count)
        for kind, service in SERVICES.items():
            self._headway_s[entrances.kind == kind], self._burst_s[entrances.kind == kind] = service
        self._offset_s = random.random(count) * self._headway_s
        if len(exits := np.flatnonzero(entrances.kind == EntranceKind.STATION)):
            index = KDTree(world.city.graph.node_xy[entrances.node[exits]])
            near = index.sparse_distance_matrix(index, SAME_STATION_M)
            station = csgraph.connected_components(near, directed=False)[1]
            self._offset_s[exits] = self._offset_s[exits[station]]
        self._now: tuple[float, Floats] = 0.0, np.ones(count)

    def factors(self, time_s: float) -> Floats:
        """By how much each entrance's rate is multiplied just now; 1 on average."""
        if time_s == 0:  # the streets are filled at the mean
            return np.ones(len(self._offset_s))
        if time_s != self._now[0]:
            is_on = (time_s + self._offset_s) % self._headway_s < self._burst_s
            self._now = time_s, TRICKLE + (1 - TRICKLE) * is_on * self._headway_s / self._burst_s
        return self._now[1]
