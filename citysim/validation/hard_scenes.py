"""Scenes in which crowds are apt to lock, or to waste a door. Nobody has measured these."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import shapely
from shapely import box

from citysim.activities.flow import Flow
from citysim.routing.places import Place
from citysim.validation.checks import Check, within
from citysim.validation.sites import two_rooms_floor
from citysim.validation.trial import Trial

LONGEST_S = 500.0
LEAST_DOOR_FLOW = {"ahead": 1.6, "one side": 1.05}  # per metre per second


def _both_ways(
    one: shapely.Geometry, other: shapely.Geometry, each: int, per_s: float = math.inf
) -> list[Flow]:
    ends = Place(one), Place(other)
    return [Flow(*ends, each, per_s), Flow(ends[1], ends[0], each, per_s)]


def _clearance_s(trial: Trial, seed: int, floor: shapely.Geometry, flows: list[Flow]) -> float:
    """Infinite unless all arrive in time."""
    return trial.walk(floor, seed, flows, duration_s=LONGEST_S).last_arrival_s


def hairpin_s(trial: Trial, seed: int, width_m: float = 4, each: int = 150) -> float:
    """Both ways round the jamb of a door."""
    floor = (
        box(0, -10, 20 + width_m, 10)
        - box(-1, -0.1, 17, 0.1)
        - box(17 + width_m, -0.1, 21 + width_m, 0.1)
    )
    return _clearance_s(trial, seed, floor, _both_ways(box(0, 1, 8, 9), box(0, -9, 8, -1), each))


def crossroads_s(trial: Trial, seed: int, width_m: float = 4, each: int = 90) -> float:
    """Four streams of a minute each."""
    half, per_s = width_m / 2, each / 60
    flows = _both_ways(box(-20, -half, -16, half), box(16, -half, 20, half), each, per_s)
    flows += _both_ways(box(-half, -20, half, -16), box(-half, 16, half, 20), each, per_s)
    return _clearance_s(trial, seed, box(-20, -half, 20, half) | box(-half, -20, half, 20), flows)


def four_crowds_s(trial: Trial, seed: int, width_m: float = 8, each: int = 150) -> float:
    """They cross in the open."""
    half = width_m / 2
    flows = _both_ways(box(-24, -half, -16, half), box(16, -half, 24, half), each)
    flows += _both_ways(box(-half, -24, half, -16), box(-half, 16, half, 24), each)
    return _clearance_s(trial, seed, box(-25, -25, 25, 25), flows)


def two_way_door_s(trial: Trial, seed: int, width_m: float = 2, each: int = 250) -> float:
    flows = _both_ways(box(-16, -8, -7, 8), box(7, -8, 16, 8), each)
    return _clearance_s(trial, seed, two_rooms_floor(width_m, 0.3, 16), flows)


def door_flow(
    trial: Trial, seed: int, coming_from: str, width_m: float = 4, people: int = 500
) -> float:
    """Per metre per second, of a crowd that comes from "ahead" or from "one side"."""
    origin = {"ahead": box(-20, -10, -6, 10), "one side": box(-20, -24, -2, -10)}[coming_from]
    floor = (
        box(-25, -25, 8, 15) - box(-0.1, -26, 0.1, -width_m / 2) - box(-0.1, width_m / 2, 0.1, 16)
    )
    flow = Flow(Place(origin), Place(box(5, -10, 8, 10)), people)
    return trial.walk(floor, seed, [flow], duration_s=LONGEST_S).flow_per_m_s(0, width_m)


KNOTS: dict[str, Callable[[Trial, int], float]] = {
    "300 both ways round the jamb of a 4 m door": hairpin_s,
    "360 in four streams at a crossroads 4 m wide": crossroads_s,
    "600 in four crowds that cross in the open": four_crowds_s,
    "500 both ways through a 2 m door": two_way_door_s,
}


def knots(trial: Trial) -> Iterator[Check]:
    for name, clearance_s in KNOTS.items():
        times = [clearance_s(trial, seed) for seed in trial.seeds]
        yield within(name, times, -np.inf, LONGEST_S, "s")


def doors(trial: Trial) -> Iterator[Check]:
    for coming_from, least in LEAST_DOOR_FLOW.items():
        flows = [door_flow(trial, seed, coming_from) for seed in trial.seeds]
        yield within(f"500 through a 4 m door, from {coming_from}", flows, least, np.inf, "/m/s")
