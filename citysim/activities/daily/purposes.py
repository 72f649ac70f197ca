"""Why people walk, how often and when: plausible figures, not calibrated to any city's counts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from citysim.activities.parties import Speeds

TRIPS_PER_M2 = 0.07  # on a weekday, for each m² of floor on the map
LEAST_TRIPS_PER_ENTRANCE = 20.0

Mix = Mapping[str, float]  # a weight for each use of land
Hours = Sequence[float]  # 24 weights, the first for 00:00 to 01:00


@dataclass(frozen=True)
class Purpose:
    """Trips out from a base to a target, and as many back."""

    weekday: float  # trips in a day, as a share of all of a weekday's
    weekend: float
    bases: Mix
    targets: Mix
    hours_out: Hours
    hours_back: Hours | None = None  # left out, all trips run outwards
    decay_m: float = 400.0
    speeds: Speeds = field(default_factory=Speeds)
    group_sizes: Mapping[int, float] = field(default_factory=lambda: {1: 1.0})
    window_shopping: float = 0.0  # the chance of a stop, for each two seconds near a shop window


RESIDENTS_AND_VISITORS = {"home": 1.0, "station": 1.0, "stop": 1.0, "gateway": 1.0}

# fmt: off
# ruff: noqa: E501
PURPOSES: Mapping[str, Purpose] = {
    "commute": Purpose(
        0.30, 0.05, RESIDENTS_AND_VISITORS, {"work": 1.0},
        #            0  1  2  3  4  5   6   7   8   9 10 11 12 13 14 15  16  17  18 19 20 21 22 23
        hours_out=  (0, 0, 0, 0, 0, 2,  8, 24, 36, 15, 4, 2, 2, 2, 1, 1,  1,  1,  1, 0, 0, 0, 0, 0),
        hours_back= (0, 0, 0, 0, 0, 0,  1,  1,  0,  0, 0, 1, 2, 2, 3, 9, 23, 33, 14, 5, 2, 2, 1, 1),
        decay_m=450, speeds=Speeds(1.42, 0.22), group_sizes={1: 0.85, 2: 0.15},
    ),
    "school": Purpose(
        0.05, 0.0, {"home": 1.0, "station": 0.5, "stop": 1.0, "gateway": 0.5}, {"school": 1.0},
        hours_out=  (0, 0, 0, 0, 0, 0, 1, 35, 45, 12, 3, 2, 1,  1,  0,  0,  0, 0, 0, 0, 0, 0, 0, 0),
        hours_back= (0, 0, 0, 0, 0, 0, 0,  0,  0,  0, 1, 2, 8, 18, 28, 26, 12, 4, 1, 0, 0, 0, 0, 0),
        speeds=Speeds(1.3, 0.24), group_sizes={1: 0.4, 2: 0.35, 3: 0.25},
    ),
    "lunch": Purpose(
        0.12, 0.06, {"work": 1.0, "school": 0.5, "home": 0.1}, {"food": 1.0, "shop": 0.2},
        hours_out=  (0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 4, 28, 46, 17,  3, 1, 0, 0, 0, 0, 0, 0, 0, 0),
        hours_back= (0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 10, 40, 37, 10, 2, 0, 0, 0, 0, 0, 0, 0, 0),
        decay_m=200, group_sizes={1: 0.35, 2: 0.35, 3: 0.2, 4: 0.1},
    ),
    "shopping": Purpose(
        0.25, 0.36, {**RESIDENTS_AND_VISITORS, "work": 0.2, "shop": 1.0}, {"shop": 1.0},
        hours_out=  (0, 0, 0, 0, 0, 0, 0, 1, 2, 6, 9, 10, 10, 10, 10, 10, 10, 10,  7, 4, 1, 0, 0, 0),
        hours_back= (0, 0, 0, 0, 0, 0, 0, 0, 1, 3, 6,  9, 10, 10, 10, 10, 10, 11, 10, 6, 3, 1, 0, 0),
        speeds=Speeds(1.25, 0.24), group_sizes={1: 0.5, 2: 0.35, 3: 0.15}, window_shopping=0.06,
    ),
    "evening-out": Purpose(
        0.10, 0.16, RESIDENTS_AND_VISITORS, {"food": 1.0, "leisure": 0.5},
        hours_out=  (0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 6, 17, 28, 25, 13, 6, 2, 0),
        hours_back= (6, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 2, 5, 11, 18, 23, 19, 12),
        decay_m=450, speeds=Speeds(1.3, 0.22), group_sizes={1: 0.2, 2: 0.45, 3: 0.2, 4: 0.15},
    ),
    "stroll": Purpose(
        0.05, 0.09, {"home": 1.0, "station": 0.2, "gateway": 0.5}, {"park": 1.0},
        hours_out=  (0, 0, 0, 0, 0, 1, 2, 3, 4, 5, 7, 7, 8, 8, 9, 9, 8, 8, 8, 6, 4, 2, 1, 0),
        speeds=Speeds(1.1, 0.2), group_sizes={1: 0.4, 2: 0.45, 3: 0.15}, window_shopping=0.04,
    ),
    "through": Purpose(
        0.13, 0.10, {"gateway": 1.0}, {"gateway": 1.0, "station": 0.3, "stop": 0.3},
        hours_out=  (1, 0.4, 0.2, 0.2, 0.3, 1, 2, 5, 7, 5, 5, 6, 7, 7, 6, 7, 8, 9, 7, 5, 4, 3, 2, 1),
        decay_m=900, group_sizes={1: 0.6, 2: 0.3, 3: 0.1},
    ),
}
# fmt: on
