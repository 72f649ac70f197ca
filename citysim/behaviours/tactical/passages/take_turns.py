"""Taking turns at lifts, turnstiles, escalators, moving walkways and single-file gaps."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.passages.layout import (
    CLEAR_M,
    RUNG_M,
    Layout,
    LayoutBuilder,
    rungs_along,
    ways_through,
)
from citysim.behaviours.tactical.passages.narrows import Lookers, look_about, rungs_of_gap
from citysim.behaviours.tactical.passages.queues import TURN, Network, Walkers, join_queues
from citysim.behaviours.tactical.passages.turns import Queuers, Scene, limits_of, take_turns
from citysim.city.graph import EdgeKind
from citysim.compiled import numbers_of
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import Column
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid
from citysim.routing.costs import METRES_PER_S
from citysim.routing.routes import NONE

ESCALATOR_SLOPE = math.radians(30)
MOST_NEW_GAPS = 64  # in one survey


@dataclass
class TakeTurns(Behaviour):
    """A passage serves one side at a time, at its own rate, and the others wait clear of its mouth.

    A turn ends when its side has nobody left, or another side waits and `turn_s` are up, or a
    lift's car is full. The side that has waited longest is next. A group shares a turn.
    """

    single_file_m: float = 0.95  # two cannot pass in a narrower gap
    turn_s: float = 10.0  # besides the time that it takes to walk through
    turnstile_per_min: float = 30.0
    belt_per_min: float = 90.0  # for each metre of an escalator's or a moving walkway's width
    belt_speed: float = 0.65  # m/s, along the slope
    lift_people: float = 8.0  # where the map does not say
    lift_stop_s: float = 10.0  # for the doors, and to start and stop
    storey_s: float = 3.0
    period_s: float = LOOK_S
    layer: ClassVar = Layer.TACTICAL
    is_local: ClassVar = True
    reads: ClassVar = ("route_number",)
    writes: ClassVar = ("aim", "pace", "levels", "state", "is_off_route", "route_at")
    columns: ClassVar = {
        "measured_leg": FollowPath.columns["measured_leg"],
        "passage_lane": Column(np.int32, default=NONE),
        "passage_route": Column(np.int32),  # the `route_number` for which that lane was found
        "passage_turn": Column(TURN),
        "passage_limit": Column(np.float32),
        "floor_speed": Column(np.float32),
        "belt_velocity": Column(np.float32, (2,)),
    }

    def __post_init__(self) -> None:
        for name in ("turn_s", "turnstile_per_min", "belt_per_min", "belt_speed", "lift_people"):
            if not getattr(self, name) > 0:
                raise ValueError(f"{name} is {getattr(self, name):g}; expected more than 0.")

    def prepare(self, world: World) -> None:
        self._passages(world)

    def survey(self, world: World) -> None:
        if not world.is_due(self, 0):  # once in a step, however many parts it has
            return
        passages, crowd, router = self._passages(world), world.crowd, world.router
        if passages.walls is not world.walls.grid:
            passages.walls, passages.builder.layout = world.walls.grid, passages.mapped()
            crowd["passage_route"][:] = NONE
        layout, walls = passages.builder.layout, passages.walls
        period_s, narrow_m = max(world.turn_s(self), world.step_s), float(self.single_file_m)
        rows, carried = world.scratch("at passages", len(crowd), dtype=np.int32), 0
        lookers = crowd.bundle(Lookers), len(crowd), round(world.time_s / period_s)
        results = rows, passages.new_gaps, passages.new_levels
        count, found = look_about(
            *lookers, walls, layout.rungs, layout.anywhere, narrow_m, *results
        )
        if count:
            arcs, levels = router.arcs, router.graph.edge_level
            ways = Network(world.trips.legs, arcs.tail, arcs.node_xy, levels)
            count = join_queues(rows[:count], crowd.bundle(Walkers), ways, layout, world.time_s)
        if count:
            others = world.neighbours.rows, crowd.row_of_id, crowd.first_id
            scene = Scene(*others, world.time_s, period_s, world.side_kept())
            people = rows[:count], crowd.bundle(Queuers)
            carried = take_turns(*people, scene, layout, walls, numbers_of(self))
        passages.in_use = count
        if found:
            passages.add_gaps(found)
            crowd["passage_route"][crowd["passage_lane"] == NONE] = NONE
        if carried:
            world.give(passages.belt, np.flatnonzero(crowd["belt_velocity"]) // 2)
        elif passages.carried:
            world.take(passages.belt)
        passages.carried = carried

    def limit_speed(self, world: World, who: Indices) -> Floats | None:
        if not self._passages(world).in_use:
            return None
        crowd, limit = world.crowd, np.empty(len(who), np.float32)
        limits_of(who, crowd["passage_lane"], crowd["passage_limit"], crowd.needs_look, limit)
        return limit

    def _passages(self, world: World) -> "_Passages":
        return world.kept(self, lambda world: _Passages(self, world))


class Belt(Behaviour):
    """What a moving floor adds to the steps of those who are on it."""

    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True

    def behave(self, world: World, who: Indices) -> Vectors:
        return world.crowd["belt_velocity"][who]


class _Passages:
    """Those of one run: the map's, and the gaps that people have come upon."""

    def __init__(self, rules: TakeTurns, world: World) -> None:
        self._rules, self._graph = rules, world.city.graph
        self.builder = LayoutBuilder(2 * len(self._graph.edge_kind))
        self.walls: SegmentGrid = self.builder.layout.rungs  # none have been seen yet
        self.belt = Belt()
        self.in_use = self.carried = 0
        self.new_levels = np.empty(MOST_NEW_GAPS, np.int16)
        self.new_gaps = np.empty((MOST_NEW_GAPS, 4))
        self._entries: list[tuple[int, float, float]] = []  # an arc, its wait, its people a second
        for ways in ways_through(self._graph):
            is_lift = self._graph.edge_kind[ways[0][0] >> 1] == EdgeKind.LIFT
            (self._add_lift if is_lift else self._add_walked)(ways)
        self._mapped = self.builder.finish()
        if self._entries:
            arcs, wait_s, per_s = (np.array(column) for column in zip(*self._entries, strict=True))
            edges, which = np.unique(arcs >> 1, return_inverse=True)
            waits_s = np.zeros((len(edges), 2))
            waits_s[which, arcs & 1] = wait_s
            world.router.costs.set_wait("passages", edges, waits_s)
            world.router.limit_flow(arcs >> 1, per_s)

    def mapped(self) -> Layout:
        """Without the gaps, and with the turns that are under way."""
        mapped, now = self._mapped, self.builder.layout
        return mapped._replace(
            passages=now.passages[: len(mapped.passages)], lanes=now.lanes[: len(mapped.lanes)]
        )

    def _add_lift(self, ways: list[list[int]]) -> None:
        rules, graph, builder = self._rules, self._graph, self.builder
        edges = np.array([way[0] >> 1 for way in ways])
        room = math.ceil(graph.edge_capacity[edges[0]] or rules.lift_people)
        storeys, level = max(int(graph.edge_storeys[edges[0]]), 1), graph.edge_level[edges]
        height = level - level.min() if np.ptp(level) else np.arange(len(ways))
        trip_s = rules.lift_stop_s + storeys * rules.storey_s
        filling_s = room * 2 * CLEAR_M / METRES_PER_S  # each steps in, and later out
        passage = builder.add_passage(room=room, turn_s=rules.turn_s + filling_s)
        for way, storey in zip(ways, storeys * height / max(height.max(), 1), strict=True):
            lane = builder.add_lane(passage, *rungs_along(graph, way[:1], 2 * CLEAR_M), storey)
            builder.layout.arc_lane[way[0]] = lane
            # Half of the time, the car is called. The way out is one that no route can skip.
            self._entries.append((way[0] ^ 1, trip_s + trip_s / 2, room / (2 * trip_s + filling_s)))

    def _add_walked(self, ways: list[list[int]]) -> None:
        rules, graph, builder, edge = self._rules, self._graph, self.builder, ways[0][0] >> 1
        kind, width_m = graph.edge_kind[edge], float(graph.edge_width_m[edge])
        length_m = float(graph.edge_length_m[np.array(ways[0]) >> 1].sum())
        is_shared = kind == EdgeKind.TURNSTILE or width_m < 2 * rules.single_file_m
        per_s = rules.belt_per_min / 60 * width_m / (1 if is_shared else len(ways))
        pace = belt = rules.belt_speed * math.cos(ESCALATOR_SLOPE)
        wait_s = 0.0
        if kind == EdgeKind.TURNSTILE:
            per_s = rules.turnstile_per_min / 60
            pace, belt, wait_s = length_m * per_s, 0.0, 1 / per_s
        elif kind == EdgeKind.MOVING_WALKWAY:
            pace, belt = math.inf, rules.belt_speed
        turn_s, passage = rules.turn_s + length_m / min(pace, METRES_PER_S), NONE
        for way in ways:
            if passage == NONE or not is_shared:
                passage = builder.add_passage(
                    interval_s=1 / per_s, turn_s=turn_s, pace=pace, belt=belt
                )
            rungs, levels = rungs_along(graph, way)
            first = len(rungs) // 2 if kind == EdgeKind.TURNSTILE else 0  # one waits at its bar
            builder.layout.arc_lane[way] = builder.add_lane(passage, rungs[first:], levels[first:])
            self._entries.append((way[0], wait_s, per_s))

    def add_gaps(self, count: int) -> None:
        builder, narrow_m, added = self.builder, self._rules.single_file_m, np.zeros((0, 3))
        for section, level in zip(self.new_gaps[:count], self.new_levels.tolist(), strict=False):
            middle = np.r_[(section[:2] + section[2:]) / 2, level]
            if (np.linalg.norm(added - middle, axis=1) < RUNG_M).any():
                continue
            rungs = rungs_of_gap(self.walls, builder.layout.rungs, section, level, narrow_m)
            levels = np.full(len(rungs), level)
            added = np.vstack([added, np.c_[(rungs[:, :2] + rungs[:, 2:]) / 2, levels]])
            through_s = len(rungs) * RUNG_M / METRES_PER_S
            passage = builder.add_passage(turn_s=self._rules.turn_s + through_s)
            builder.add_lane(passage, rungs, levels)
            builder.add_lane(passage, rungs[::-1, [2, 3, 0, 1]], levels)
        builder.finish()
