"""Running one model through many small scenes, with an eye on walls and overlaps in all of them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.activities.flow import Flow
from citysim.city.floor import floor_plan
from citysim.city.model import City
from citysim.engine.behaviour import Model
from citysim.engine.world import World
from citysim.simulation import Simulation
from citysim.validation.tracks import Recorder, Tracks

TOO_NEAR_M = 0.28
GRIDLOCK_S = 120.0  # with nobody arriving for this long, a run is given up


@dataclass(frozen=True)
class Check:
    name: str
    simulated: str
    expected: str
    passed: bool
    values: dict[str, float] = field(default_factory=dict)  # for figures and scripts


def within(
    name: str, values: Sequence[float], low: float, high: float, unit: str, **more: float
) -> Check:
    """Holds if every seed's value is in range."""
    digits = 0 if unit == "s" and max(values) >= 100 else 1 if unit == "s" else 2
    mean, least, most = float(np.mean(values)), min(values), max(values)
    spread = f" ({least:.{digits}f} to {most:.{digits}f})" if len(values) > 1 else ""
    expected = f"{round(low, 2):g} to {round(high, 2):g}"
    if high == np.inf or low == -np.inf:
        expected = f"at least {low:g}" if high == np.inf else f"at most {high:g}"
    return Check(
        name,
        f"{mean:.{digits}f}{spread}",
        f"{expected} {unit}".strip(),
        bool(low <= least and most <= high),
        {"mean": mean, "least": float(least), "most": float(most), **more},
    )


class Trial:
    def __init__(self, make_model: Callable[[], Model], seeds: int) -> None:
        self.make_model, self.seeds = make_model, range(seeds)
        self.in_wall = 0
        self.worst_near_share = 0.0
        self.runs = 0

    def walk(
        self,
        floor: shapely.Geometry,
        seed: int,
        flows: Iterable[Flow] = (),
        *,
        prepare: Callable[[World], object] | None = None,
        duration_s: float = 1800.0,
        city: City | None = None,
    ) -> Tracks:
        """`prepare` may add people of its own."""
        flows, recorder = list(flows), Recorder()
        city = city or floor_plan(floor)
        simulation = Simulation(
            city, activities=flows, model=self.make_model(), seed=seed, threads=1
        )
        simulation.add(recorder)
        if prepare:
            prepare(simulation.world)
        people = int(simulation.world.trips.under_way.sum()) + sum(flow.count for flow in flows)
        arrived, last_arrival_s = 0, max((flow.start_s for flow in flows), default=0.0)
        for time_s in simulation.stepping(duration_s):
            if simulation.world.tally.arrived > arrived:
                arrived, last_arrival_s = simulation.world.tally.arrived, time_s
            if arrived == people or time_s - last_arrival_s > GRIDLOCK_S:
                break
        tracks = recorder.tracks(people)
        self._inspect(tracks, floor)
        return tracks

    def _inspect(self, tracks: Tracks, floor: shapely.Geometry) -> None:
        shapely.prepare(floor)
        self.runs += 1
        self.in_wall += int((~shapely.contains_xy(floor, *tracks.xy.T)).sum())
        # Time as a third axis keeps each moment to itself.
        index = KDTree(np.column_stack([tracks.t * 1000, tracks.xy]), balanced_tree=False)
        near = np.unique(index.query_pairs(TOO_NEAR_M, output_type="ndarray"))
        self.worst_near_share = max(self.worst_near_share, len(near) / max(len(tracks.t), 1))

    def safety_checks(self) -> list[Check]:
        return [
            within(f"Samples in a wall, in all {self.runs} runs", [self.in_wall], -np.inf, 0, ""),
            within(
                "Centres nearer than 0.28 m, worst run",
                [100 * self.worst_near_share],
                -np.inf,
                0.1,
                "%",
            ),
        ]
