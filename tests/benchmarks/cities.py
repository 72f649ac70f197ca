"""How well real maps become places to walk: who can be reached, who arrives, who gets stuck.

python -m tests.benchmarks.cities MAP... [--audit SCRIPT]

Prints a line of JSON for each map, and exits with 1 if any falls short.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyproj

import citysim
from citysim.city.census import census
from citysim.city.load import load_city

LEAST_REACHABLE_SHARE = 0.95
LEAST_DRAINED_SHARE = 0.999


def drain(map_file, options):
    """The summary of a drained run, and the longitude and latitude of whoever got stuck."""
    stuck_at = {}
    with citysim.load_scenario(map_file, drain=True, **options) as run:
        world = run.simulation.world
        to_degrees = pyproj.Transformer.from_crs(world.city.crs, "EPSG:4326", always_xy=True)
        for _ in run.stepping():
            if world.progress.stuck > len(stuck_at):
                crowd, is_stuck = world.crowd, world.crowd["was_stuck"]
                for person, xy in zip(crowd.id[is_stuck], crowd.position[is_stuck], strict=True):
                    stuck_at.setdefault(person, "{:.6f},{:.6f}".format(*to_degrees.transform(*xy)))
    return run.summary, list(stuck_at.values())


def audit(script, map_file, options):
    """What `script MAP TRAJECTORIES --trips TRIPS` prints, with its exit status as `passed`."""
    with tempfile.TemporaryDirectory() as folder:
        trajectories, trips = Path(folder, "trajectories.csv"), Path(folder, "trips.csv")
        citysim.run(map_file, trajectories=trajectories, trips=trips, **options)
        command = [sys.executable, script, map_file, trajectories, "--trips", trips]
        judged = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    return {"passed": judged.returncode == 0, **json.loads(judged.stdout or "{}")}


def measure(map_file, options, audit_script):
    began_wall, began_cpu = time.perf_counter(), time.process_time()
    reachable = census(load_city(map_file))["buildings_reachable_share"]
    summary, stuck_at = drain(map_file, options)
    drained = summary["arrived"] / summary["spawned"]
    verdict = audit(audit_script, map_file, options) if audit_script else None
    return {
        "map": map_file.name,
        "passed": reachable >= LEAST_REACHABLE_SHARE
        and drained >= LEAST_DRAINED_SHARE
        and summary["removed"] == 0
        and (verdict is None or verdict["passed"]),
        "buildings_reachable_share": reachable,
        "drained_share": round(drained, 5),
        **{key: summary[key] for key in ("spawned", "removed", "unroutable", "stuck")},
        "stuck_at": stuck_at[:10],
        "simulated_s": round(summary["simulated_s"]),
        "audit": verdict,
        "wall_s": round(time.perf_counter() - began_wall, 1),
        "cpu_s": round(time.process_time() - began_cpu, 1),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("maps", nargs="+", type=Path)
    parser.add_argument("--audit", type=Path, help="a script that judges the run before it drains")
    parser.add_argument("--population", type=int, default=2000)
    parser.add_argument("--duration", type=float, default=300)
    parser.add_argument("--activity", nargs="+", default=[], help="default: daily life")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    options = vars(parser.parse_args())
    maps, audit_script = options.pop("maps"), options.pop("audit")
    all_passed = True
    for map_file in maps:
        result = measure(map_file, options, audit_script)
        print(json.dumps(result), flush=True)
        all_passed &= result["passed"]
    return 0 if all_passed else 1


if __name__ == "__main__":
    sys.exit(main())
