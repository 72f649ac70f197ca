"""citysim beside its peers, and the other figures of docs/performance.md.

python -m tests.benchmarks.speed [PART...] [--map LARGE_MAP]

Run it on an idle machine, and compare only within one run. The parts on a large city need --map.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
import psutil

import citysim
from citysim.bundled import bundled_map
from citysim.stress import build_scene, stress
from tests.benchmarks import collisions, peers

RATE = "pedestrian_seconds_per_s"
COMMAND = [sys.executable, "-m", "citysim"]
REPEATS, ROUNDS = 3, 5


def stressed(*arguments, people, duration_s, threads):
    """In a process of its own, so that the peak memory is this scene's."""
    options = ["--agents", people, "--duration", duration_s, "--threads", threads, "--json"]
    command = [*COMMAND, "stress", *map(str, (*arguments, *options))]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def best(scene, people, duration_s, threads):
    settings = {"people": people, "duration_s": duration_s, "threads": threads}
    where = ["helsinki"] if scene == "city" else ["--scene", scene]
    runs = [stressed(*where, **settings) for _ in range(REPEATS)]
    return max(runs, key=lambda run: run[RATE])


def print_phases(result):
    shares = sorted(result["phases"].items(), key=lambda phase: -phase[1])
    print("  " + ", ".join(f"{name} {s / result['wall_s']:.0%}" for name, s in shares[:12]))


def yardstick():
    """R. The machine's speed drifts, so it is measured anew beside each figure."""
    return peers.rvo2_open(100_000, 4)


def spread(values, form):
    least, middle, most = (format(v, form) for v in (min(values), median(values), max(values)))
    return f"{middle} ({least} to {most})"


def open_ground(_):
    def run(threads):
        return stressed("--scene", "open", people=100_000, duration_s=20, threads=threads)

    rates, ones, twos, pairs = [], [], [], []
    for _ in range(ROUNDS):
        rates.append(yardstick())
        ones.append(run(1))
        twos.append(run(2))
        with ThreadPoolExecutor(2) as pool:  # what the machine's second core is worth just now
            pairs.append(sum(each[RATE] for each in pool.map(run, (1, 1))))
    one, two = (np.array([run[RATE] for run in runs]) for runs in (ones, twos))
    print(f"R, pyrvo on open ground, 100,000 people: {spread(rates, ',.0f')}")
    print("  (an optimised build of RVO2 is about twice this wheel)")
    print(f"open, 100,000, one thread: {spread(one, ',.0f')} = {spread(one / rates, '.1f')} R")
    print_phases(ones[-1])
    print(
        f"open, 100,000, two threads: {spread(two, ',.0f')} = {spread(two / one, '.2f')} times one"
    )
    print(f"  two separate processes: {spread(pairs / one, '.2f')} times one")


def streets(_):
    helsinki = bundled_map("helsinki")
    city = citysim.load_city(helsinki)
    for name, people, duration_s, peer in (
        ("JuPedSim", 500, 2, lambda *work: peers.jupedsim_city(city, *work)),
        ("SUMO", 10_000, 120, lambda *work: peers.sumo_city(helsinki, city, *work)),
    ):
        theirs = peer(people, duration_s)
        ours = stressed(helsinki, people=people, duration_s=120, threads=1)[RATE]
        figures = f"{name} {theirs:,.0f}, citysim {ours:,} = {ours / theirs:,.1f} times"
        print(f"Helsinki, {people:,} people, one thread: {figures}")


def scaling(_):
    runs = {
        n: best("open", n, min(max(1_000_000 // n, 3), 60), 1) for n in (10**k for k in range(2, 7))
    }
    for people, run in runs.items():
        cost = runs[10_000][RATE] / run[RATE]
        figures = f"{run[RATE]:,}, cost {cost:.2f} of 10,000's, {run['peak_memory_mb']:.0f} MB"
        print(f"open, {people:,}, one thread: {figures}")


def paper(_):
    runs = {scene: best(scene, 20_000, 10, 1) for scene in ("open", "city", "empty", "dense")}
    for scene, run in runs.items():
        cost = runs["open"][RATE] / run[RATE]
        print(f"{scene}, 20,000, one thread: {run[RATE]:,}, cost {cost:.2f} of open's")


def in_rounds(source, people, threads):
    rates, runs = [], []
    for _ in range(ROUNDS):
        rates.append(yardstick())
        runs.append(stressed(source, people=people, duration_s=300, threads=threads))
    own = np.array([run[RATE] for run in runs])
    figures = f"{spread(own, ',.0f')} = {spread(own / rates, '.1f')} R"
    print(f"city, {people:,} on {Path(source).name}, {threads} thread(s): {figures}")
    print(f"  R {spread(rates, ',.0f')}; {runs[-1]['mean_speed']} m/s, {runs[-1]['stuck']} stuck")
    print_phases(runs[-1])


def small_city(_):
    in_rounds("helsinki", 2000, 1)


def large_city(large_map):
    if not large_map:
        print("A large city: left out, since no --map is given.")
        return
    in_rounds(large_map, 100_000, 2)
    city = citysim.load_city(large_map)
    with tempfile.TemporaryDirectory() as folder:
        recorder = citysim.TrajectoryRecorder(Path(folder, "t.csv"))
        plain, recorded = (
            stress("city", 100_000, 60, load=lambda: city, prepare=prepare, threads=2)
            for prepare in (None, lambda run: run.add(recorder))
        )
    print(f"  with the CSV every second: {recorded['wall_s'] / plain['wall_s'] - 1:+.0%} time")


def memory(_):
    settings = {"population": 5000, "duration": 3600, "activity": ["move-to-entrance"]}
    with tempfile.TemporaryDirectory() as folder:
        files = {"trajectories": Path(folder, "t.csv"), "trips": Path(folder, "r.csv")}
        with citysim.load_scenario("helsinki", **settings, **files) as run:
            used = [psutil.Process().memory_info().rss for t in run.stepping() if t % 600 == 0]
    megabytes = ", ".join(f"{size / 2**20:.0f}" for size in used)
    print(f"Helsinki, 5,000 people, both CSVs: {megabytes} MB at each ten minutes")


def start(_):
    def seconds(folder):
        began, environment = time.perf_counter(), os.environ | {"CITYSIM_CACHE": folder}
        command = [*COMMAND, "run", "helsinki", "--headless", "--duration", "0.1"]
        subprocess.run(command, check=True, capture_output=True, env=environment)
        return time.perf_counter() - began

    with tempfile.TemporaryDirectory() as folder:
        cold, warm = seconds(folder), min(seconds(folder) for _ in range(REPEATS))
    print(f"Helsinki, to the end of the first step: {cold:.1f} s the first time, then {warm:.2f} s")


def plug_in(_):
    page = (Path(__file__).parents[2] / "docs/plugins.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"# busker.py\n(.*?)```", page, re.DOTALL)[1], names)
    plain, extended = (build_scene("open", 100_000, None, threads=2) for _ in range(2))
    extended.add(names["Busker"]())
    for _ in range(30):  # by turns, so that both meet the same noise
        plain.run(0.6)
        extended.run(0.6)
    slowdown = extended.summary()["wall_s"] / plain.summary()["wall_s"] - 1
    print(f"open, 100,000, two threads, with the plug-in page's behaviour: {slowdown:+.0%} time")


def grid(_):
    collisions.print_table()


PARTS = [memory, open_ground, streets, small_city, large_city, scaling, paper, start, plug_in, grid]

if __name__ == "__main__":
    names = [part.__name__ for part in PARTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(names)}; by default all")
    parser.add_argument("--map", type=Path)
    asked = parser.parse_args()
    if unknown := set(asked.parts) - set(names):
        parser.error(f"there is no part {unknown.pop()}")
    print("Rates are pedestrian-seconds per second: the people who can be run in real time.")
    for part in PARTS:
        if part.__name__ in (asked.parts or names):
            part(asked.map)
            sys.stdout.flush()
