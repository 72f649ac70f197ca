"""A real Dask scheduler with two worker processes, all on loopback, and a study for it."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

from tests.scenes import write_fork

# To learn its own address, Dask points a socket at a public one unless it is told another.
DASK = (
    "import distributed.utils as u; u.get_ip.__defaults__ = ('127.0.0.1', 80); "
    "import dask.__main__ as m; m.main()"
)
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
CITYSIM = [sys.executable, "-c", "import sys, citysim.cli.main as m; sys.exit(m.main())"]
PLUG_IN = """
import os
from dataclasses import dataclass
import numpy as np
import citysim

@dataclass
class Slow(citysim.Behaviour):
    most: float = 9.0

    def limit_speed(self, world, who):
        return np.full(len(who), self.most)

    def summarise(self, world):
        return {"ran_under": str(os.getppid()), "loaded_from": __file__}
"""


def write_study(folder):
    """The command's words, for 2 variants × 8 seeds that need a map and a plug-in's file."""
    scene = write_fork(folder)
    scene.write_text(scene.read_text().replace("sd = 0", "sd = 0.2").replace("59", "20"))
    scene.write_text(scene.read_text().replace(", 0] }", ", 8] }") + "duration = 40\n")
    (folder / "mine.py").write_text(PLUG_IN)
    vary = ["--vary", "behaviours.Slow.most=9,1.2"]
    return ["study", str(scene), "--behaviour", f"{folder / 'mine.py'}:Slow", *vary, "--seeds", "8"]


def wait_until(condition, *processes):
    deadline = time.monotonic() + 600
    while not condition():
        assert all(process.poll() is None for process in processes), "a process ended too early"
        assert time.monotonic() < deadline
        time.sleep(0.01)


def kept(output):
    return sorted(output.glob("runs/*.json.gz"))


@contextmanager
def running(words, folder):
    environment = os.environ | {"TMPDIR": str(folder)}
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(words, cwd=folder, env=environment, **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def cluster(folder):
    """Yields the scheduler's address, its process, and the workers' processes."""
    folder.mkdir()
    dask, contact = [sys.executable, "-c", DASK], folder / "scheduler.json"
    shared = [*ON_LOOPBACK, "--scheduler-file", str(contact)]
    with ExitStack() as stack:
        scheduler = stack.enter_context(
            running([*dask, "scheduler", "--port", "0", *shared], folder)
        )
        worker = [*dask, "worker", "--nthreads", "1", "--no-nanny", *shared]
        workers = [stack.enter_context(running(worker, folder)) for _ in range(2)]
        wait_until(lambda: contact.exists() and contact.read_text().endswith("}"), scheduler)
        address = json.loads(contact.read_text())["address"]

        import distributed

        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
        yield address, scheduler, workers
