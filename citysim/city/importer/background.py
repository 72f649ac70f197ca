"""A second thread for the importer. GEOS, the kernels and SciPy's trees all release the GIL.

What runs there must only read what the main thread may still see, and use no prepared geometry
of the main thread's: those build their indices as they go.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def meanwhile(
    work: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
) -> Future[Result]:
    future: Future[Result] = Future()

    def run() -> None:
        try:
            future.set_result(work(*args, **kwargs))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def in_halves(work: Callable[[slice], Result], count: int, least: int) -> list[Result]:
    """The results for rows 0 to `count`, in order; on two threads if there are `least` of them."""
    if count < least:
        return [work(slice(0, count))]
    second = meanwhile(work, slice(count // 2, count))
    return [work(slice(0, count // 2)), second.result()]
