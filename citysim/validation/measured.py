"""The cases for which real crowds have been measured."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely import box

from citysim.activities.flow import Flow
from citysim.activities.parties import Speeds
from citysim.arrays import Floats, Vectors
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.validation.tracks import Tracks
from citysim.validation.trial import Check, Trial, within

# Density per m² and speed in m/s in a corridor 1.8 m wide (Zhang et al. 2011).
JUELICH = ((0.50, 1.14, 1.68, 2.46), (1.34, 1.21, 0.96, 0.44))
SPEED_TOLERANCE = 0.15
GAP_FLOW = (1.6, 2.3)  # per metre per second (Kretz 2006, Seyfried 2009, Liao 2014)


def weidmann_speed(density: Floats | float) -> Floats:
    speed: Floats = 1.34 * (1 - np.exp(-1.913 * (1 / np.asarray(density) - 1 / 5.4)))
    return speed


def speed_band(density: float) -> tuple[float, float]:
    """Beyond Jülich's densest run, only Weidmann's curve is left."""
    weidmann = float(weidmann_speed(density))
    juelich = float(np.interp(density, *JUELICH, right=weidmann))
    return min(weidmann, juelich) - SPEED_TOLERANCE, max(weidmann, juelich) + SPEED_TOLERANCE


def two_rooms(width_m: float, length_m: float, room_m: float = 10.0) -> shapely.Geometry:
    """Square rooms joined by a passage that runs from x = 0 along the x axis."""
    half = room_m / 2
    passage = box(0, -width_m / 2, length_m, width_m / 2)
    rooms = box(-room_m, -half, 0, half), box(length_m, -half, length_m + room_m, half)
    return shapely.union_all([passage, *rooms])


def gap_flow(trial: Trial, seed: int, width_m: float, length_m: float, people: int = 150) -> float:
    """People per second."""
    origin, goal = Place(box(-10, -5, 0, 5)), Place(box(length_m + 4, -5, length_m + 10, 5))
    tracks = trial.walk(two_rooms(width_m, length_m), seed, [Flow(origin, goal, people)])
    return tracks.flow_per_s(length_m / 2) if tracks.all_arrived else 0.0


def gaps(trial: Trial) -> Iterator[Check]:
    for width_m, length_m in ((0.8, 1), (1.0, 4), (1.2, 0.1), (1.6, 1), (2.0, 4), (2.5, 1)):
        flows = [gap_flow(trial, seed, width_m, length_m) / width_m for seed in trial.seeds]
        name = f"Flow through a gap {width_m} m wide, {length_m} m long"
        yield within(name, flows, *GAP_FLOW, "/m/s", width_m=width_m)


def _lattice(
    length_m: float, width_m: float, density: float, random: np.random.Generator
) -> Vectors:
    """Staggered files, shaken as far as bodies allow."""
    files = max(round(width_m * np.sqrt(density)), 2)
    along_m, across_m = files / (density * width_m), width_m / files
    rank, file = (
        a.ravel() for a in np.meshgrid(np.arange(int(length_m / along_m) - 1), np.arange(files))
    )
    xy = np.column_stack([(rank + 0.5 + file % 2 / 2) * along_m, (file + 0.5) * across_m])
    play = np.maximum(np.array([along_m, across_m]) - 0.42, 0) / 2
    shaken: Vectors = xy + random.uniform(-play, play, xy.shape)
    return shaken


def corridor_speed(trial: Trial, seed: int, density: float, width_m: float) -> tuple[float, float]:
    """Density and speed in the middle of a corridor so long that its ends are not felt there."""
    settle_s, end_s = 20.0, 40.0
    west = 10 + end_s * speed_band(density)[1]
    east = west + 15 + 15 / density
    length_m = east + 1.2 * end_s

    def fill(world: World) -> None:
        random = world.random("corridor")
        xy = _lattice(length_m, width_m, density, random)
        who = world.add_people(xy, preferred_speed=Speeds().draw(np.ones(len(xy), int), random))
        world.send(who, world.router.to_place(Place(box(length_m, 0, length_m + 2, width_m))))

    tracks = trial.walk(box(0, 0, length_m + 2, width_m), seed, prepare=fill, duration_s=end_s)
    seen = tracks.within(west, east, settle_s, end_s)
    if not seen.any():
        return density, 0.0
    heads = seen.sum() / len(np.unique(tracks.t[seen]))
    return float(heads / ((east - west) * width_m)), float(tracks.velocity[seen, 0].mean())


def corridor(trial: Trial) -> Iterator[Check]:
    for wanted in (0.5, 1.0, 1.5, 2.0, 2.5, 3.0):
        runs = [corridor_speed(trial, seed, wanted, 1.8) for seed in trial.seeds]
        density = float(np.mean([run[0] for run in runs]))
        name = f"RiMEA 4: speed at {density:.2f} per m², 1.8 m corridor"
        yield within(name, [run[1] for run in runs], *speed_band(density), "m/s", density=density)


def two_way_run(
    trial: Trial, seed: int, width_m: float, length_m: float, fed_per_s: float
) -> tuple[float, float]:
    """The flow per metre, and by how much the lane order exceeds its shuffled value."""
    half = width_m / 2
    west, east = (
        Place(box(-8, -half, -4, half)),
        Place(box(length_m + 4, -half, length_m + 8, half)),
    )
    to_west, to_east = Place(box(-10, -5, -2, 5)), Place(box(length_m + 2, -5, length_m + 10, 5))
    each = round(60 * fed_per_s)
    flows = [Flow(west, to_east, each, fed_per_s / 2), Flow(east, to_west, each, fed_per_s / 2)]
    tracks = trial.walk(two_rooms(width_m, length_m), seed, flows)
    middle = tracks.within(length_m / 2 - 4, length_m / 2 + 4, 20, 120)
    order, shuffled = tracks.lane_order(middle, _direction(tracks, length_m / 2))
    flow = tracks.flow_per_s(length_m / 2) / width_m if tracks.all_arrived else 0.0
    return flow, order - shuffled


def _direction(tracks: Tracks, middle_x: float) -> Floats:
    _, first, person = np.unique(tracks.id, return_index=True, return_inverse=True)
    direction: Floats = np.sign(middle_x - tracks.xy[first, 0])[person]
    return direction


def two_way(trial: Trial) -> Iterator[Check]:
    runs = [two_way_run(trial, seed, 3.6, 8, 4.7) for seed in trial.seeds]
    yield within(
        "Two-way corridor, 3.6 m, fed 4.7 a second", [r[0] for r in runs], 1.1, np.inf, "/m/s"
    )
    yield within("Its lane order, above shuffled", [r[1] for r in runs], 0.25, np.inf, "")


def counterflow(trial: Trial, seed: int, floor: shapely.Geometry, against: int = 100) -> Tracks:
    """100 people from the west end of a floor to its east end, and others the opposite way."""
    west, south, east, north = floor.bounds
    flows = [
        Flow(
            Place(box(west, south, west + 7, north)), Place(box(east - 7, south, east, north)), 100
        )
    ]
    if against:
        flows.append(Flow(flows[0].destination, flows[0].origin, against))
    return trial.walk(floor, seed, flows)


def hourglass_floor(neck_m: float) -> shapely.Geometry:
    north = [(-15, 5), (-5, 5), (0, neck_m / 2), (5, 5), (15, 5)]
    return shapely.Polygon([*north, *((x, -y) for x, y in reversed(north))])


def _clears(trial: Trial, name: str, floor: shapely.Geometry) -> Iterator[Check]:
    runs = [counterflow(trial, seed, floor) for seed in range(4 * len(trial.seeds))]
    cleared = sum(tracks.all_arrived for tracks in runs)
    yield Check(
        f"{name}: runs that clear", f"{cleared} of {len(runs)}", "all", cleared == len(runs)
    )
    flows = [tracks.flow_per_s(floor.centroid.x) / 2 * tracks.all_arrived for tracks in runs]
    yield within(f"{name}: flow", flows, 0.5, np.inf, "/m/s")


def hourglass(trial: Trial) -> Iterator[Check]:
    yield from _clears(trial, "2 m hourglass, 100 against 100", hourglass_floor(2))


def imo_8(trial: Trial) -> Iterator[Check]:
    floor = two_rooms(2, 10)
    yield from _clears(trial, "IMO 8, 100 against 100", floor)
    times = [
        float(np.mean([counterflow(trial, seed, floor, n).last_arrival_s for seed in trial.seeds]))
        for n in (0, 10, 50, 100)
    ]
    rises = bool(np.isfinite(times).all() and (np.diff(times) > 0).all())
    yield Check(
        "IMO 8: time against 0, 10, 50, 100",
        ", ".join(f"{t:.0f}" for t in times) + " s",
        "rising",
        rises,
    )


def pairs(trial: Trial) -> Iterator[Check]:
    apart, askew = [], []
    for seed in trial.seeds:
        west, east = Place(box(0, 0, 5, 30)), Place(box(75, 0, 80, 30))
        ways = [Flow(a, b, 40, 0.7, group_sizes={2: 1.0}) for a, b in ((west, east), (east, west))]
        tracks = trial.walk(box(0, 0, 80, 30), seed, ways)
        order = np.lexsort((tracks.id, tracks.t))
        order = order[tracks.within(15, 65, 0, np.inf)[order]]
        one, other = order[:-1], order[1:]
        is_pair = (tracks.id[one] % 2 == 0) & (tracks.id[other] == tracks.id[one] + 1)
        between = np.abs(tracks.xy[other[is_pair]] - tracks.xy[one[is_pair]])
        apart.append(float(np.hypot(*between.T).mean()))
        askew.append(float(np.degrees(np.arctan2(*between.T)).mean()))
    yield within("Pairs in the open: distance", apart, 0.6, 0.9, "m")
    yield within("Pairs in the open: angle from abreast", askew, -np.inf, 20, "degrees")
