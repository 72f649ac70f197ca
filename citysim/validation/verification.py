"""The verification tests of RiMEA and NIST, but for those in a gap, a corridor or on stairs."""

from collections.abc import Iterator

import numpy as np
import shapely
from shapely import box

from citysim.activities.flow import Flow
from citysim.activities.parties import Speeds
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.validation.checks import Check, rising, within
from citysim.validation.tracks import INTERVAL_S, Tracks
from citysim.validation.trial import Trial


def rimea_1(trial: Trial) -> Iterator[Check]:
    def walk(seed: int) -> float:
        flow = Flow(Place(shapely.Point(0, 1)), Place(box(40, 0, 41, 2)), 1, speeds=Speeds(1.33, 0))
        return trial.walk(box(-1, 0, 41, 2), seed, [flow]).last_arrival_s

    yield within("RiMEA 1: 40 m at 1.33 m/s", [walk(seed) for seed in trial.seeds], 26, 34, "s")


def rimea_5(trial: Trial) -> Iterator[Check]:
    delays = np.arange(10.0, 101, 10)

    def worst_error_s(seed: int) -> float:
        flows = [
            Flow(Place(box(0, 0, 8, 5)), Place(box(12, 0, 13, 5)), 1, start_s=t) for t in delays
        ]
        tracks = trial.walk(box(0, 0, 13, 5), seed, flows)
        moving = np.hypot(*tracks.velocity.T) > 0.1
        began = tracks.t[moving][np.unique(tracks.id[moving], return_index=True)[1]]
        return float(np.abs(began - delays).max()) if len(began) == len(delays) else np.inf

    errors = [worst_error_s(seed) for seed in trial.seeds]
    yield within("RiMEA 5: worst error of ten start times", errors, -np.inf, INTERVAL_S, "s")


def rimea_6(trial: Trial) -> Iterator[Check]:
    floor = box(0, 0, 12, 2).union(box(10, 0, 12, 12))
    origin, goal = Place(box(0, 0, 6, 2)), Place(box(10, 11, 12, 12))
    counts = [len(trial.walk(floor, s, [Flow(origin, goal, 20)]).arrival_s) for s in trial.seeds]
    yield Check("RiMEA 6: people round a 2 m corner", f"{min(counts)}", "20", min(counts) == 20)


def rimea_7(trial: Trial) -> Iterator[Check]:
    def worst_error(seed: int) -> float:
        speeds = Speeds().draw(np.ones(50, int), np.random.default_rng(seed))

        def prepare(world: World) -> None:
            xy = np.column_stack([np.ones(50), 2 + 2 * np.arange(50.0)]).astype(float)
            who = world.add_people(xy, preferred_speed=speeds)
            world.send(who, world.router.to_place(Place(box(35, 0, 36, 102))))

        tracks = trial.walk(box(0, 0, 36, 102), seed, prepare=prepare)
        seen = tracks.within(5, 30, 0, np.inf)
        sums, counts = (
            np.bincount(tracks.id[seen], w, 50) for w in (tracks.velocity[seen, 0], None)
        )
        return float(100 * np.abs(sums / np.maximum(counts, 1) / speeds - 1).max())

    errors = [worst_error(seed) for seed in trial.seeds]
    yield within("RiMEA 7: worst error of 50 assigned speeds", errors, -np.inf, 5, "%")


def _leave_hall(trial: Trial, seed: int, exits: list[tuple[float, float]], origin: Place) -> Tracks:
    """1,000 people in 30 × 20 m. An exit is 1 m wide, at an x in the wall at y = 0 or y = 20.

    They walk on for 3 m beyond it: those who vanished in the doorway would hold nobody up.
    """
    doors = [box(x - 0.5, y - 1, x + 0.5, y + 1) for x, y in exits]
    around = shapely.union_all([box(x - 2.5, y - 5, x + 2.5, y + 5) for x, y in exits])
    yards, away = (around.difference(box(-9, -d, 39, 20 + d)) for d in (1, 4))
    floor = shapely.union_all([box(0, 0, 30, 20), *doors, yards])
    return trial.walk(floor, seed, [Flow(origin, Place(away), 1000)])


def rimea_9(trial: Trial) -> Iterator[Check]:
    exits, everywhere = [(7.5, 0.0), (22.5, 0), (7.5, 20), (22.5, 20)], Place(box(0, 0, 30, 20))
    ratios = [
        _leave_hall(trial, seed, exits[:2], everywhere).last_arrival_s
        / min(_leave_hall(trial, seed, exits, everywhere).last_arrival_s, 1e9)
        for seed in trial.seeds
    ]
    yield within("RiMEA 9: time with two exits over four", ratios, 1.7, 2.3, "")


def rimea_11(trial: Trial) -> Iterator[Check]:
    def nearer_share(seed: int) -> float:
        tracks = _leave_hall(trial, seed, [(22.0, 20.0), (28, 20)], Place(box(0, 0, 20, 20)))
        last = np.r_[np.diff(tracks.id) != 0, True]
        return float(100 * np.mean(tracks.xy[last, 0] < 25)) if tracks.all_arrived else 0.0

    shares = [nearer_share(seed) for seed in trial.seeds]
    yield within("RiMEA 11: share taking the nearer exit", shares, 50, 95, "%")


def rimea_15(trial: Trial) -> Iterator[Check]:
    def clear_s(seed: int, floor: shapely.Geometry, goal: shapely.Geometry) -> float:
        flow = Flow(Place(box(-10, 0, 0, 20)), Place(goal), 500)
        return trial.walk(floor.union(goal), seed, [flow]).last_arrival_s

    corner = box(-10, 0, 44, 20).union(box(24, 0, 44, 40))
    scenes = [
        (box(-10, 0, 44, 20), box(44, 0, 45, 20)),
        (corner, box(24, 40, 44, 41)),
        (box(-10, 0, 75.4, 20), box(75.4, 0, 76.4, 20)),
    ]
    times = [[clear_s(seed, *scene) for scene in scenes] for seed in trial.seeds]
    yield rising("RiMEA 15: 44 m, the corner, 75.4 m", times, 0, "s")


def nist_2_9(trial: Trial) -> Iterator[Check]:
    def spread_s(seed: int) -> float:
        goal = Place(box(7, 20, 8, 21))

        def prepare(world: World) -> None:
            xy, speeds = [(5.5 + k, 2.0) for k in range(5)], [1.25, 1.25, 0.5, 1.25, 1.25]
            who = world.add_people(np.array(xy), group_sizes=np.array([5]), preferred_speed=speeds)
            world.send(who, world.router.to_place(goal))

        others = Flow(Place(box(2, 8, 13, 12)), goal, 10, speeds=Speeds(0.2, 0))
        tracks = trial.walk(box(0, 0, 15, 20).union(goal.shape), seed, [others], prepare=prepare)
        return (
            float(np.ptp([tracks.arrival_s[k] for k in range(5)])) if tracks.all_arrived else np.inf
        )

    spreads = [spread_s(seed) for seed in trial.seeds]
    yield within("NIST 2.9: a group's first to last arrival", spreads, -np.inf, 10, "s")
