"""Runs one study locally and on a Dask cluster on loopback, with mishaps, and compares the bytes.

python -m tests.benchmarks.study_on_a_cluster
"""

import sys
import tempfile
import time
from pathlib import Path

from citysim.study.result import Result
from tests.study.cluster import CITYSIM, cluster, kept, running, wait_until, write_study

MIDWAY = 6  # of 16 runs


def tables(output):
    return [(output / name).read_bytes() for name in ("runs.csv", "comparison.csv")]


def study(words, output, mishap=None):
    """Returns the exit status, and how many runs had finished when the mishap came."""
    with running([*CITYSIM, *words, "-o", str(output)], output.parent) as client:
        if mishap:
            wait_until(lambda: len(kept(output)) >= MIDWAY, client)
            mishap(client)
        finished = len(kept(output))
        return client.wait(), finished


def main(folder):
    words, began = write_study(folder), time.monotonic()
    assert study(words, folder / "local")[0] == 0
    outcomes = []
    with cluster(folder / "cluster") as (address, _, workers):
        words += ["--scheduler", address]
        for name, mishap in (
            ("undisturbed", None),
            ("client killed, then started again", lambda client: client.kill()),
            ("worker killed", lambda _: workers[0].kill()),
        ):
            output = folder / f"case-{len(outcomes)}"
            status, finished = study(words, output, mishap)
            if "client" in name:
                assert status < 0
                status = study(words, output)[0]
            results = [Result.from_bytes(path.read_bytes()) for path in kept(output)]
            used = {result.summary["ran_under"] for result in results}
            outcomes.append(status == 0 and tables(output) == tables(folder / "local"))
            print(
                f"{name}{f' after {finished} runs' if mishap else ''}: {len(results)} runs on "
                f"{len(used)} workers, {'identical' if outcomes[-1] else 'DIFFERENT'} tables"
            )
    print(f"{time.monotonic() - began:.0f} s of wall time")
    return all(outcomes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(not main(Path(scratch)))
