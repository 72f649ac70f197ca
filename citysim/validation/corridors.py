"""Speed against density in a corridor, and two streams that share one."""

from collections.abc import Iterator

import numpy as np
from shapely import box

from citysim.activities.flow import Flow
from citysim.activities.parties import Speeds
from citysim.arrays import Floats, Vectors
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.validation import sites
from citysim.validation.checks import PLAN, Check, Ground, within
from citysim.validation.trial import Trial

# Density per m² and speed in m/s in a corridor 1.8 m wide (Zhang et al. 2011).
JUELICH = ((0.50, 1.14, 1.68, 2.46), (1.34, 1.21, 0.96, 0.44))
SPEED_TOLERANCE = 0.15
LANE_ORDER = (0.25, 0.65)  # above shuffled; Jülich's two runs give 0.38 and 0.45


def weidmann_speed(density: Floats | float) -> Floats:
    speed: Floats = 1.34 * (1 - np.exp(-1.913 * (1 / np.asarray(density) - 1 / 5.4)))
    return speed


def speed_band(density: float) -> tuple[float, float]:
    """Beyond Jülich's densest run, only Weidmann's curve is left."""
    weidmann = float(weidmann_speed(density))
    juelich = float(np.interp(density, *JUELICH, right=weidmann))
    return min(weidmann, juelich) - SPEED_TOLERANCE, max(weidmann, juelich) + SPEED_TOLERANCE


def _lattice(
    length_m: float, width_m: float, density: float, random: np.random.Generator
) -> Vectors:
    """Staggered files, shaken as far as bodies allow."""
    files = max(round(width_m * np.sqrt(density)), 2)
    along_m, across_m = files / (density * width_m), width_m / files
    rank, file = (
        a.ravel() for a in np.meshgrid(np.arange(int(length_m / along_m) - 1), np.arange(files))
    )
    xy = np.column_stack(
        [(rank + 0.5 + file % 2 / 2) * along_m, (file + 0.5 - files / 2) * across_m]
    )
    play = np.maximum(np.array([along_m, across_m]) - 0.42, 0) / 2
    shaken: Vectors = xy + random.uniform(-play, play, xy.shape)
    return shaken


def corridor_speed(
    trial: Trial, seed: int, density: float, width_m: float, ground: Ground = PLAN
) -> tuple[float, float]:
    """Density and speed in the middle of a corridor so long that its ends are not felt there."""
    settle_s, end_s = 20.0, 40.0
    west = 10 + end_s * speed_band(density)[1]
    east = west + 15 + 15 / density
    length_m = east + 1.2 * end_s

    def fill(world: World) -> None:
        random = world.random("corridor")
        xy = _lattice(length_m, width_m, density, random)
        who = world.add_people(xy, preferred_speed=Speeds().draw(np.ones(len(xy), int), random))
        goal = Place(box(length_m, -width_m / 2, length_m + 2, width_m / 2))
        world.send(who, world.router.to_place(goal))

    site = sites.corridor(width_m, length_m, ground)
    tracks = trial.walk(site, seed, prepare=fill, duration_s=end_s)
    seen = tracks.within(west, east, settle_s, end_s)
    if not seen.any():
        return density, 0.0
    heads = seen.sum() / len(np.unique(tracks.t[seen]))
    return float(heads / ((east - west) * width_m)), float(tracks.velocity[seen, 0].mean())


def two_way_run(
    trial: Trial,
    seed: int,
    width_m: float,
    length_m: float,
    fed_per_s: float,
    ground: Ground = PLAN,
) -> tuple[float, float]:
    """The flow per metre per second, and by how much the lane order exceeds its shuffled value."""
    half, middle = width_m / 2, length_m / 2
    west, east = (
        Place(box(-8, -half, -4, half)),
        Place(box(length_m + 4, -half, length_m + 8, half)),
    )
    to_west, to_east = Place(box(-10, -5, -2, 5)), Place(box(length_m + 2, -5, length_m + 10, 5))
    each = round(60 * fed_per_s)
    flows = [Flow(west, to_east, each, fed_per_s / 2), Flow(east, to_west, each, fed_per_s / 2)]
    tracks = trial.walk(sites.two_rooms(width_m, length_m, 10, ground), seed, flows)
    seen = tracks.within(middle - 4, middle + 4, 20, 120)
    order, shuffled = tracks.lane_order(seen, tracks.directions(middle))
    return tracks.flow_per_m_s(middle, width_m), order - shuffled


def corridor(trial: Trial, ground: Ground) -> Iterator[Check]:
    for wanted in (0.5, 1.0, 1.5, 2.0, 2.5, 3.0):
        runs = [corridor_speed(trial, seed, wanted, 1.8, ground) for seed in trial.seeds]
        density = float(np.mean([run[0] for run in runs]))
        name = f"RiMEA 4: speed at {wanted} per m², 1.8 m corridor"
        yield within(name, [run[1] for run in runs], *speed_band(density), "m/s", density=density)


def two_way(trial: Trial, ground: Ground) -> Iterator[Check]:
    runs = [two_way_run(trial, seed, 3.6, 8, 4.7, ground) for seed in trial.seeds]
    flows, orders = zip(*runs, strict=True)
    yield within("Two-way corridor, 3.6 m, fed 4.7 a second", flows, 1.1, np.inf, "/m/s")
    yield within("Its lane order, above shuffled", orders, *LANE_ORDER, "")
