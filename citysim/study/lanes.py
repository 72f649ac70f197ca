"""Processes that do one run at a time, here or on a cluster's worker.

A run that crashes or is killed takes only its own process along. Nothing heavy is imported here,
since a Dask scheduler loads this module too.
"""

import hashlib
import json
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from citysim.folders import cache_folder

START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from citysim.study.serve import serve; serve(sys.argv[2])"
)


@dataclass(frozen=True)
class Job:
    name: str  # the same only for the same inputs and seed
    keys: dict[str, Any]
    files: dict[str, str]  # a relative name, and the digest of its content
    citysim_version: str


@dataclass(frozen=True)
class Failure:
    cause: str


Answer = bytes | Failure  # bytes are a result, as it is kept


class Lane:
    """One process, and a folder of its own for the files that travel with its jobs."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="citysim-"))
        paths = json.dumps([str(Path(path).absolute()) for path in sys.path if path])
        # The last digits of a matrix product can depend on how many threads share it.
        settings = {"CITYSIM_CACHE": str(cache_folder().absolute()), "OPENBLAS_NUM_THREADS": "1"}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", START, paths, self._folder],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | settings,
            start_new_session=True,  # Ctrl-C is for the study to handle
        )

    @property
    def is_open(self) -> bool:
        return self._process.poll() is None

    def run(self, job: Job, contents: Mapping[str, bytes]) -> Answer:
        process, folder = self._process, self._unpack(job.files, contents)
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump((job, folder), process.stdin)
            process.stdin.flush()
            answer: Answer = pickle.load(process.stdout)
        except (EOFError, OSError, ValueError, pickle.UnpicklingError):
            status = process.wait()
            how = f"was ended by signal {-status}" if status < 0 else f"exited with status {status}"
            return Failure(f"Its process {how}. Did memory run out, or a plug-in crash?")
        return answer

    def stop(self) -> None:
        self._process.kill()

    def close(self) -> None:
        with suppress(OSError), self._process:  # leaving it closes the pipes, and waits
            self.stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _unpack(self, files: Mapping[str, str], contents: Mapping[str, bytes]) -> Path:
        folder = self._folder / hashlib.sha256(ascii(files).encode()).hexdigest()[:12]
        if not folder.exists():
            folder.mkdir()
            for name, digest in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(contents[digest])
        return folder


class Lanes:
    """As many as there are threads asking. They are reused, since starting one takes seconds."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[Lane] = []
        self._busy: set[Lane] = set()
        self._is_stopped = False

    def run(self, job: Job, contents: Mapping[str, bytes]) -> Answer:
        lane, answer = None, None
        try:
            with self._lock:
                if self._is_stopped:
                    return Failure("The study was stopped.")
                while self._idle and not self._idle[-1].is_open:
                    self._idle.pop().close()
                lane = self._idle.pop() if self._idle else Lane()
                self._busy.add(lane)
            answer = lane.run(job, contents)
            return answer
        except OSError as error:
            return Failure(f"It could not be set up in the folder for temporary files: {error}")
        finally:
            if lane is not None:
                with self._lock:
                    self._busy.remove(lane)
                    if isinstance(answer, bytes):
                        self._idle.append(lane)
                    else:  # whatever went wrong must not linger into the next run
                        lane.close()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            for lane in self._busy:
                lane.stop()

    def close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()


_WORKERS_LANES = Lanes()


def run_on_worker(job: Job, contents: Mapping[str, bytes]) -> Answer:
    return _WORKERS_LANES.run(job, contents)


def tidy_worker() -> None:
    _WORKERS_LANES.close_idle()
