"""A scenario's simulation together with its files and its summary."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from citysim.errors import CitysimError
from citysim.output.files import OutputError
from citysim.output.paths import check_outputs
from citysim.output.recorders import TrajectoryRecorder, TripRecorder, steps_between_frames
from citysim.output.streets import write_streets
from citysim.output.summary import plain, summarise, write_summary
from citysim.output.totals.totals import Totals
from citysim.scenario.build import build, inputs_of
from citysim.scenario.interrupts import deferring_interrupts
from citysim.scenario.read import Request, blaming, read_request
from citysim.scenario.repeat import how_to_repeat


class Run:
    """Step it inside a `with` block. However that ends, the files are whole and `summary` is set.

    Nothing is written until the simulation begins.
    """

    def __init__(self, request: Request) -> None:
        self._request, self.scenario = request, request.scenario
        scenario = self.scenario
        check_outputs(scenario.outputs, inputs_of(request))
        recorders: list[TrajectoryRecorder | TripRecorder] = []
        if scenario.trajectories:
            recorders.append(TrajectoryRecorder(scenario.trajectories, scenario.interval))
        if scenario.trips:
            recorders.append(TripRecorder(scenario.trips))
        with blaming(request.file):
            stage = build(request)
        check_outputs(scenario.outputs, stage.inputs)  # sections may have read further files
        self.simulation, self.places, self.notes = stage.simulation, stage.places, stage.notes
        for recorder in recorders:
            self.simulation.add(recorder)
        self._totals = Totals(self.simulation) if scenario.streets or scenario.report else None
        self.duration_s = stage.duration_s
        self.interval_s = round(
            steps_between_frames(scenario.interval, scenario.dt) * scenario.dt, 9
        )
        if scenario.trajectories and abs(self.interval_s - scenario.interval) > 1e-9:
            self.notes.append(
                f"Frames are {self.interval_s:g} s apart, since {scenario.interval:g} s is not a "
                f"whole number of steps of {scenario.dt:g} s. Set dt to a divisor to have it exact."
            )
        self._bystanders, self.inputs = stage.bystanders, stage.inputs
        self.summary: dict[str, Any] = {}
        self._stop = threading.Event()
        self._signals = ExitStack()

    def stop(self) -> None:
        """End `stepping` after the present step, and mark the summary as interrupted."""
        self._stop.set()

    @property
    def is_stopped(self) -> bool:
        return self._stop.is_set()

    def stepping(self) -> Iterator[float]:
        """Step to the scenario's end, yielding the time after each step."""
        left_s = max(self.duration_s - self.simulation.time_s, 0)
        for time_s in self.simulation.stepping(left_s, drain=self.scenario.drain):
            yield time_s
            if self._stop.is_set() or self._has_only_bystanders():
                return

    def _has_only_bystanders(self) -> bool:
        simulation, spawner = self.simulation, self.simulation.spawner
        if not 0 < len(simulation.crowd) <= self._bystanders:
            return False
        # Where nobody was ever to walk, those who stand are what the run is about.
        has_waited = bool(spawner.activities) or not spawner.is_open
        is_everyone = simulation.summary()["active"] <= self._bystanders
        world = simulation.world
        walking = [world.activities.index(n) for n in spawner.names if n in world.activities]
        is_everyone &= not np.isin(world.crowd.activity, walking).any()  # an alarm moves them too
        return has_waited and is_everyone and spawner.is_over(simulation.world)

    def __enter__(self) -> Self:
        self._signals.enter_context(
            deferring_interrupts(self._stop, lambda: self.simulation.time_s < 1)
        )
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        with self._signals:
            failure = error
            try:
                self.simulation.close()
            except CitysimError as closing:
                failure = error or closing
            self._summarise(failure)
            for write in self._last_writes():
                try:
                    write()
                except OutputError as writing:
                    failure = failure or writing  # on a full disk, the first is the one to report
            if failure is not None and failure is not error:
                raise failure

    def _last_writes(self) -> Iterator[Callable[[], None]]:
        scenario, totals = self.scenario, self._totals
        if scenario.summary:
            yield partial(write_summary, self.summary, scenario.summary)
        if totals and scenario.streets:
            yield partial(write_streets, totals, scenario.streets)
        if totals and scenario.report:
            from citysim.output.report.run_report import write_report  # loads Jinja

            title = scenario.description or Path(self._request.source).name
            yield partial(write_report, totals, self.summary, title, self.places, scenario.report)

    def _summarise(self, failure: BaseException | None) -> None:
        is_interrupted = self._stop.is_set() or failure is not None
        duration_s = self.duration_s
        if is_interrupted or math.isinf(duration_s):
            duration_s = min(duration_s, self.simulation.time_s)
        self.summary = plain(
            {
                **summarise(self.simulation),
                "interrupted": is_interrupted,
                "error": str(failure) if isinstance(failure, Exception) else None,
                "interval": self.interval_s,
                "warnings": [*self.notes, *self.simulation.world.city.warnings],
                **how_to_repeat(self._request, self.simulation.world, duration_s),
            }
        )


def load_scenario(source: str | Path | None = None, **options: Any) -> Run:
    """Prepare what `citysim run` would: a map, a scenario file or an example, with its options."""
    return Run(read_request(source, options))


def run(source: str | Path | None = None, **options: Any) -> dict[str, Any]:
    """Do what `citysim run --headless` does, silently, and return the summary."""
    with load_scenario(source, **options) as prepared:
        for _ in prepared.stepping():
            pass
    if prepared.summary["interrupted"]:
        raise KeyboardInterrupt
    return prepared.summary
