"""The size of a whole day's report, and what keeping its totals costs.

python -m tests.benchmarks.report_of_a_day [MAP] [--population N] [--duration 24h] [--dt S]
"""

import argparse
import sys
import time
from pathlib import Path

import citysim

MOST_MB = 15


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("map", nargs="?", default="helsinki")
    parser.add_argument("--population", type=int, help="left out, the day's own demand")
    parser.add_argument("--duration", default="24h")
    parser.add_argument("--start", default="04:00")
    parser.add_argument("--dt", type=float)
    parser.add_argument("--report", type=Path, default=Path("out/day.html"))
    options = vars(parser.parse_args())
    options["report"].parent.mkdir(exist_ok=True)
    with citysim.load_scenario(options.pop("map"), threads=1, **options) as run:
        for _ in run.stepping():
            pass
        stepped_s = time.process_time()
    summary, size_mb = run.summary, options["report"].stat().st_size / 1e6
    share = run.simulation.phase_seconds["observe"] / summary["wall_s"]
    print(f"{summary['simulated_s']:,.0f} s simulated, {summary['spawned']:,} people")
    print(
        f"{summary['wall_s']:,.0f} s of wall time, {stepped_s:,.0f} s of CPU, {share:.0%} in totals"
    )
    print(f"The page has {size_mb:.2f} MB, and took {time.process_time() - stepped_s:.1f} s of CPU")
    return size_mb < MOST_MB


if __name__ == "__main__":
    sys.exit(not main())
