"""A large audience leaves a square or a park: do all get home, and by which ways?

    python -m tests.benchmarks.crowds_leaving MAP PLACE [--people N] [--audit SCRIPT]

PLACE is a name on the map, or an id such as way/123. Prints a line of JSON, and exits with 1 if
anyone is left, trapped or gridlocked, or if the audit finds anyone in a wall or in someone else.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import citysim

SCENARIO = """
map = {map}
duration = "3h"
places.venue.{key} = {place}

[events.concert]
at = "venue"
count = {people}
begins = 0
lasts = 60
"""


def leave(map_file, place, people, folder, threads, outputs):
    key, scenario = "osm" if "/" in place else "name", folder / "concert.toml"
    names = {"map": json.dumps(str(map_file.resolve())), "place": json.dumps(place)}
    scenario.write_text(SCENARIO.format(key=key, people=people, **names), encoding="utf-8")
    began = time.process_time()
    summary = citysim.run(scenario, threads=threads, **outputs)
    keys = ("spawned", "arrived", "unroutable", "trapped", "stuck", "gridlocked", "simulated_s")
    return {**{key: summary[key] for key in keys}, "cpu_s": round(time.process_time() - began)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", type=Path)
    parser.add_argument("place")
    parser.add_argument("--people", type=int, default=12_000)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--audit", help="a script that takes MAP TRAJECTORIES --trips TRIPS")
    parser.add_argument("--report", type=Path, help="an HTML report, to look at the exits")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, outputs = Path(name), {"report": given.report} if given.report else {}
        if given.audit:
            outputs |= {"trajectories": folder / "tracks.csv", "trips": folder / "trips.csv"}
        found = leave(given.map, given.place, given.people, folder, given.threads, outputs)
        holds = found["arrived"] == given.people and found["gridlocked"] == 0
        if given.audit:
            files = given.map, outputs["trajectories"], "--trips", outputs["trips"]
            judged = subprocess.run([sys.executable, given.audit, *files], stdout=subprocess.PIPE)
            audit = found["audit"] = json.loads(judged.stdout)
            holds &= audit["inside_building"] == 0 and audit["overlapping_share"] <= 0.001
    print(json.dumps({"map": given.map.name, "place": given.place, "passed": holds, **found}))
    return not holds


if __name__ == "__main__":
    sys.exit(main())
