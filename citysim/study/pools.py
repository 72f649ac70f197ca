"""Where a study's jobs run: in processes on this machine, or on a Dask cluster."""

import importlib.util
import logging
import queue
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from citysim.errors import CitysimError
from citysim.study import lanes
from citysim.study.lanes import Answer, Failure, Job

POLL_S = 0.2
CONNECT_S = 15

Finished = tuple[Job, Answer]
Wait = Callable[[], Finished | None]  # gives None after a moment, if no job has finished by then


@contextmanager
def on_this_machine(
    jobs: Sequence[Job], contents: Mapping[str, bytes], processes: int
) -> Iterator[Wait]:
    own, threads = lanes.Lanes(), ThreadPoolExecutor(processes)
    try:
        futures = {threads.submit(own.run, job, contents): job for job in jobs}
        yield _waiting_for(futures, lambda future: future.result())
    finally:
        own.stop()
        threads.shutdown(cancel_futures=True)
        own.close_idle()


def require_dask() -> None:
    if importlib.util.find_spec("distributed") is None:
        raise CitysimError('--scheduler needs Dask. Install it with: pip install "citysim[dask]"')


@contextmanager
def on_a_cluster(
    jobs: Sequence[Job], contents: Mapping[str, bytes], address: str, note: Callable[[str], None]
) -> Iterator[Wait]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        with _connected(address) as client:
            if not client.nthreads():
                note(f"The scheduler at {address} has no workers yet; waiting for one.")
            # Unlike scattered data, a task's result can be had again when its worker is lost.
            needed = {digest for job in jobs for digest in job.files.values()}
            files = {digest: client.submit(bytes, contents[digest]) for digest in needed}
            futures = {}
            for number, job in enumerate(jobs):
                own = {digest: files[digest] for digest in job.files.values()}
                run = partial(lanes.run_on_worker, job)
                futures[client.submit(run, own, pure=False, priority=-number)] = job
            wait = _waiting_for(futures, _answer_from_cluster)

            def wait_while_connected() -> Finished | None:
                finished = wait()
                is_result = finished is not None and isinstance(finished[1], bytes)
                if client.status != "running" and not is_result:
                    raise CitysimError(
                        f"The connection to the scheduler at {address} was lost. Finished runs "
                        "are kept; repeat the command to go on."
                    )
                return finished

            yield wait_while_connected
            with suppress(Exception):  # a worker that cannot be tidied spoils no result
                client.run(lanes.tidy_worker, on_error="ignore")


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    import distributed

    # Dask logs pages of tracebacks for what is told here in one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL + 1)
    try:
        distributed.comm.resolve_address(address)  # a client that fails on this hangs as it closes
        client = distributed.Client(address, timeout=CONNECT_S, set_as_default=False)
    except Exception as error:  # a bad address surfaces as errors of many kinds
        raise CitysimError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Start one with `dask "
            "scheduler`, and give its address as tcp://HOST:8786."
        ) from None
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(timeout=5)


def _answer_from_cluster(future: Any) -> Answer | None:
    """None if the result went down with its worker before it was fetched, and is being redone."""
    try:
        answer: Answer = future.result(timeout=POLL_S)
    except TimeoutError:
        return None
    except Exception as error:
        hint = "Do the scheduler and every worker have this version of citysim?"
        return Failure(f"The cluster gave {type(error).__name__}: {error} {hint}")
    return answer


def _waiting_for(futures: dict[Any, Job], answer_of: Callable[[Any], Answer | None]) -> Wait:
    done: queue.SimpleQueue[Any] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)

    def wait() -> Finished | None:
        try:
            future = done.get(timeout=POLL_S)
        except queue.Empty:
            return None
        if (answer := answer_of(future)) is None:
            done.put(future)
            return None
        return futures.pop(future), answer

    return wait
