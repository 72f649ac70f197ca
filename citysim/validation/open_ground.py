"""People who meet where no wall matters: the circle, strangers who pass, and pairs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from shapely import box

from citysim.activities.flow import Flow
from citysim.activities.parties import Speeds
from citysim.arrays import Indices
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.validation import encounters
from citysim.validation.checks import Check, within
from citysim.validation.trial import Trial

HURRYING = Speeds(2.3, 0.3)  # on the circle of Xiao et al. 2018
PASSING_TOLERANCE_M = 0.15  # just over the widest of the filmed figures' 95% intervals
MOST_BETWEEN_PERCENT = 5  # filmed: 0 of 67, and 6 of 262


class Filmed(NamedTuple):
    """A UCY scene (Lerner et al. 2007), as `tests.benchmarks.ucy` measures it."""

    flow_per_m_s: float
    speeds: Speeds
    group_sizes: Mapping[int, float]
    closest_tenth_m: float
    median_m: float


UCY = {
    "street": Filmed(0.084, Speeds(1.21, 0.26), {1: 0.31, 2: 0.49, 3: 0.14, 4: 0.06}, 0.63, 1.28),
    "campus": Filmed(0.145, Speeds(0.88, 0.25), {1: 0.45, 2: 0.37, 3: 0.10, 4: 0.08}, 0.55, 1.14),
}


class Passing(NamedTuple):
    closest_tenth_m: float
    median_m: float
    between_percent: float  # of the strangers who come close to a pair


@dataclass
class UnequalPairs(Flow):
    """Alone, one of each two would be the quicker, so that they drift apart unless they care."""

    speed_difference: float = 0.2

    def started(self, world: World, who: Indices) -> None:
        is_first = world.crowd.id[who] == world.crowd.group[who]
        world.crowd.preferred_speed[who] += (is_first - 0.5) * self.speed_difference


def circle_s(trial: Trial, seed: int, people: int, radius_m: float) -> float:
    """The mean time that hurrying people on a circle take to the opposite point."""
    angles = np.arange(people) * 2 * np.pi / people
    spots = radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
    flows = [
        Flow(Place(shapely.Point(xy)), Place(shapely.Point(-xy)), 1, speeds=HURRYING)
        for xy in spots
    ]
    reach_m = radius_m + 6
    tracks = trial.walk(box(-reach_m, -reach_m, reach_m, reach_m), seed, flows)
    return float(np.mean(list(tracks.arrival_s.values()))) if tracks.all_arrived else np.inf


def passing(
    trial: Trial, seed: int, crowd: Filmed, width_m: float = 40, length_m: float = 20
) -> Passing:
    """Two streams cross a square for 100 s, and are measured from 10 m after they set out."""
    west, east = (
        Place(box(-13, 0, -10, width_m)),
        Place(box(length_m + 10, 0, length_m + 13, width_m)),
    )
    to_west, to_east = (
        Place(box(-13, 0, -5, width_m)),
        Place(box(length_m + 5, 0, length_m + 13, width_m)),
    )
    per_s = crowd.flow_per_m_s * width_m / 2
    flows = [
        Flow(*ends, round(100 * per_s), per_s, speeds=crowd.speeds, group_sizes=crowd.group_sizes)
        for ends in ((west, to_east), (east, to_west))
    ]
    tracks = trial.walk(box(-13, 0, length_m + 13, width_m), seed, flows, duration_s=130)
    seen = tracks.within(0, length_m, 0, np.inf)
    distances, between = (
        encounters.passing_distances_m(tracks, seen),
        encounters.walks_between(tracks, seen),
    )
    closest, median = np.percentile(distances, [10, 50]) if len(distances) else (np.nan, np.nan)
    return Passing(float(closest), float(median), 100 * between.mean() if len(between) else np.nan)


def pair_formation(trial: Trial, seed: int, people_per_s: float = 0.7) -> tuple[float, float]:
    """The metres within pairs who cross a square both ways, and their degrees from abreast."""
    west, east = Place(box(0, 0, 5, 30)), Place(box(75, 0, 80, 30))
    ways = (west, east), (east, west)
    flows = [UnequalPairs(*ends, 40, people_per_s, group_sizes={2: 1.0}) for ends in ways]
    tracks = trial.walk(box(0, 0, 80, 30), seed, flows)
    return encounters.pair_formation(tracks, tracks.within(15, 65, 0, np.inf))


def circle(trial: Trial) -> Iterator[Check]:
    times = [circle_s(trial, seed, 64, 10) for seed in trial.seeds]
    yield within("64 cross a circle of 10 m radius: mean time", times, -np.inf, 18, "s")


def strangers(trial: Trial) -> Iterator[Check]:
    for scene, crowd in UCY.items():
        closest, median, between = zip(
            *(passing(trial, s, crowd) for s in trial.seeds), strict=True
        )
        for title, values, filmed_m in (
            ("closest tenth", closest, crowd.closest_tenth_m),
            ("median", median, crowd.median_m),
        ):
            low, high = filmed_m - PASSING_TOLERANCE_M, filmed_m + PASSING_TOLERANCE_M
            yield within(f"Strangers pass, {scene}: {title}", values, low, high, "m")
        name = f"Strangers pass, {scene}: between a pair"
        yield within(name, between, -np.inf, MOST_BETWEEN_PERCENT, "%")


def pairs(trial: Trial) -> Iterator[Check]:
    apart, askew = zip(*(pair_formation(trial, seed) for seed in trial.seeds), strict=True)
    yield within("Pairs in the open: distance", apart, 0.6, 0.9, "m")
    yield within("Pairs in the open: angle from abreast", askew, -np.inf, 20, "degrees")
