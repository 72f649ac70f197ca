"""An evacuation, after Robijn (2014): react, perhaps fetch something, and head for safety."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np
import shapely

from citysim.activities.activity import Activity
from citysim.activities.cut_off import TURNING_BACK, turn_back
from citysim.activities.parties import Parties
from citysim.activities.placing import Sampler
from citysim.arrays import Flags, Indices
from citysim.behaviours.strategic.panic import PANIC_COLUMNS, panic
from citysim.emergency.areas import entering, routes_meet, with_companions
from citysim.emergency.closures.closing import Closures
from citysim.emergency.evacuation.doorways import UNMAPPED, Doorways, add_occupants, out_of_places
from citysim.emergency.evacuation.reaction import Items, Reaction
from citysim.emergency.evacuation.results import Clearance
from citysim.emergency.evacuation.zone import Zone, default_exits, doors_to_fill, joined, zone_of
from citysim.engine.crowd import Column, Crowd, State
from citysim.engine.trips import Outcome
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.geometry.outline import length
from citysim.limits import LIMITS, check_range
from citysim.routing.detours import edges_near
from citysim.routing.places import Place
from citysim.routing.routes import Goals
from citysim.simulation import Simulation

RETRY_S = 5.0  # between the tries of those who have found no way
CALL_BACK_S = 1.0
SAME_EXIT_M, WITHIN_CALL_M = 8.0, 15.0
SHUNNED = 1000.0  # the cost factor of walking into the zone


class Stage(IntEnum):
    UNALARMED = 0
    INDOORS = 1
    REACTING = 2
    FETCHING = 3
    COLLECTING = 4
    LEAVING = 5


COLUMNS = {
    **PANIC_COLUMNS,
    "evacuation stage": Column(np.uint8),
    "evacuee": Column(np.bool_),
    "due_t": Column(np.float64),  # when the stage ends
    "house": Column(np.int32),
    "will_panic": Column(np.bool_),
    "has_item": Column(np.bool_),
}


def evacuate(
    simulation: Simulation,
    zone: Place | shapely.Geometry | None = None,
    *,
    to: Place | Sequence[Place] = (),
    reaction: Reaction = Reaction(),  # noqa: B008 - it is frozen
    panic: float = 0.0,
    items: Items | None = None,
    occupants: int = 0,
) -> None:
    """Sound the alarm in an area, in the building at a point, or in the whole scene.

    People make for the quickest of `to`; by default, out of the zone or off the map. `panic` is
    the share who do. `occupants` are further people, who are in the zone's buildings just now.
    """
    check_range("panic", panic, 0, 1)
    check_range("occupants", occupants, *LIMITS["population"])
    simulation.begin()
    world, exits = simulation.world, [to] if isinstance(to, Place) else list(to)
    if not all(isinstance(place, Place) for place in exits):
        raise CitysimError("`to` takes a Place, or a list of them.")
    where = zone_of(world, zone)
    safety = joined(exits or default_exits(world, where, simulation.spawner.activities))
    if items and not len(Sampler(world.router.standing_room(items.place), items.place.levels)):
        raise CitysimError("The place of the items has no room for a person; make it larger.")
    if occupants:
        add_occupants(
            world,
            doors_to_fill(world, where),
            occupants,
            simulation.spawner.kinds,
            world.random("occupants"),
        )
    evacuation = Evacuation(simulation, where, safety, not exits, reaction, panic, items)
    evacuation.clearance.exits += exits
    simulation.add(evacuation)
    if where.area is None:
        simulation.spawner.is_open = False
    else:
        simulation.spawner.admissions.append(evacuation.admits)
    evacuation.sound(world)


class Evacuation(Activity):
    def __init__(
        self,
        simulation: Simulation,
        zone: Zone,
        safety: Place,
        is_safe_outside: bool,
        reaction: Reaction,
        panic_share: float,
        items: Items | None,
    ) -> None:
        world = self._world = simulation.world
        earlier = sum(isinstance(each, Evacuation) for each in simulation.spawner.activities)
        self.name = f"evacuation-{earlier + 1}" if earlier else "evacuation"
        self.clearance = Clearance.of(simulation)
        self._zone, self._safety, self._is_safe_outside = zone, safety, is_safe_outside
        self._reaction, self._panic_share, self._items = reaction, panic_share, items
        self._number, self._random = world.activity_number(self.name), world.random(self.name)
        self._closures = Closures.of(simulation)
        self._doorways = Doorways(world, zone.doors)
        self._alarm_t = world.time_s
        world.crowd.declare(COLUMNS)
        world.indoors.declare(world.crowd.columns)

    def sound(self, world: World) -> None:
        self._alert_streets(world)
        self._alert_indoors(world)
        self._keep_others_out(world)

    def admits(self, parties: Parties) -> Flags:
        """No trip starts at a door that has been evacuated, or ends in the zone."""
        is_bound_in = self._zone.holds_goals(self._world, parties.goals)
        return ~self._zone.holds_origins(self._world, parties.origin) & ~is_bound_in

    def is_over(self, world: World) -> bool:
        return True  # it brings nobody new

    def resumed(self, world: World, random: np.random.Generator) -> Parties | None:
        self._alert_streets(world)
        crowd = world.crowd
        own = np.flatnonzero(crowd.activity == self._number)
        stage, is_due = crowd["evacuation stage"][own], crowd["due_t"][own] <= world.time_s
        is_due |= crowd["panicked"][own]
        is_due &= (stage != Stage.LEAVING) & (crowd.state[own] != State.FALLEN)
        if is_due.any():
            self._move_on(world, own[is_due])
        if world.is_due(self._zone, CALL_BACK_S):
            self._call_back(world, own[stage == Stage.LEAVING])
        if world.is_due(self, RETRY_S):
            self._alert_indoors(world)
            self._try_again(world, own[crowd["trapped"][own] & world.trips.under_way[own]])
        if self._is_safe_outside and self._zone.area is not None:
            leaving = own[stage == Stage.LEAVING]
            if len(out := leaving[~self._zone.holds(crowd.position[leaving])]):
                self.arrived(world, out)
        return self._let_out(world)

    def _let_out(self, world: World) -> Parties | None:
        indoors = world.indoors
        ready = np.flatnonzero(
            (indoors.activity == self._number) & (indoors["due_t"] <= world.time_s)
        )
        house, shut = indoors["house"][ready], self._closures.shut_doors
        leaving = (
            self._doorways.let_out(world, ready[house >= 0], self._safety, shut),
            out_of_places(world, ready[house == UNMAPPED], self._safety),
        )
        parties = [each for each in leaving if each]
        return Parties.joined(parties) if parties else None

    def arrived(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        is_at_item = crowd["evacuation stage"][who] == Stage.FETCHING
        if self._items and is_at_item.any():
            party = with_companions(world, who[is_at_item])
            party = party[crowd["evacuation stage"][party] == Stage.FETCHING]
            self._stand(world, party, Stage.COLLECTING, Outcome.ARRIVED)
            crowd["due_t"][party] = world.time_s + self._items.takes_s
        safe = who[~is_at_item]
        self.clearance.count_safe(world, safe)
        world.finish(safe)

    def _alert_streets(self, world: World) -> None:
        crowd = world.crowd
        if not self._zone.clears_streets:
            return
        who: Indices = np.flatnonzero(crowd["evacuation stage"] == Stage.UNALARMED)
        if len(who := who[self._zone.holds(crowd.position[who])]) == 0:
            return
        if world.time_s > self._alarm_t:
            # Whoever walks in later has no other way through, or else is bound for somewhere in it.
            who = who[crowd.activity[who] != world.activity_number(TURNING_BACK)]
            has_come = ~self._zone.holds(crowd["origin"][who]) & world.trips.under_way[who]
            is_bound_in = has_come & self._zone.holds(crowd["goal"][who])
            who = np.r_[who[~has_come], turn_back(world, who[is_bound_in])]
        if len(who):
            who = with_companions(world, who)
            who = who[crowd["evacuation stage"][who] == Stage.UNALARMED]
            self._stand(world, who, Stage.REACTING, Outcome.DIVERTED)
            self._enlist(world, crowd, who)

    def _alert_indoors(self, world: World) -> None:
        indoors = world.indoors
        who = np.flatnonzero(indoors["evacuation stage"] == Stage.UNALARMED)
        if len(who) == 0:
            return
        house = self._doorways.houses_of(world, who)
        is_unmapped = (house == UNMAPPED) & (indoors["goal_place"][who] >= 0)
        leaves = (house >= 0) | (is_unmapped & self._zone.holds(indoors.position[who]))
        who, house = who[leaves], house[leaves]
        self._enlist(world, indoors, who)
        indoors["house"][who], indoors["evacuation stage"][who] = house, Stage.INDOORS
        indoors["due_t"][who] += self._reaction.indoors
        indoors.state[who], indoors["has_item"][who] = State.WALKING, False

    def _enlist(self, world: World, crowd: Crowd, who: Indices) -> None:
        """A group reacts, panics and fetches its things as one."""
        groups, group = np.unique(crowd.group[who], return_inverse=True)
        nerve, luck = self._random.random((2, len(groups)))[:, group]
        delay_s = self._reaction.draw(len(groups), self._random)[group]
        crowd.activity[who], crowd["evacuee"][who] = self._number, True
        crowd["due_t"][who] = np.maximum(self._alarm_t + delay_s, world.time_s)
        crowd["will_panic"][who] = nerve < self._panic_share
        crowd["has_item"][who] = luck < (self._items.share if self._items else 0)
        self.clearance.people += len(who)

    def _stand(self, world: World, who: Indices, stage: Stage, outcome: Outcome) -> None:
        crowd = world.crowd
        world.trips.end(who, outcome)
        self._leave_off(world, who)
        crowd["evacuation stage"][who], crowd["trapped"][who] = stage, False
        crowd.aim[who] = crowd.position[who]
        crowd.leave(who, State.LOST)
        crowd.enter(who, State.DWELLING)

    def _leave_off(self, world: World, who: Indices) -> None:
        for behaviour in list(world.behaviours):
            if not behaviour.in_emergency:
                world.take(behaviour, who)

    def _move_on(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        stage = crowd["evacuation stage"][who]
        self._leave_off(world, who)
        crowd.leave(who, State.DWELLING)
        panic(world, who[crowd["will_panic"][who] | crowd["panicked"][who]])
        fetches = (stage == Stage.REACTING) & crowd["has_item"][who] & ~crowd["panicked"][who]
        if self._items and fetches.any():
            fetches[fetches] = self._fetch(world, who[fetches], self._items)
        crowd["evacuation stage"][who] = np.where(fetches, Stage.FETCHING, Stage.LEAVING)
        goal = world.router.to_place(self._safety)
        has_set_out = (crowd["goal_place"][who] == goal.place[0]) & world.trips.under_way[who]
        if len(who := who[~fetches & ~has_set_out]):
            self._send_together(world, who, goal)

    def _fetch(self, world: World, who: Indices, items: Items) -> Flags:
        """Returns who has a way to their item."""
        crowd = world.crowd
        groups, group = np.unique(crowd.group[who], return_inverse=True)
        spots = world.kept(
            items, lambda _: Sampler(world.router.standing_room(items.place), items.place.levels)
        )
        goals = world.router.to_points(*spots.draw(len(groups), self._random))[group]
        routes = world.trips.routes_from_here(who, goals)
        world.send(who[routes.found], routes[routes.found])
        crowd["due_t"][who] = world.time_s + items.patience_s
        return routes.found

    def _send_together(self, world: World, who: Indices, goal: Goals) -> None:
        """Each group on one member's route, lest it part between two exits."""
        crowd = world.crowd
        _, first, group = np.unique(crowd.group[who], return_index=True, return_inverse=True)
        leaders, goals = who[first], goal[np.zeros(len(first), np.intp)]
        world.send(who, world.trips.routes_from_here(leaders, goals)[group])

    def _call_back(self, world: World, who: Indices) -> None:
        """Those who have turned to another exit than their group's first member follow that one."""
        crowd, goal = world.crowd, world.crowd["goal"]
        first = crowd.rows_of(crowd.group[who])
        parts = (first >= 0) & (length(goal[who] - goal[first]) > SAME_EXIT_M)
        parts &= length(crowd.position[who] - crowd.position[first]) < WITHIN_CALL_M
        parts &= (crowd["goal_place"][who] == crowd["goal_place"][first]) & ~crowd["trapped"][who]
        if parts.any():
            exits = world.router.to_points(goal[first[parts]], crowd["goal_level"][first[parts]])
            routes = world.trips.routes_from_here(who[parts], exits)
            world.trips.follow(who[parts][routes.found], routes[routes.found])

    def _try_again(self, world: World, trapped: Indices) -> None:
        crowd = world.crowd
        crowd["due_t"][trapped] = world.time_s  # an item that cannot be reached is left
        if len(trapped):
            world.trips.replan(trapped)

    def _keep_others_out(self, world: World) -> None:
        crowd, router, area = world.crowd, world.router, self._zone.area
        if area is None:
            return
        others = np.flatnonzero(world.trips.under_way & (crowd.activity != self._number))
        is_bound_in = self._zone.holds_goals(world, world.trips.goals_of(others))
        if self._zone.clears_streets:
            edges = edges_near(router.graph, area, 0.0)
            factor = np.where(entering(router.graph, edges, area), SHUNNED, 1.0)
            router.costs.set_factor(self.name, edges, factor)
            passing = others[~is_bound_in]
            if len(passing := passing[routes_meet(world, passing, area, 0.0)]):
                world.trips.replan(passing)
        turn_back(world, others[is_bound_in])
