"""A study's runs: which are needed, which are kept already, and doing the rest."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

from citysim.arrays import Floats
from citysim.city.model import City
from citysim.errors import CitysimError
from citysim.output.city_traits import credit
from citysim.output.files import whole_file, writing
from citysim.output.paths import check_outputs
from citysim.scenario.build import build, inputs_of
from citysim.scenario.interrupts import deferring_interrupts
from citysim.scenario.read import blaming
from citysim.study import pools
from citysim.study.lanes import Failure, Job
from citysim.study.parcel import Packing
from citysim.study.result import Result
from citysim.study.variants import Variant
from citysim.workers import available_cores

OUTPUTS = ("runs.csv", "comparison.csv", "report.html")


@dataclass
class Arm:
    """One variant and its runs, by seed. A seed with neither result nor failure is still to do."""

    variant: Variant
    walls: Floats | None = None
    credit: str = ""  # for its map
    jobs: dict[int, Job] = field(default_factory=dict)
    results: dict[int, Result] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)


class Study:
    """Making one checks every variant and the folder, and finds the runs that are kept there."""

    def __init__(
        self, variants: Sequence[Variant], seeds: range, folder: Path, note: Callable[[str], None]
    ) -> None:
        self.seeds, self.folder, self._note = seeds, folder, note
        self.arms = [Arm(variant) for variant in variants]
        self.city: City | None = None  # of the first variant
        self.is_interrupted = False
        self._packing = Packing()
        errors = [error for arm in self.arms if (error := self._prepare(arm))]
        if len(errors) == len(self.arms):
            raise errors[0]
        self._make_folder()
        for arm in self.arms:
            if arm.failures:
                note(f"{arm.variant.label} cannot run: {arm.failures[seeds[0]]}")
            for seed, job in arm.jobs.items():
                with suppress(OSError, ValueError):  # missing or damaged, so it is run again
                    result = Result.from_bytes(self._file_of(job).read_bytes())
                    if result.name == job.name:
                        arm.results[seed] = result

    @property
    def count(self) -> int:
        return len(self.arms) * len(self.seeds)

    @property
    def finished(self) -> int:
        return sum(len(arm.results) for arm in self.arms)

    @property
    def failed(self) -> int:
        return sum(len(arm.failures) for arm in self.arms)

    def run(self, scheduler: str | None = None, processes: int | None = None) -> None:
        """Do what is missing, seed by seed, so that a study cut short can still be compared."""
        wanted: dict[str, list[tuple[Arm, int]]] = {}  # variants that are alike share their runs
        for seed in self.seeds:
            for arm in self.arms:
                if seed in arm.jobs and seed not in arm.results:
                    wanted.setdefault(arm.jobs[seed].name, []).append((arm, seed))
        if self.finished:
            self._note(f"{self.finished} of {self.count} runs are kept from before.")
        if not wanted:
            return
        jobs = [arm.jobs[seed] for (arm, seed), *_ in wanted.values()]
        contents, stop = self._packing.contents, threading.Event()
        if scheduler:
            pool = pools.on_a_cluster(jobs, contents, scheduler, self._note)
        else:
            pool = pools.on_this_machine(jobs, contents, processes or available_cores())
        with pool as wait, deferring_interrupts(stop):
            while wanted and not stop.is_set():
                if finished := wait():
                    self._record(*finished, wanted.pop(finished[0].name))
        self.is_interrupted = bool(wanted)

    def _prepare(self, arm: Arm) -> CitysimError | None:
        """Building a variant finds its mistakes before any run."""
        request = arm.variant.request
        try:
            with blaming(request.file):
                stage = build(request)
            parcel = self._packing.parcel(request, stage)
        except CitysimError as error:
            arm.failures = dict.fromkeys(self.seeds, str(error))
            return error
        city = stage.simulation.world.city
        self.city, arm.walls = city if arm is self.arms[0] else self.city, city.walls
        arm.credit = credit(city)
        for seed in self.seeds:
            keys = {**parcel.keys, "seed": seed, "threads": 1}
            name = f"{parcel.fingerprint}-seed-{seed}"
            arm.jobs[seed] = Job(name, keys, parcel.files, version("citysim"))
        return None

    def _make_folder(self) -> None:
        with writing(self.folder):
            (self.folder / "runs").mkdir(parents=True, exist_ok=True)
        inputs = [path for arm in self.arms for path in inputs_of(arm.variant.request)]
        outputs = [self.folder / name for name in (*OUTPUTS, "runs/a.json.gz")]
        check_outputs(outputs, [*inputs, *self._packing.digests])

    def _file_of(self, job: Job) -> Path:
        return self.folder / "runs" / f"{job.name}.json.gz"

    def _record(self, job: Job, answer: bytes | Failure, runs: list[tuple[Arm, int]]) -> None:
        if isinstance(answer, bytes):
            with whole_file(self._file_of(job)) as partial:
                partial.write_bytes(answer)
        for arm, seed in runs:
            if isinstance(answer, bytes):
                arm.results[seed], outcome = Result.from_bytes(answer), "done"
            else:
                arm.failures[seed] = " ".join(answer.cause.split())
                outcome = f"failed: {arm.failures[seed]}"
            so_far = f"[{self.finished + self.failed}/{self.count}]"
            self._note(f"{so_far} {arm.variant.label}, seed {seed}: {outcome}")
