"""Wall time, less what Numba spends on compiling kernels and on loading them from its cache."""

import threading
import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):  # type: ignore[misc]
    """Numba's lock nests, and several threads may hold it or wait for it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self.spent_s = 0.0
        self.since_s: float | None = None

    def on_start(self, _: Any) -> None:
        with self._lock:
            self._holders += 1
            if self._holders == 1:
                self.since_s = time.perf_counter()

    def on_end(self, _: Any) -> None:
        with self._lock:
            self._holders = max(self._holders - 1, 0)
            if self._holders == 0 and self.since_s is not None:
                self.spent_s += time.perf_counter() - self.since_s
                self.since_s = None


_compiling = _Compiling()
event.register("numba:compiler_lock", _compiling)


def working_clock_s() -> float:
    """Like `time.perf_counter`, but it stands still while anything compiles."""
    return (_compiling.since_s or time.perf_counter()) - _compiling.spent_s
