"""What a lane's process does: it takes jobs on standard input, and answers on standard output."""

import os
import pickle
import queue
import shutil
import signal
import sys
import threading
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

from citysim.errors import CitysimError
from citysim.study.lanes import Answer, Failure, Job


def serve(lane_folder: str) -> None:
    # Plug-ins may print or read, so the pipes are moved out of their way.
    asked, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    jobs: queue.SimpleQueue[tuple[Job, Path]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(asked, jobs, lane_folder), daemon=True).start()
    while True:
        answer = _answer(*jobs.get())
        sys.stdout.flush()
        pickle.dump(answer, answers)
        answers.flush()


def _listen(asked: BinaryIO, jobs: "queue.SimpleQueue[tuple[Job, Path]]", folder: str) -> None:
    """The pipe closes when the parent dies. Nobody then wants the run that is going on."""
    try:
        while True:
            jobs.put(pickle.load(asked))
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        os._exit(0)


def _answer(job: Job, folder: Path) -> Answer:
    if version("citysim") != job.citysim_version:
        return Failure(
            f"The worker has citysim {version('citysim')}, and this study needs "
            f"{job.citysim_version}. Install the same version on every worker."
        )
    try:
        os.chdir(folder)
        return _run(job, folder / "scenario.toml")
    except CitysimError as error:
        return Failure(str(error).replace(f"{Path.cwd()}{os.sep}", ""))
    except Exception as error:  # a fault in citysim itself should cost one run too, not the study
        return Failure(f"{type(error).__name__}: {error}")
    finally:
        _forget_modules_in(str(Path.cwd()))


def _run(job: Job, empty_scenario: Path) -> Answer:
    from citysim.output.totals.totals import Totals
    from citysim.scenario.runner import load_scenario
    from citysim.study.result import result_of

    empty_scenario.touch()  # file names are relative to it
    run = load_scenario(empty_scenario, **job.keys)
    totals = Totals(run.simulation)
    with run:
        for _ in run.stepping():
            pass
    if run.summary["interrupted"]:
        return Failure("It was stopped by a signal.")
    return result_of(job.name, run.summary, totals).to_bytes()


def _forget_modules_in(folder: str) -> None:
    """So that a plug-in's globals start afresh in each run, whichever runs came before it."""
    places = {
        name: [getattr(spec, "origin", None), *(spec.submodule_search_locations or ())]
        for name, module in list(sys.modules.items())
        if (spec := getattr(module, "__dict__", {}).get("__spec__"))
    }
    for name, paths in places.items():
        if any(str(path).startswith(folder) for path in paths):
            del sys.modules[name]
