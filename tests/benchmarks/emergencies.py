"""Run the large evacuation examples, and check that everyone is accounted for and out of walls.

    python tests/benchmarks/emergencies.py [--seeds N] [--threads N] [--only WORD]

Exits with 1 if a run does not clear, loses someone, or has a step that meets a wall.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely

import citysim
from citysim.scenario.bundled import example_files

CASES = {
    "hall, 2,000": ("hall-evacuation", {}),
    "hall, 4,000": ("hall-evacuation", {"count = 2000": "count = 4000"}),
    "locked door": ("locked-door", {}),
    "Helsinki, open": ("helsinki-evacuation", {}),
    "Helsinki, closed": ("helsinki-evacuation-closed", {}),
}
NEAR_M = 1.0  # longer than any step


class WallWatch(citysim.Observer):
    """Counts the steps that meet a wall or a closure, with shapely and none of the engine."""

    def __init__(self):
        self.steps_in_walls, self.cpu_s, self.wall_s = 0, 0.0, 0.0
        self._before = np.zeros(0, int), np.zeros((0, 2)), np.zeros(0, int)
        self._grid, self._levels = None, {}

    def observe(self, world):
        began = time.process_time(), time.perf_counter()
        crowd, (ids, xy, level) = world.crowd, self._before
        if world.walls.grid is not self._grid:
            self._grid, self._levels = world.walls.grid, {}
        rows = crowd.rows_of(ids)
        stays = rows >= 0
        stays[stays] = crowd.level[rows[stays]] == level[stays]
        for each in np.unique(level[stays]).tolist():
            walls, beside = self._walls_on(each)
            chosen = np.flatnonzero(stays & (level == each))
            chosen = chosen[shapely.contains_xy(beside, xy[chosen])]
            steps = np.stack([xy[chosen], crowd.position[rows[chosen]]], axis=1)
            self.steps_in_walls += int(shapely.intersects(walls, shapely.linestrings(steps)).sum())
        self._before = crowd.id.copy(), crowd.position.copy(), crowd.level.copy()
        self.cpu_s += time.process_time() - began[0]
        self.wall_s += time.perf_counter() - began[1]

    def _walls_on(self, level):
        if level not in self._levels:
            lines = shapely.linestrings(
                self._grid.ends[self._grid.level == level].reshape(-1, 2, 2)
            )
            beside = shapely.union_all(shapely.buffer(lines, NEAR_M, quad_segs=2))
            self._levels[level] = shapely.multilinestrings(lines), beside
            shapely.prepare(self._levels[level])
        return self._levels[level]


def run(name, folder, seed, threads):
    example, changes = CASES[name]
    text, watch = example_files()[example].read_text("utf-8"), WallWatch()
    for old, new in changes.items():
        text = text.replace(old, new)
    (path := folder / "case.toml").write_text(text, "utf-8")
    with citysim.load_scenario(path, seed=seed, threads=threads) as prepared:
        prepared.simulation.add(watch)
        began = time.process_time()
        for _ in prepared.stepping():
            pass
        cpu_s = time.process_time() - began - watch.cpu_s
    summary, found = prepared.summary, prepared.summary["evacuation"]
    times = (f"{found[f't{n}_s'] or float('nan'):.0f}" for n in (50, 95, 100))
    cells = [name, seed, found["people"], found["cleared"], *times]
    cells += [found["peak_densities"][0]["density"], summary["stuck"], watch.steps_in_walls]
    print(row(*cells, f"{summary['wall_s'] - watch.wall_s:.0f}", f"{cpu_s:.0f}"), flush=True)
    counts = summary["spawned"], summary["arrived"], found["people"], found["cleared"]
    return len(set(counts)) == 1 and watch.steps_in_walls == 0


def row(*cells):
    return f"| {' | '.join(map(str, cells))} |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--only", default="", help="a part of a case's name")
    arguments = parser.parse_args()
    heads = ["Case", "Seed", "People", "Cleared", "50% (s)", "95% (s)", "100% (s)", "Peak per m²"]
    heads += ["Stuck", "Steps in a wall", "Wall time (s)", "CPU (s)"]
    print(row(*heads), row(*["---"] * len(heads)), sep="\n")
    with tempfile.TemporaryDirectory() as folder:
        held = [
            run(name, Path(folder), seed, arguments.threads)
            for name in CASES
            if arguments.only in name
            for seed in range(arguments.seeds)
        ]
    return 0 if held and all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
