"""Redraw the four plots of Agarwal et al. (2016) from the example social-force-campus.

python tests/benchmarks/agarwal.py plots.png [--model NAME] [--seeds N] [--sizes 25 50 ...]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import citysim
from citysim.scenario.bundled import example_files

PLOTS = ("CPU time (s)", "Distance per person (m)", "Speed per person (m/s)", "Time per person (s)")


def measure(people, model, seed, folder):
    text = example_files()["social-force-campus"].read_text("utf-8")
    scene, trips = folder / "campus.toml", folder / "trips.csv"
    scene.write_text(text.replace("count = 100", f"count = {people}"), "utf-8")
    began = time.process_time()
    summary = citysim.run(scene, model=model, seed=seed, threads=1, trips=trips)
    cpu_s, legs = time.process_time() - began, pd.read_csv(trips)
    if summary["arrived"] != people:
        raise SystemExit(f"Only {summary['arrived']} of {people} arrived, with seed {seed}.")
    each = legs.assign(s=legs.arrive_t - legs.depart_t).groupby("id")[["walked_m", "s"]].sum()
    return cpu_s, each.walked_m.mean(), (each.walked_m / each.s).mean(), each.s.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    parser.add_argument("--model", default="social-force")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--sizes", type=int, nargs="+", default=[25, 100, 200, 400, 600])
    arguments = parser.parse_args()
    print(f"| People | {' | '.join(PLOTS)} |\n|{' --- |' * (len(PLOTS) + 1)}")
    means = []
    with tempfile.TemporaryDirectory() as folder:
        citysim.run("social-force-campus", model=arguments.model, duration=1)  # compiles
        for people in arguments.sizes:
            runs = [
                measure(people, arguments.model, k, Path(folder)) for k in range(arguments.seeds)
            ]
            means.append(np.mean(runs, axis=0))
            print(f"| {people} | {' | '.join(f'{mean:.3g}' for mean in means[-1])} |", flush=True)
    figure = Figure(figsize=(9, 6), layout="constrained")
    for axes, label, values in zip(
        figure.subplots(2, 2).flat, PLOTS, np.transpose(means), strict=True
    ):
        axes.plot(arguments.sizes, values, "o-")
        axes.set(xlabel="People", ylabel=label, ylim=(0, 1.15 * values.max()))
    figure.suptitle(f"social-force-campus under the {arguments.model} model")
    figure.savefig(arguments.figure)


if __name__ == "__main__":
    main()
