"""Emptying buildings through their doors."""

from collections.abc import Sequence

import numpy as np

from citysim.activities.activity import Activity
from citysim.activities.kinds import Kind, give_kinds
from citysim.activities.parties import Parties, Speeds, split_into_groups
from citysim.arrays import Flags, Floats, Indices
from citysim.city.model import Use
from citysim.engine.world import World
from citysim.routing.places import Place

DOOR_FLOW = 1.5  # people per second
AT_DOOR_M = 3.0
ELSEWHERE = -1  # a house that is not emptied
UNMAPPED = -2  # a scenario's place of no building
POLL_S = 0.3  # a door may have stood free for this long before anyone looked


def add_occupants(
    world: World, doors: Indices, people: int, kinds: Sequence[Kind], random: np.random.Generator
) -> None:
    """Put new people into the buildings of these doors, in proportion to floor area."""
    entrances, buildings = world.city.entrances, world.city.buildings
    building, first = np.unique(entrances.building[doors], return_index=True)
    weights = buildings.floor_area_m2[building] * np.where(
        buildings.use[building] == Use.OUTBUILDING, 1e-6, 1
    )
    sizes = split_into_groups(Activity.group_sizes, people, random)
    door = np.repeat(random.choice(doors[first], len(sizes), p=weights / weights.sum()), sizes)
    doorsteps, speeds = world.router.doorsteps(door), Speeds().draw(sizes, random)
    who = world.add_people(
        doorsteps.xy,
        group_sizes=sizes,
        level=doorsteps.level,
        preferred_speed=np.repeat(speeds, sizes),
    )
    give_kinds(kinds, world, who, "occupants")
    world.go_indoors(who)


class Doorways:
    """Lets each building's groups out in turn, by whichever of its doors is quickest for them."""

    def __init__(self, world: World, doors: Indices) -> None:
        from scipy.spatial import KDTree

        entrances = world.city.entrances
        self._doorsteps = KDTree(world.city.graph.node_xy[entrances.node])
        # A station's or a stop's entrance is a house of its own.
        own = len(world.city.buildings.use) + np.arange(len(entrances.node))
        self._house_of_door: Indices = np.where(entrances.building >= 0, entrances.building, own)
        self._doors, self._houses = doors, self._house_of_door[doors]
        self._free_t: Floats = np.zeros(len(doors))
        self._in_doorway: Indices = np.full(len(doors), -1, np.int64)  # an id

    def houses_of(self, world: World, rows: Indices) -> Indices:
        """For rows of `world.indoors`, the house that they went into, if it is to be emptied."""
        gap_m, door = self._doorsteps.query(world.indoors.position[rows])
        house = np.r_[self._house_of_door, ELSEWHERE][door]
        house = np.where(np.isin(house, self._houses), house, ELSEWHERE)
        return np.where(gap_m > AT_DOOR_M, UNMAPPED, house)

    def let_out(self, world: World, ready: Indices, safety: Place, shut: Flags) -> Parties | None:
        """`ready` are rows of `world.indoors`. Those with no way to safety stay in, trapped."""
        indoors, entrances = world.indoors, world.city.entrances
        if len(ready) == 0:
            return None
        walk_s = world.router.cost_to(safety)[entrances.node[self._doors]] / Speeds.mean
        walk_s[shut[self._doors]] = np.inf
        houses = self._house_of_door.max() + 1
        is_open = np.isfinite(walk_s)
        open_doors = np.bincount(self._houses[is_open], minlength=houses)
        house = indoors["house"][ready]
        indoors["trapped"][ready] = open_doors[house] == 0

        in_doorway = indoors.rows_of(self._in_doorway)  # until there is room on the doorstep
        is_busy = in_doorway >= 0
        is_waiting = ~np.isin(indoors.group[ready], indoors.group[in_doorway[is_busy]])
        ready, house = ready[is_waiting], house[is_waiting]
        quickest_s = np.full(houses, np.inf)
        np.minimum.at(quickest_s, self._houses, walk_s)
        queue_s = np.bincount(house, minlength=houses) / DOOR_FLOW / np.maximum(open_doors, 1)
        is_free = is_open & ~is_busy & (self._free_t <= world.time_s)
        free = np.flatnonzero(is_free & (walk_s <= (quickest_s + queue_s)[self._houses]))
        free = free[np.lexsort((walk_s[free], self._houses[free]))]

        _, first, sizes = np.unique(indoors.group[ready], return_index=True, return_counts=True)
        order = np.lexsort((indoors["due_t"][ready[first]], house[first]))
        leaders, sizes, house = ready[first[order]], sizes[order], house[first[order]]
        # The first in line takes the best free door of the house, the second the next, and so on.
        turn = np.arange(len(free)) - self._houses[free].searchsorted(self._houses[free])
        line = house.searchsorted(self._houses[free]) + turn
        is_taken = line < house.searchsorted(self._houses[free], "right")
        free, leaders, sizes = free[is_taken], leaders[line[is_taken]], sizes[line[is_taken]]
        if len(free) == 0:
            return None
        self._in_doorway[free] = indoors.id[leaders]
        self._free_t[free] = (
            np.maximum(self._free_t[free], world.time_s - POLL_S) + sizes / DOOR_FLOW
        )
        return _parties(world, leaders, self._doors[free], sizes, safety)


def out_of_places(world: World, ready: Indices, safety: Place) -> Parties | None:
    """Those who went in at a place that is no mapped door come out there, as room allows."""
    indoors = world.indoors
    if len(ready) == 0:
        return None
    _, first, sizes = np.unique(indoors.group[ready], return_index=True, return_counts=True)
    indoors["house"][ready] = ELSEWHERE  # they are in line now
    return _parties(world, ready[first], ~indoors["goal_place"][ready[first]], sizes, safety)


def _parties(
    world: World, leaders: Indices, origins: Indices, sizes: Indices, safety: Place
) -> Parties:
    indoors, goals = world.indoors, world.router.to_place(safety, len(leaders))
    parties = Parties.of(origins, goals, sizes, indoors.preferred_speed[leaders])
    parties.group[:], parties.profile[:] = indoors.group[leaders], indoors.profile[leaders]
    return parties
