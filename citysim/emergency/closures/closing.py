"""Closing and opening ways, placing obstacles, and how people come to know of them."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from citysim.activities.activity import Activity
from citysim.activities.cut_off import TURNING_BACK, reroute
from citysim.activities.parties import Parties
from citysim.arrays import Flags, Indices
from citysim.emergency.areas import checked_shape, routes_meet, with_companions
from citysim.emergency.closures.barrier import BLOCKED_M, Barrier, BarrierKind
from citysim.emergency.closures.exploring import Explore
from citysim.emergency.closures.shapes import closure_shape
from citysim.emergency.closures.stepping_out import Ushers
from citysim.engine.world import World
from citysim.errors import CitysimError, did_you_mean
from citysim.geometry.outline import length
from citysim.limits import check_range
from citysim.routing.detours import DETOUR_M, walled, with_detours
from citysim.routing.places import Place
from citysim.simulation import Simulation

SIGHT_M = 30.0
LOOK_S = 0.5
SECOND_LOOK_S = 3.0  # at those who are held up near a barrier
HELD_UP_SPEED = 0.3
DISUSED = 10.0  # the cost factor of a detour round something that is gone


def close(
    simulation: Simulation,
    where: Place | shapely.Geometry,
    *,
    name: str = "",
    level: int | None = None,
    known_at_once: bool = False,
    sight_m: float = SIGHT_M,
    strangers: float = 0.0,
) -> str:
    """Close a line, an area, or the door or gap at a point. Returns the name for `reopen`.

    People learn of it within `sight_m`. Then the share of `strangers` explore for another way, and
    the others know one. Whoever is in a closed area can still leave it.
    """
    world = simulation.world
    if level is None:
        level = int(where.levels[0]) if isinstance(where, Place) else 0
    shape, kind = closure_shape(world, checked_shape(world, where), level)
    name = name or (where.name if isinstance(where, Place) else "")
    check_range("sight_m", sight_m, 1, 10_000, "m")
    check_range("strangers", strangers, 0, 1)
    barrier = Barrier(
        name, shape, kind, level, kind is BarrierKind.DOOR, known_at_once, sight_m, strangers
    )
    return Closures.of(simulation).put_up(world, barrier)


def place_obstacle(
    simulation: Simulation, shape: shapely.Geometry, *, name: str = "", level: int = 0
) -> str:
    """Put a polygon or a fence in the way, with routes round it. `reopen` takes it away again.

    Those who stand where it goes step out of it first.
    """
    world = simulation.world
    shape = checked_shape(world, shape)
    if not shape.length:
        raise CitysimError("An obstacle needs a line or a polygon, such as `point.buffer(1)`.")
    kind = BarrierKind.OBSTACLE if shape.area else BarrierKind.FENCE
    barrier = Barrier(name, shape, kind, level, True, False, SIGHT_M, 0.0)
    return Closures.of(simulation).put_up(world, barrier)


def reopen(simulation: Simulation, name: str) -> None:
    """Undo a closure or remove an obstacle. Those who were trapped set off again."""
    Closures.of(simulation).take_down(simulation.world, name)


class Closures(Activity):
    """All the barriers of a run. Its own people are those whom one has made give up their trip."""

    name = TURNING_BACK

    def __init__(self, world: World) -> None:
        self.standing: dict[str, Barrier] = {}
        self.shut_doors: Flags = np.zeros(len(world.city.entrances.node), np.bool_)
        self._all: list[Barrier] = []
        self._explore = Explore()
        self._ushers = Ushers()
        self._given_up: Indices = np.zeros(0, np.int64)  # the ids of the trapped who have tried all

    @classmethod
    def of(cls, simulation: Simulation) -> "Closures":
        def install(world: World) -> Closures:
            closures = cls(world)
            simulation.add(closures)
            simulation.spawner.admissions.append(closures._admits)
            simulation.spawner.doors.shut = closures.shut_doors
            return closures

        simulation.begin()
        return simulation.world.kept(cls, install)

    def put_up(self, world: World, barrier: Barrier) -> str:
        if barrier.name in self.standing:
            raise CitysimError(
                f"'{barrier.name}' is closed already; reopen it, or give another name."
            )
        barrier.key, barrier.closed_t = f"closure {len(self._all) + 1}", world.time_s
        barrier.name = barrier.name or barrier.key
        self.standing[barrier.name] = barrier
        self._all.append(barrier)
        if barrier.kind is BarrierKind.FENCE:
            self._make_wall(world, barrier)
        else:
            world.solids.append(barrier)
        self._add_ways_round(world, barrier)
        self._changed(world)
        self._clear_obstacles(world)
        if barrier.is_known_at_once:
            self._react(world, barrier, world.everyone)
        return barrier.name

    def take_down(self, world: World, name: str) -> None:
        if name not in self.standing:
            raise CitysimError(f"'{name}' is not closed.{did_you_mean(name, self.standing)}")
        barrier, costs = self.standing.pop(name), world.router.costs
        barrier.opened_t = world.time_s
        world.walls.remove(barrier.key)
        if barrier in world.solids:
            world.solids.remove(barrier)
        costs.clear(barrier.key)
        world.router.ground.allow(barrier.key)
        costs.set_factor(f"round {barrier.key}", barrier.detours, DISUSED)
        for other in self.standing.values():  # the ways round it may have been cut short
            if other.shape.dwithin(barrier.shape, DETOUR_M):
                self._add_ways_round(world, other)
        self._changed(world)
        self._given_up = self._given_up[:0]
        self._help_trapped(world)

    def resumed(self, world: World, random: np.random.Generator) -> None:
        if not self._all or not world.is_due(self, LOOK_S):
            return
        self._clear_obstacles(world)
        if looks_again := world.is_due(self._ushers, SECOND_LOOK_S):
            self._help_trapped(world)
        for barrier in self.standing.values():
            near = barrier.rows_near(world, barrier.sight_m)
            knows = self._profiles_knowing(world, barrier, near) == world.crowd.profile[near]
            self._learn(world, barrier, near[~knows])
            if looks_again:
                is_slow = length(world.crowd.velocity[near]) < HELD_UP_SPEED
                reroute(world, self._bound_through(world, barrier, near[knows & is_slow], 0.0))

    def is_over(self, world: World) -> bool:
        return True

    def summarise(self, world: World) -> dict[str, Any]:
        closures = [
            {
                "name": barrier.name,
                "closed_t": barrier.closed_t,
                "opened_t": barrier.opened_t,
                "level": barrier.level,
                "wkt": shapely.to_wkt(barrier.shape, rounding_precision=2),
            }
            for barrier in self._all
        ]
        return {"closures": closures} if closures else {}

    def _help_trapped(self, world: World) -> None:
        """Some come out of a door to find no way, without having met a barrier."""
        crowd = world.crowd
        trapped = np.flatnonzero(crowd["trapped"] & world.trips.under_way)
        reroute(world, trapped[~np.isin(crowd.id[trapped], self._given_up)])
        self._given_up = crowd.id[trapped[crowd["trapped"][trapped]]]

    def _changed(self, world: World) -> None:
        doors = world.router.doorsteps(np.arange(len(self.shut_doors)))
        self.shut_doors[:] = False
        for barrier in self.standing.values():
            barrier.set_costs(world)
            if barrier.kind is not BarrierKind.CORDON:
                self.shut_doors |= barrier.holds(doors.xy) & (doors.level == barrier.level)

    def _admits(self, parties: Parties) -> Flags:
        return ~np.isin(parties.origin, np.flatnonzero(self.shut_doors))

    def _add_ways_round(self, world: World, barrier: Barrier) -> None:
        router, old = world.router, world.router.graph
        city = replace(world.city, graph=old)
        for each in self.standing.values():
            city = walled(city, each.solid, each.level)
        graph = with_detours(
            city, barrier.solid, barrier.level, over_blank_ground=barrier.is_skirted
        )
        if graph is not old:
            router.grow(graph)
            added = np.arange(len(old.edge_nodes), len(graph.edge_nodes))
            middles = graph.node_xy[graph.edge_nodes[added]].mean(axis=1)
            is_blank = router.ground.clearings_at(middles, graph.edge_level[added]) < 0
            barrier.detours = np.r_[barrier.detours, added[is_blank]]

    def _make_wall(self, world: World, barrier: Barrier) -> None:
        world.walls.add(barrier.key, barrier.segments, barrier.level)
        barrier.is_wall = True

    def _clear_obstacles(self, world: World) -> None:
        """Make walls of the obstacles that are empty, and lead those in the way off the rest."""
        crowd, in_the_way = world.crowd, []
        for barrier in self.standing.values():
            if barrier.is_wall or barrier.kind is not BarrierKind.OBSTACLE:
                continue
            rows = barrier.rows_near(world, BLOCKED_M)
            is_inside = barrier.holds(crowd.position[rows])
            if is_inside.any():
                in_the_way.append((barrier, rows[is_inside]))
            else:
                world.solids.remove(barrier)
                self._make_wall(world, barrier)
                self._changed(world)
        self._ushers.lead_off(world, in_the_way)

    def _profiles_knowing(self, world: World, barrier: Barrier, who: Indices) -> Indices:
        profiles = world.crowd.profile[who]
        if barrier.is_known_at_once:
            return profiles
        return world.router.costs.extended(profiles, barrier.key)

    def _learn(self, world: World, barrier: Barrier, who: Indices) -> None:
        if len(who):
            sees = barrier.lookouts_seen(world, who, barrier.sight_m)[0]
            who = with_companions(world, who[sees | barrier.holds(world.crowd.position[who])])
            world.crowd.profile[who] = self._profiles_knowing(world, barrier, who)
            self._react(world, barrier, who)

    def _react(self, world: World, barrier: Barrier, who: Indices) -> None:
        who = self._bound_through(world, barrier, who, 2 * BLOCKED_M)
        who = who[reroute(world, who)]
        is_stranger = world.trait("stranger", who) < barrier.strangers
        if is_stranger.any():
            self._explore.set_off(world, who[is_stranger])

    def _bound_through(
        self, world: World, barrier: Barrier, who: Indices, margin_m: float
    ) -> Indices:
        crowd = world.crowd
        who = who[world.trips.under_way[who] & ~crowd["trapped"][who]]
        who = who[~barrier.holds(crowd.position[who])]
        return who[routes_meet(world, who, barrier.shape, margin_m)]
