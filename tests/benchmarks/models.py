"""Every model side by side, as the table of docs/validation.md.

python -m tests.benchmarks.models [SEEDS]
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

from citysim.behaviours.models import MODELS
from citysim.workers import available_cores
from tests.benchmarks.speed import COMMAND, RATE, stressed

CASES = ["gaps", "corridor", "two-way", "circle", "pairs"]


def validated(model, seeds):
    command = [*COMMAND, "validate", "--model", model, "--seeds", seeds, "--json"]
    command += [word for case in CASES for word in ("--only", case)]
    checks = json.loads(subprocess.run(command, stdout=subprocess.PIPE).stdout)["checks"]
    return [check for check in checks if check["ground"] == "floor plan"]


def cell(check):
    mean = check["simulated"].split(" (")[0]
    return mean if check["passed"] else f"**{mean}**"


def print_row(*cells):
    print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    seeds = sys.argv[1] if len(sys.argv) > 1 else "1"
    with ThreadPoolExecutor(available_cores()) as pool:
        columns = list(pool.map(lambda model: validated(model, seeds), MODELS))
    print_row("Case", *(f"`{model}`" for model in MODELS))
    print_row(*["---"] * (len(MODELS) + 1))
    for checks in zip(*columns, strict=True):
        print_row(checks[0]["name"], *map(cell, checks))
    print_row("Checks that hold", *(str(sum(c["passed"] for c in column)) for column in columns))
    work = {"people": 20_000, "duration_s": 10, "threads": 1}
    rates = (stressed("--scene", "open", "--model", model, **work)[RATE] for model in MODELS)
    print_row("People in real time", *(f"{round(rate, -3):,}" for rate in rates))
