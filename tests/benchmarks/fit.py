"""Fit the default model's walking to measured crowds, on other sizes than `citysim validate` has.

python -m tests.benchmarks.fit [--generations N] [--set Headway.creep=0.3 ...] [--only WORD ...]

With no generations it prints each figure beside its target. Otherwise CMA-ES searches from the
present parameters, with a new seed in each generation, and prints the mean of its search.
"""

import argparse
import dataclasses
import time

import numpy as np

import citysim
from citysim.validation import bottlenecks, corridors, hard_scenes, open_ground
from citysim.validation.checks import MAP, PLAN
from citysim.validation.trial import Trial

FITTED = {
    "GoRound": ["eagerness", "side_bias", "wariness", "clearance_m", "lead_s"],
    "WalkToPoint": ["caution", "urgency_s", "steadiness", "side_bias", "detour_speed"],
    "Avoidance": ["strength", "range_m"],
    "GiveWay": ["making_room", "holding_back", "room_m"],
    "Shouldering": ["restraint_s"],
    "Headway": [
        *("time_gap_s", "creep", "jam_density", "calm_speed", "passer_weight", "wall_weight"),
        *("impatience", "memory_s", "acceleration"),
    ],
}
FIRM = {"time_gap_s", "jam_density", "calm_speed"}  # searched in steps a third as long
LONGEST_S = 260
WORST_MISS = 6  # in tolerances, so that one lock does not hide all else


class Brief(Trial):
    def walk(self, *arguments, duration_s=LONGEST_S, **more):
        return super().walk(*arguments, duration_s=min(duration_s, LONGEST_S), **more)


def corridor_miss(trial, seed, density):
    """How far inside the measured band, in m/s."""
    found, speed = corridors.corridor_speed(trial, seed, density, 1.9)
    least, most = corridors.speed_band(found)
    return min(speed - least, most - speed)


def stair_flow(trial, seed, width_m, up):
    return bottlenecks.stair_flow(trial, seed, width_m, 5, MAP, up=up)


def passing_misses(trial, seed, name):
    filmed = open_ground.UCY[name]
    closest_m, median_m, between = open_ground.passing(trial, seed, filmed, 26, 16)
    return closest_m - filmed.closest_tenth_m, median_m - filmed.median_m, between


def figures(trial, seed):
    """Each scene's name and run, then the least, the most and the tolerance of each figure."""

    def scene(function, *sizes, targets, **more):
        name = " ".join([function.__name__, *map(str, (*sizes, *more.values()))])
        return name, lambda: np.atleast_1d(function(trial, seed, *sizes, **more)), targets

    gap, wide, any_ = [(1.8, 2.1, 0.1)], [(2.2, 2.6, 0.1)], (-np.inf, np.inf, 1)
    ground = (PLAN, MAP)[seed % 2]
    yield scene(bottlenecks.gap_flow, 0.85, 1.5, targets=gap)
    yield scene(bottlenecks.gap_flow, 1.05, 3, ground, targets=gap)
    yield scene(bottlenecks.gap_flow, 1.3, 0.15, MAP, targets=gap)
    yield scene(bottlenecks.gap_flow, 2.2, 3, targets=gap)
    yield scene(bottlenecks.wide_gap_flow, 3.3, 1.5, ground, 250, targets=wide)
    yield scene(bottlenecks.wide_gap_flow, 4.7, 1.2, MAP, 320, targets=wide)
    yield scene(bottlenecks.wide_gap_flow, 3.6, 5, MAP, 250, targets=[(2.0, 2.3, 0.1)])
    yield scene(stair_flow, 1.7, bool(seed % 4 < 2), targets=[(0.9, 1.05, 0.05)])
    for density in (1.6, 2.1, 2.55, 2.9):
        yield scene(corridor_miss, density, targets=[(0.06, np.inf, 0.04)])
    two_way = [(1.22, np.inf, 0.08), (0.35, 0.55, 0.05)]
    yield scene(corridors.two_way_run, 3.4, 7, 4.5, ground, targets=two_way)
    yield scene(bottlenecks.hourglass_flow, 1.9, targets=[(1.15, np.inf, 0.25)])
    yield scene(bottlenecks.passage_counterflow, 1.9, 8, targets=[(1.1, np.inf, 0.25), any_])
    yield scene(open_ground.circle_s, 56, 9, targets=[(0, 12, 1.5)])
    yield scene(hard_scenes.crossroads_s, 3.6, 60, targets=[(0, 130, 50)])
    yield scene(hard_scenes.hairpin_s, 3.5, 80, targets=[(0, 130, 50)])
    yield scene(hard_scenes.door_flow, "one side", 3.5, 250, targets=[(1.7, 2.6, 0.2)])
    for name in open_ground.UCY:
        yield scene(passing_misses, name, targets=[(-0.05, 0.05, 0.06)] * 2 + [(0, 2, 2.5)])


def model_with(values):
    behaviours = []
    for each in citysim.named_model("default").behaviours:
        own = {key[1]: value for key, value in values.items() if key[0] == type(each).__name__}
        behaviours.append(dataclasses.replace(each, **own))
    return citysim.Model(behaviours)


def misfit(values, seed, only=(), show=False):
    trial, total = Brief(lambda: model_with(values), 1), 0.0
    for name, run, targets in figures(trial, seed):
        if only and not any(word in name for word in only):
            continue
        began, found = time.process_time(), run()
        misses = [
            min(max(least - value, value - most, 0) / tolerance, WORST_MISS)
            if np.isfinite(value)
            else WORST_MISS
            for value, (least, most, tolerance) in zip(found, targets, strict=True)
        ]
        total += sum(miss**1.5 for miss in misses)
        if show:
            print(f"{name[:42]:42} {np.round(found, 2)!s:22} miss {max(misses):.1f}", end="")
            print(f"  ({time.process_time() - began:.1f} s)", flush=True)
    return total + min(trial.worst_near_share / 0.001, WORST_MISS) + trial.in_wall


def search(values, generations, step, free, only):
    import cma

    keys = [(name, field) for name, fields in FITTED.items() for field in fields]
    keys = [key for key in keys if not free or any(word in ".".join(key) for word in free)]
    present = {type(each).__name__: each for each in model_with(values).behaviours}
    start = np.array([getattr(present[name], field) for name, field in keys])
    scale = np.array([1 / 3 if field in FIRM else 1 for _, field in keys])

    def values_at(point):
        return values | dict(zip(keys, (start * np.exp(scale * point)).tolist(), strict=True))

    strategy = cma.CMAEvolutionStrategy(np.zeros(len(keys)), step, {"seed": 1, "verbose": -9})
    for generation in range(generations):
        points = strategy.ask()
        misfits = [misfit(values_at(point), 100 + generation, only) for point in points]
        strategy.tell(points, misfits)
        mean = " ".join(f"{n}.{f}={v:.3g}" for (n, f), v in values_at(strategy.mean).items())
        print(
            f"{generation}: best {min(misfits):.1f}, median {np.median(misfits):.1f}; {mean}",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--generations", type=int, default=0)
    parser.add_argument("--step", type=float, default=0.3)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--set", nargs="*", default=[])
    parser.add_argument("--free", nargs="*", default=[], help="search only these parameters")
    parser.add_argument("--only", nargs="*", default=[])
    asked = parser.parse_args()
    pairs = (setting.split("=") for setting in asked.set)
    given = {tuple(key.split(".")): float(value) for key, value in pairs}
    if asked.generations:
        search(given, asked.generations, asked.step, asked.free, asked.only)
    else:
        print(f"Misfit {misfit(given, asked.seed, asked.only, show=True):.1f}")
