"""The first run ever: saying that it compiles, and sharing that work with a second process."""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from citysim.workers import available_cores


class _FirstCompilation(event.Listener):  # type: ignore[misc]
    """Numba sends no such event for a kernel that it finds in the cache."""

    has_spoken = False

    def __init__(self) -> None:
        self.second: subprocess.Popen[bytes] | None = None
        self._depth, self._was_collecting = 0, False

    def on_start(self, started: Any) -> None:
        if self._depth == 0:  # compiling makes objects by the million, and little garbage
            self._was_collecting = gc.isenabled()
            gc.disable()
        self._depth += 1
        is_ours = started.data["dispatcher"].py_func.__module__.startswith("citysim.")
        if is_ours and not self.has_spoken:
            self.has_spoken, quiet = True, subprocess.DEVNULL
            print(
                "Compiling, which can take half a minute. Later runs reuse the result.",
                file=sys.stderr,
                flush=True,
            )
            if available_cores() > 1:
                with suppress(OSError):
                    command = [sys.executable, "-P", "-m", __name__]
                    self.second = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)

    def on_end(self, ended: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._was_collecting:
            gc.enable()


@contextmanager
def announcing_compilation() -> Iterator[None]:
    listener = _FirstCompilation()
    try:
        with event.install_listener("numba:compile", listener):
            yield
    finally:
        if listener.second:
            listener.second.kill()
            listener.second.wait()


def compile_the_step() -> None:
    """Into the cache, while the run itself is busy with the map's kernels and the router's.

    The motion comes first here and last there, so that the two meet in the middle.
    """
    import shapely

    from citysim.behaviours.models import named_model
    from citysim.city.floor import floor_plan
    from citysim.engine.behaviour import Model
    from citysim.simulation import Simulation

    floor, behaviours = floor_plan(shapely.box(-9, -9, 9, 9)), named_model("default").behaviours
    for model in (
        Model([]),
        *(Model([each]) for each in behaviours[::-1]),
        Model(behaviours),
    ):
        simulation = Simulation(floor, model=model, threads=1)
        simulation.world.add_people([(0, 0), (0.3, 0)])  # type: ignore[arg-type]
        simulation.run(1)


if __name__ == "__main__":
    gc.disable()
    compile_the_step()
