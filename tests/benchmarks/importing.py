"""How long an import takes, against SUMO's netconvert (pip install eclipse-sumo).

python -m tests.benchmarks.importing [LARGE_MAP] [--repeats N]

Times whole processes, with the kernels compiled and no city in the cache, and keeps the best of
the repeats. The small map is the bundled Helsinki. Exits with 1 if a target is missed.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import osmium

from citysim.bundled import bundled_map

LARGE_MAP_LIMITS = {"cold_s": 45.0, "cold_mb": 2000.0, "cached_s": 2.0}
CITYSIM = (sys.executable, "-c", "from citysim.cli.main import main; exit(main())")


def timed(command, **environment):
    began = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed.")
    return {
        "wall_s": round(time.perf_counter() - began, 2),
        "cpu_s": round(usage.ru_utime + usage.ru_stime, 2),
        "peak_mb": round(usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)),
    }


def inspect(map_file, cache, *, cold):
    if cold:
        shutil.rmtree(cache / "cities", ignore_errors=True)
    # An installed package has its bytecode, even where a checkout may not write any.
    bytecode = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(cache / "bytecode")}
    return timed([*CITYSIM, "inspect", map_file, "--json"], CITYSIM_CACHE=str(cache), **bytecode)


def netconvert_command(map_file, folder):
    """It reads only XML. The conversion is not timed."""
    import sumo

    xml = folder / "map.osm"
    with osmium.SimpleWriter(xml) as writer:
        for element in osmium.FileProcessor(map_file):
            writer.add(element)
    files = "--osm-files", xml, "-o", folder / "map.net.xml"
    options = "--sidewalks.guess", "--crossings.guess", "--no-warnings"
    return [Path(sumo.SUMO_HOME, "bin", "netconvert"), *files, *options]


def best(runs):
    return min(runs, key=lambda run: run["wall_s"])


def against_netconvert(map_file, folder, repeats):
    """The two take turns, so that a busy spell on the machine slows both."""
    command = netconvert_command(map_file, folder)
    turns = [(inspect(map_file, folder, cold=True), timed(command)) for _ in range(repeats)]
    ours, theirs = map(best, zip(*turns, strict=True))
    return {"passed": ours["wall_s"] <= theirs["wall_s"], "cold": ours, "netconvert": theirs}


def against_limits(map_file, folder, repeats):
    cold = inspect(map_file, folder, cold=True)
    cached = best(inspect(map_file, folder, cold=False) for _ in range(repeats))
    figures = {"cold_s": cold["wall_s"], "cold_mb": cold["peak_mb"], "cached_s": cached["wall_s"]}
    passed = all(figures[name] < limit for name, limit in LARGE_MAP_LIMITS.items())
    return {"passed": passed, "cold": cold, "cached": cached}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("large_map", nargs="?", type=Path)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    helsinki = bundled_map("helsinki")
    trials = [(against_netconvert, helsinki), (against_limits, arguments.large_map)]
    all_passed = True
    with tempfile.TemporaryDirectory() as name:
        inspect(helsinki, Path(name), cold=True)  # compiles the kernels
        for trial, map_file in trials:
            if map_file:
                result = trial(map_file, Path(name), arguments.repeats)
                print(json.dumps({"map": map_file.name, **result}), flush=True)
                all_passed &= result["passed"]
    return 0 if all_passed else 1


if __name__ == "__main__":
    sys.exit(main())
