"""Runs a kernel over a range of rows on several threads."""

import os
from collections import deque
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
        if count < 2 * grain or self.threads == 1:
            return [kernel(0, count, *arguments)]
        threads = min(self.threads, count // grain)
        pieces = threads * min(max(count // (4 * grain * threads), 1), PIECES_PER_THREAD)
        shares = [
            deque(range(pieces * k // threads, pieces * (k + 1) // threads)) for k in range(threads)
        ]
        results: dict[int, Result] = {}

        def work(own: int) -> None:
            # The same thread takes the same rows each time, and so finds them in its own cache.
            # Then it helps the others, from the far end of their shares.
            for share in (*shares[own:], *shares[:own]):
                take = share.popleft if share is shares[own] else share.pop
                while (piece := _next_or_none(take)) is not None:
                    start, stop = count * piece // pieces, count * (piece + 1) // pieces
                    results[piece] = kernel(start, stop, *arguments)

        others = [self._pool.submit(work, own) for own in range(1, threads)]
        try:
            work(0)
        finally:
            for other in others:
                if not other.cancel():
                    other.result()
        return [results[piece] for piece in range(pieces)]


def _next_or_none(take: Callable[[], int]) -> int | None:
    try:
        return take()
    except IndexError:
        return None
