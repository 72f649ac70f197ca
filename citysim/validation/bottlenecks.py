"""Crowds that pass a gap or a flight of stairs, one way or both.

A scene is a function of its seed and sizes. Unless all arrive, a flow is 0 and a time infinite.
"""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely import box

from citysim.activities.flow import Flow
from citysim.activities.parties import Speeds
from citysim.routing.places import Place
from citysim.validation import sites
from citysim.validation.checks import PLAN, Check, Ground, all_clear, rising, within
from citysim.validation.sites import Site
from citysim.validation.tracks import Tracks
from citysim.validation.trial import Trial

# People per metre of width per second.
GAP_FLOW = (1.6, 2.3)  # up to 2.5 m wide (Kretz 2006, Seyfried 2009, Liao 2014)
WIDE_GAP_FLOW = (2.0, 2.8)  # Jülich's runs give 2.39 at 3 m and 2.76 at 5 m (Liao 2014)
STAIR_FLOW = (0.85, 1.1)  # Weidmann 1993, Fruin 1971
HOLDING_DENSITY = 3.0  # per m², of the crowd that waited before Liao's gaps


def gap_flow(
    trial: Trial, seed: int, width_m: float, length_m: float, ground: Ground = PLAN
) -> float:
    """Per metre per second, of 150 people who leave a room of 10 × 10 m."""
    origin, goal = Place(box(-10, -5, 0, 5)), Place(box(length_m + 4, -5, length_m + 10, 5))
    site = sites.two_rooms(width_m, length_m, 10, ground)
    return trial.walk(site, seed, [Flow(origin, goal, 150)]).flow_per_m_s(length_m / 2, width_m)


def wide_gap_flow(
    trial: Trial,
    seed: int,
    width_m: float,
    length_m: float,
    ground: Ground = PLAN,
    people: int = 350,
) -> float:
    """Per metre per second, of a crowd that waits in a half circle before the gap."""
    radius_m = float(np.sqrt(2 * people / (np.pi * HOLDING_DENSITY)))
    room_m = max(20.0, 2 * radius_m + 2)
    origin = shapely.Point(0, 0).buffer(radius_m) & box(-room_m, -room_m, 0, room_m)
    goal = box(length_m + 6, -room_m / 2, length_m + room_m, room_m / 2)
    site, flow = (
        sites.two_rooms(width_m, length_m, room_m, ground),
        Flow(Place(origin), Place(goal), people),
    )
    return trial.walk(site, seed, [flow]).flow_per_m_s(length_m / 2, width_m)


def stair_flow(
    trial: Trial, seed: int, width_m: float, length_m: float, ground: Ground = PLAN, *, up: bool
) -> float:
    """Per metre per second, of 50 people for each metre of width."""
    foot, head = box(-10, -5, -2, 5), box(length_m + 2, -5, length_m + 10, 5)
    origin, goal = (foot, head) if up else (head, foot)
    flow = Flow(Place(origin), Place(goal), round(50 * width_m))
    tracks = trial.walk(sites.stairs(width_m, length_m, ground), seed, [flow])
    return tracks.flow_per_m_s(length_m / 2, width_m)


def stair_speed(
    trial: Trial, seed: int, length_m: float, ground: Ground = PLAN, *, up: bool
) -> float:
    """Horizontal, in m/s, of one average walker on a flight 2 m wide."""
    foot, head = shapely.Point(-5, 0), shapely.Point(length_m + 5, 0)
    origin, goal = (foot, head) if up else (head, foot)
    flow = Flow(Place(origin), Place(goal), 1, speeds=Speeds(sd=0))
    tracks = trial.walk(sites.stairs(2, length_m, ground), seed, [flow])
    if not tracks.all_arrived:
        return 0.0
    return length_m / float(abs(tracks.crossings_s(length_m) - tracks.crossings_s(0))[0])


def counterflow(
    trial: Trial, seed: int, site: Site, west: float, east: float, against: int
) -> Tracks:
    """100 people from the west end of a site to its east end, and others the opposite way."""
    ends = Place(box(west, -5, west + 7, 5)), Place(box(east - 7, -5, east, 5))
    flows = [Flow(*ends, 100), *([Flow(ends[1], ends[0], against)] if against else [])]
    return trial.walk(site, seed, flows)


def hourglass_flow(trial: Trial, seed: int, neck_m: float, ground: Ground = PLAN) -> float:
    """Per metre per second, of 100 against 100."""
    tracks = counterflow(trial, seed, sites.hourglass(neck_m, ground), -15, 15, against=100)
    return tracks.flow_per_m_s(0, neck_m)


def passage_counterflow(
    trial: Trial,
    seed: int,
    width_m: float,
    length_m: float,
    ground: Ground = PLAN,
    against: int = 100,
) -> tuple[float, float]:
    """The flow per metre per second between two rooms, and the seconds until all have crossed."""
    site = sites.two_rooms(width_m, length_m, 10, ground)
    tracks = counterflow(trial, seed, site, -10, length_m + 10, against)
    return tracks.flow_per_m_s(length_m / 2, width_m), tracks.last_arrival_s


def single_file_s(
    trial: Trial, seed: int, width_m: float, length_m: float, ground: Ground = PLAN, each: int = 10
) -> float:
    """Until all have arrived, of two parties at the ends of a passage too narrow to pass in."""
    west, east = Place(box(-8, -4, -4, 4)), Place(box(length_m + 4, -4, length_m + 8, 4))
    flows = [Flow(west, east, each), Flow(east, west, each)]
    return trial.walk(sites.two_rooms(width_m, length_m, 8, ground), seed, flows).last_arrival_s


def gaps(trial: Trial, ground: Ground) -> Iterator[Check]:
    for width_m, length_m in ((0.8, 1), (1.0, 4), (1.2, 0.1), (1.6, 1), (2.0, 4), (2.5, 1)):
        flows = [gap_flow(trial, seed, width_m, length_m, ground) for seed in trial.seeds]
        name = f"Flow through a gap {width_m} m wide, {length_m} m long"
        yield within(name, flows, *GAP_FLOW, "/m/s", width_m=width_m)


def wide_gaps(trial: Trial, ground: Ground) -> Iterator[Check]:
    for width_m, length_m in ((3.0, 1), (4.0, 0.1), (5.0, 1)):
        flows = [wide_gap_flow(trial, seed, width_m, length_m, ground) for seed in trial.seeds]
        name = f"Flow through a gap {width_m} m wide, {length_m} m long"
        yield within(name, flows, *WIDE_GAP_FLOW, "/m/s", width_m=width_m)


def stairs(trial: Trial, ground: Ground) -> Iterator[Check]:
    for way in ("up", "down"):
        flows = [stair_flow(trial, seed, 2, 6, ground, up=way == "up") for seed in trial.seeds]
        yield within(f"Flow {way} stairs 2 m wide", flows, *STAIR_FLOW, "/m/s")


def rimea_2_3(trial: Trial, ground: Ground) -> Iterator[Check]:
    up, down = (
        [stair_speed(trial, seed, 10, ground, up=up) for seed in trial.seeds]
        for up in (True, False)
    )
    yield within("RiMEA 2: up 10 m of stairs", up, 0.55, 0.65, "m/s")
    yield within("RiMEA 3: down them", down, 0.7, 0.8, "m/s")


def rimea_12(trial: Trial, ground: Ground) -> Iterator[Check]:
    flows = [[w * gap_flow(trial, s, w, 5, ground) for w in (0.8, 1.0, 1.2)] for s in trial.seeds]
    yield rising("RiMEA 12: flow at 0.8, 1.0, 1.2 m", flows, 2, "/s")


def _clears(name: str, flows: list[float]) -> Iterator[Check]:
    yield all_clear(name, [flow > 0 for flow in flows])
    yield within(f"{name}: flow", flows, 0.5, np.inf, "/m/s")


def hourglass(trial: Trial, ground: Ground) -> Iterator[Check]:
    flows = [hourglass_flow(trial, seed, 2, ground) for seed in trial.many_seeds]
    yield from _clears("2 m hourglass, 100 against 100", flows)


def imo_8(trial: Trial, ground: Ground) -> Iterator[Check]:
    full = [passage_counterflow(trial, seed, 2, 10, ground) for seed in trial.many_seeds]
    yield from _clears("IMO 8, 100 against 100", [flow for flow, _ in full])
    fewer = [
        [passage_counterflow(trial, seed, 2, 10, ground, against) for seed in trial.seeds]
        for against in (0, 10, 50)
    ]
    times = [float(np.mean([time_s for _, time_s in runs])) for runs in (*fewer, full)]
    yield rising("IMO 8: time against 0, 10, 50, 100", [times], 0, "s")


def single_file(trial: Trial, ground: Ground) -> Iterator[Check]:
    times = [single_file_s(trial, seed, 0.7, 5, ground) for seed in trial.many_seeds]
    yield within("Single file, 0.7 m: ten against ten", times, -np.inf, 240, "s")
