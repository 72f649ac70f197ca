"""Ctrl-C and SIGTERM as a request to stop between two steps."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core.compiler_lock import global_compiler_lock

SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def deferring_interrupts(
    asked: threading.Event, is_starting: Callable[[], bool] = lambda: False
) -> Iterator[None]:
    """The first signal only sets the event. Another raises KeyboardInterrupt at once.

    So does one that comes while the first steps compile, since they may last a minute.
    """

    def handle(number: int, _: object) -> None:
        is_urgent = asked.is_set() or (is_starting() and global_compiler_lock.is_locked())
        asked.set()
        if is_urgent:
            raise KeyboardInterrupt

    # Only the main thread may handle signals, and a program's own handlers are left in place.
    usual = (signal.SIG_DFL, signal.default_int_handler)
    is_main = threading.current_thread() is threading.main_thread()
    ours = [number for number in SIGNALS if is_main and signal.getsignal(number) in usual]
    before = {number: signal.signal(number, handle) for number in ours}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
