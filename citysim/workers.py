"""Runs a kernel over a range of rows on several threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")

# Waking a thread costs about as much as this many rows of a typical kernel.
ROWS_WORTH_A_THREAD = 3000
PIECES_PER_THREAD = 4


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """Kernels release the GIL, so plain threads run them side by side.

    Unlike Numba's `prange` this compiles quickly, survives a fork, needs no threading layer and
    gives each simulation a thread count of its own.
    """

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1), thread_name_prefix="citysim")

    def run(
        self,
        kernel: Callable[..., Result],
        count: int,
        *arguments: Any,
        grain: int = ROWS_WORTH_A_THREAD,
    ) -> list[Result]:
        """Call `kernel(start, stop, *arguments)` on pieces of range(count); results in order."""
        threads = min(self.threads, count // grain)
        if threads < 2:
            return [kernel(0, count, *arguments)]
        pieces = threads * min(max(count // (4 * grain * threads), 1), PIECES_PER_THREAD)
        waiting = iter(range(pieces))
        results: dict[int, Result] = {}

        def work() -> None:
            for piece in waiting:
                start, stop = count * piece // pieces, count * (piece + 1) // pieces
                results[piece] = kernel(start, stop, *arguments)

        others = [self._pool.submit(work) for _ in range(threads - 1)]
        try:
            work()
        finally:
            for other in others:
                if not other.cancel():
                    other.result()
        return [results[piece] for piece in range(pieces)]
