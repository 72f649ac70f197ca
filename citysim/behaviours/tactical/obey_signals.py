"""Waiting for green."""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.tactical.following import SLOW
from citysim.behaviours.tactical.heeding import check_share
from citysim.behaviours.tactical.signal_plan import NO_SIGNAL, SignalPlan, plan_signals
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import Column, State
from citysim.engine.world import World

NOT_YET_SEEN = -2
LAST_STEP_S = 2.0
QUEUE_M = 25.0  # whoever stands this near a red light on their route is waiting for it
MOST_LEGS_AHEAD = 8


class _Walkers(NamedTuple):
    """The crowd's columns of the same names."""

    position: Vectors
    velocity: Vectors
    state: Indices
    needs_look: Flags
    crosses_on_red: Flags
    edge: Indices
    route_at: Indices
    route_end: Indices
    crossing_at: Indices


@dataclass
class ObeySignals(Behaviour):
    """Stop at the kerb of a signalled crossing until green. Whoever has stepped off goes on."""

    cycle_s: float = 60.0
    green_share: float = 0.4  # of the cycle
    jaywalking: float = 0.0  # the share of groups who cross on red
    period_s: float = LOOK_S
    layer: ClassVar = Layer.TACTICAL
    is_local: ClassVar = True
    in_emergency: ClassVar = False
    reads: ClassVar = ("edge", "route_at", "route_end")
    writes: ClassVar = ("state", "needs_look")
    columns: ClassVar = {
        "crosses_on_red": Column(np.bool_),
        "crossing_at": Column(np.int32, default=NOT_YET_SEEN),  # the signal that one has passed
    }

    def __post_init__(self) -> None:
        if not (self.green_share <= 1 <= self.green_share * self.cycle_s):
            raise ValueError(
                f"green_share is {self.green_share:g} of a cycle_s of {self.cycle_s:g}; expected a "
                "share of at most 1, and at least a second of green."
            )
        check_share("jaywalking", self.jaywalking)

    def plan(self, world: World) -> SignalPlan:
        return world.kept(SignalPlan, lambda world: plan_signals(world.city))

    def are_green(self, world: World) -> Flags:
        """For each signal of the plan."""
        into_cycle = (world.time_s / self.cycle_s - self.plan(world).lag) % 1
        green: Flags = into_cycle <= self.green_share
        return green

    def _share_to_go(self) -> float:
        """The stop line is a step from the road, so it closes just before the light changes."""
        if self.green_share == 1:
            return 1.0
        return max(self.green_share - LAST_STEP_S / self.cycle_s, self.green_share / 2)

    def start(self, world: World, who: Indices) -> None:
        if len(self.plan(world).lag) == 0:
            world.take(self)
        elif self.jaywalking:
            world.crowd["crosses_on_red"][who] = world.trait("jaywalks", who) < self.jaywalking

    def limit_speed(self, world: World, who: Indices) -> Floats:
        limit = np.empty(len(who), np.float32)
        walkers = world.crowd.bundle(_Walkers), world.trips.legs
        _obey(
            who, *walkers, self.plan(world), world.time_s / self.cycle_s, self._share_to_go(), limit
        )
        return limit


@inline
def _signal_of(plan: SignalPlan, edge: int) -> int:
    """Detours that are added mid-run come after the map's edges, and have none."""
    return int(plan.edge_signal[edge]) if 0 <= edge < len(plan.edge_signal) else NO_SIGNAL


@kernel
def _obey(
    who: Indices,
    people: _Walkers,
    legs: Indices,
    plan: SignalPlan,
    cycles: float,
    green: float,
    limit: Floats,
) -> None:
    for k in range(len(who)):
        row = unsigned(who[k])
        limit[k] = math.inf
        simd.prefetch(plan.edge_signal, people.edge[who[min(k + 32, len(who) - 1)]])
        edge, state = people.edge[row], people.state[row]
        signal = _signal_of(plan, edge)
        if signal == NO_SIGNAL:
            if edge >= 0:
                people.crossing_at[row] = NO_SIGNAL
            is_slow = people.velocity[row, 0] ** 2 + people.velocity[row, 1] ** 2 < SLOW**2
            if not (is_slow or state == State.WAITING.value):
                continue
        if state != State.WALKING.value and state != State.WAITING.value:
            continue
        people.state[row] = State.WALKING.value
        x, y, at = people.position[row, 0], people.position[row, 1], people.route_at[row]
        for leg in range(at, min(people.route_end[row], at + MOST_LEGS_AHEAD)):
            arc = legs[leg]
            signal = _signal_of(plan, arc >> 1)
            if signal == NO_SIGNAL or signal == people.crossing_at[row]:
                continue
            kerb, far_kerb = plan.arc_node[arc], plan.arc_node[arc ^ 1]
            dx, dy = x - plan.node_xy[kerb, 0], y - plan.node_xy[kerb, 1]
            ux = plan.node_xy[far_kerb, 0] - plan.node_xy[kerb, 0]
            uy = plan.node_xy[far_kerb, 1] - plan.node_xy[kerb, 1]
            beyond_m = (dx * ux + dy * uy) / math.sqrt(ux * ux + uy * uy) - plan.kerb_m[arc]
            may_go = people.crosses_on_red[row] or (cycles - plan.lag[signal]) % 1 <= green
            people.needs_look[row] = True
            is_slow = people.velocity[row, 0] ** 2 + people.velocity[row, 1] ** 2 < SLOW**2
            if leg > at:
                if is_slow and not may_go and dx * dx + dy * dy < QUEUE_M**2:
                    people.state[row] = State.WAITING.value
            elif beyond_m > 0 and (may_go or people.crossing_at[row] == NOT_YET_SEEN):
                people.crossing_at[row] = signal  # also whoever is in the road when the run begins
            elif not may_go:
                limit[k] = max(-2 * (beyond_m + 0.1), 0.0)
                people.state[row], people.crossing_at[row] = State.WAITING.value, NO_SIGNAL
            break
