"""Shutting and opening gates, ways, parks and lifts by the run's clock."""

import math

import numpy as np
import shapely

from citysim.activities.cut_off import reroute
from citysim.activities.kinds import HOURS_ON_FOOT, HOURS_ON_WHEELS
from citysim.arrays import Flags
from citysim.city.graph import EdgeFlag, WalkGraph
from citysim.city.hours import shut_at
from citysim.engine.world import World
from citysim.routing.arcs import parts_of
from citysim.routing.ground import footprints

LEAVING = 10.0  # the cost factor of a shut way, for those who have to get out by it
FRINGE_M = 5.0  # a clearing takes in the walkways round it, which stay open


class OpeningHours:
    """Nobody gets into what is shut, and everybody gets out of it."""

    def __init__(self, world: World) -> None:
        self._shut: Flags = np.zeros(len(world.city.graph.hours), np.bool_)
        self.are_shut_off: Flags = np.zeros(len(world.city.entrances.node), np.bool_)
        self.next_change_s = 0.0 if len(self._shut) > 1 else math.inf
        world.router.when_grown.append(lambda: self._set_costs(world) if self._shut.any() else None)

    def update(self, world: World) -> None:
        shut, change = shut_at(world.city.graph.hours, world.clock)
        self.next_change_s = (change - world.start).total_seconds() if change else math.inf
        if (shut != self._shut).any():
            self._shut = shut
            self._set_costs(world)
            walking = np.flatnonzero(world.trips.under_way)
            reroute(world, walking[world.trips.are_cut(walking) | world.crowd["trapped"][walking]])

    def _set_costs(self, world: World) -> None:
        router, clearings = world.router, world.city.clearings
        graph, is_shut = router.graph, self._shut[clearings.hours]
        router.ground.penalty[:] = np.where(is_shut, np.inf, clearings.penalty)
        lawns = shapely.buffer(clearings.shape[is_shut], -FRINGE_M, quad_segs=1)
        edges = np.flatnonzero(shut := self._shut[graph.edge_hours])
        # Steps are no way out for someone whom a lift has taken down.
        on_wheels = ~shut & (graph.edge_flags & EdgeFlag.NO_WHEELCHAIR == 0)
        for name, usable in ((HOURS_ON_FOOT, ~shut), (HOURS_ON_WHEELS, on_wheels)):
            is_outside = _are_outside(graph, usable)
            factor = np.where(is_outside[graph.edge_nodes[edges]], np.inf, LEAVING)
            if name == HOURS_ON_FOOT:
                self.are_shut_off = ~is_outside[world.city.entrances.node] & shut.any()
            router.costs.set_factor(name, edges, factor, everyone=name == HOURS_ON_FOOT)
            gates = edges[np.isinf(factor).any(axis=1)]
            levels = np.r_[graph.edge_level[gates], clearings.level[is_shut]]
            router.ground.forbid(name, np.r_[footprints(graph, gates), lawns], levels)


def _are_outside(graph: WalkGraph, usable: Flags) -> Flags:
    """Which nodes lie in the largest part that these edges leave of their network."""
    network, part = parts_of(graph), parts_of(graph, usable)
    part_m = np.bincount(part[graph.edge_nodes[usable, 0]], graph.edge_length_m[usable], len(part))
    longest_m = np.zeros(len(part))
    np.maximum.at(longest_m, network, part_m[part])
    is_outside: Flags = (part_m[part] == longest_m[network]) & (part_m[part] > 0)
    return is_outside
