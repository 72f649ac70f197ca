"""Going round the crowded streets of a map."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.behaviours.tactical.avoid_queues import WALKING_SPEED
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.heeding import check_share, ignore_crowds
from citysim.city.graph import EdgeKind
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.routing.routes import Routes

FACTOR = "congestion"
USUAL_PACE = 0.8  # of the preferred speed: any faster, and a way counts as free
IMAGINED_WALKERS = 2  # at full speed on every edge, so that one dawdler makes no jam
SHORTEST_M = 5.0
WALKWAY_FLOW = 1.2  # people per metre per second, at the top of Weidmann's curve
LEGS_AHEAD, NO_WALKWAY = 4, -1
FREE_DENSITY = 0.3
LOOKS_PER_REPLAN = 20


@dataclass
class AvoidCongestion(Behaviour):
    """Price each edge by its walkers' pace and density and by its queue; let a few plan again.

    Those whose turn it is look along their routes. Whoever stands to lose `worth_m` or more gets
    the cheapest way on.
    """

    ignoring: float = 0.1  # the share of groups who keep to their first route
    discomfort: float = 0.3  # the cost of a second at 1 per m² over the free density, beside 1
    worth_m: float = 10.0
    rethink_s: float = 15.0  # between one group's turns, on average
    budget: int = 100  # groups that may plan again in one survey
    survey_s: float = 2.0
    memory_s: float = 10.0
    columns: ClassVar = {
        "pace": FollowPath.columns["pace"],
        "rethinks_t": Column(np.float64),
    }

    def __post_init__(self) -> None:
        check_share("ignoring", self.ignoring)

    def start(self, world: World, who: Indices) -> None:
        if world.city.crs is None:
            world.take(self)
            return
        ignores, profile = ignore_crowds(world, who, self.ignoring), world.crowd.profile
        world.take(self, who[ignores])
        who = who[~ignores]
        profile[who] = world.router.costs.extended(profile[who], FACTOR)

    def behave(self, world: World, who: Indices) -> None:
        if not world.is_due(self, self.survey_s):
            return
        graph, memory = world.router.graph, world.kept(self, lambda _: [np.zeros(0)])
        before = np.pad(memory[0], (0, len(graph.edge_nodes) - len(memory[0])))
        news = 1 - np.exp(-max(self.survey_s, world.step_s) / (self.memory_s + 1e-9))
        extra = memory[0] = before + news * (self.extra_costs(world) - before)
        extra[extra < 0.01] = 0
        if extra.any() or before.any():
            world.router.costs.set_factor(FACTOR, np.arange(len(extra)), 1 + extra, everyone=False)
            if len(doubters := self._doubters(world, who, extra * graph.edge_cost)):
                is_on = _next_walkway(world, doubters) == world.crowd["route_at"][doubters]
                _reroute(world, doubters[is_on])
                world.trips.replan(doubters[~is_on])

    def extra_costs(self, world: World) -> Floats:
        """For each edge, as a share of its own cost. Red lights and steps are not congestion."""
        crowd, graph = world.crowd, world.router.graph
        is_walking = (crowd.state == State.WALKING) | (crowd.state == State.PANIC)
        who = np.flatnonzero(is_walking & (crowd["route_at"] < crowd["route_end"]))
        wanted = np.minimum(crowd.preferred_speed[who], crowd["pace"][who]) + 1e-6
        paces = np.minimum(np.hypot(*crowd.velocity[who].T) / wanted, 1)
        slot, edges = _next_walkway(world, who), len(graph.edge_nodes)
        edge, is_on = world.trips.legs[slot] >> 1, slot == crowd["route_at"][who]

        people = np.bincount(edge[is_on], minlength=edges)
        pace = np.bincount(edge[is_on], paces[is_on], edges) + IMAGINED_WALKERS
        slowness = np.maximum(USUAL_PACE * (people + IMAGINED_WALKERS) / pace, 1)
        width_m = np.maximum(graph.edge_width_m, 1)
        density = people / (np.maximum(graph.edge_length_m, SHORTEST_M) * width_m)
        discomfort = self.discomfort * np.maximum(density - FREE_DENSITY, 0)

        wait_m = WALKING_SPEED * _coming_waits_s(world, who, WALKWAY_FLOW * width_m)
        extra: Floats = (1 + discomfort) * slowness - 1 + wait_m / graph.edge_cost
        return extra

    def _doubters(self, world: World, who: Indices, extra_m: Floats) -> Indices:
        """The members of the groups that have most to lose, of those whose turn it is."""
        crowd = world.crowd
        who = who[(crowd["route_at"] < crowd["route_end"] - 1)[who]]
        due = who[(crowd["rethinks_t"][who] <= world.time_s) & (crowd.id == crowd.group)[who]]
        due = due[np.lexsort((crowd.id[due], crowd["rethinks_t"][due]))]
        due = due[: LOOKS_PER_REPLAN * self.budget]
        pause_s = self.rethink_s * world.random("rethinking").uniform(0.5, 1.5, len(due))
        crowd["rethinks_t"][due] = world.time_s + pause_s
        owner, slots = _spans(crowd["route_at"][due] + 1, crowd["route_end"][due])
        legs = world.trips.legs[slots]
        loss_m = np.bincount(owner[legs >= 0], extra_m[legs[legs >= 0] >> 1], len(due))
        worst = np.argsort(-loss_m, kind="stable")[: self.budget]
        groups = crowd.group[due[worst[loss_m[worst] >= self.worth_m]]]
        return who[np.isin(crowd.group[who], groups)]


def _coming_waits_s(world: World, who: Indices, people_per_s: Floats) -> Floats:
    """The longest wait that those who head for each walkway will have, if it takes them in turn.

    A jam shows in speeds only once the crowd is past the fork, which is too late to go round.
    On a square, many lines lead to one way out, so it is the way out that is priced.
    """
    crowd, router = world.crowd, world.router
    slot = _next_walkway(world, who, skipping=1)
    comes = slot > crowd["route_at"][who]
    who, legs = who[comes], world.trips.legs[slot[comes]]
    mouth = router.arcs.node_xy[router.leg_ends(legs ^ 1)]
    there_in_s = np.hypot(*(mouth - crowd.position[who]).T) / WALKING_SPEED
    order = np.lexsort((there_in_s, legs >> 1))
    edge = legs[order] >> 1
    in_front = np.arange(len(edge)) - edge.searchsorted(edge) - IMAGINED_WALKERS
    waits_s = np.zeros(len(people_per_s))
    np.maximum.at(waits_s, edge, in_front / people_per_s[edge] - there_in_s[order])
    return waits_s


def _next_walkway(world: World, who: Indices, skipping: int = 0) -> Indices:
    """Where in `trips.legs` each route first leaves open ground, if that is within a few legs."""
    crowd, kind = world.crowd, world.router.graph.edge_kind
    slots, rows = np.full(len(who), NO_WALKWAY), np.arange(len(who))
    for ahead in range(skipping, LEGS_AHEAD):
        slot = np.minimum(crowd["route_at"][who[rows]] + ahead, crowd["route_end"][who[rows]] - 1)
        legs = world.trips.legs[slot]
        is_walkway = (legs >= 0) & (kind[np.maximum(legs, 0) >> 1] != EdgeKind.OPEN_GROUND)
        slots[rows[is_walkway]], rows = slot[is_walkway], rows[~is_walkway]
    return slots


def _reroute(world: World, who: Indices) -> None:
    """From the end of the present edge, so that nobody cuts over a road to join the new route."""
    crowd, router = world.crowd, world.router
    present = world.trips.legs[crowd["route_at"][who]]
    node, level = router.leg_ends(present), router.graph.edge_level[present >> 1]
    goals, xy = world.trips.goals_of(who), router.arcs.node_xy[node]
    onward = router.plan(xy, level, goals, start_node=node, profile=crowd.profile[who])
    has_legs = onward.found & (onward.stop > onward.start)
    who, present, onward = who[has_legs], present[has_legs], onward[has_legs]
    keeps_edge = onward.legs[onward.start] != present ^ 1  # the others turn round on it
    sizes = onward.stop - onward.start + keeps_edge
    stop = np.cumsum(sizes)
    legs = onward.legs[_spans(onward.start - keeps_edge, onward.stop)[1]]
    legs[(stop - sizes)[keeps_edge]] = present[keeps_edge]
    world.trips.follow(
        who, Routes(legs, stop - sizes, stop, onward.found, onward.length_m, onward.goals)
    )


def _spans(start: Indices, stop: Indices) -> tuple[Indices, Indices]:
    """Every number from each start to its stop, and which span it is of."""
    sizes = stop - start
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (stop - np.cumsum(sizes))[owner]
