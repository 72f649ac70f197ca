"""Running one model through many small scenes, with an eye on walls and overlaps in all of them."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.activities.flow import Flow
from citysim.engine.behaviour import Model
from citysim.engine.world import World
from citysim.simulation import Simulation
from citysim.validation.checks import GROUNDS, Check, Ground, on_both_grounds, within
from citysim.validation.sites import Site
from citysim.validation.tracks import Recorder, Tracks

TOO_NEAR_M = 0.28
GRIDLOCK_S = 120.0  # with nobody arriving for this long, a run is given up


class Trial:
    def __init__(self, make_model: Callable[[], Model], seeds: int) -> None:
        self.make_model, self.seeds = make_model, range(seeds)
        self.many_seeds = range(4 * seeds)  # for scenes that lock only now and then
        self.in_wall = 0
        self.worst_near_share = 0.0
        self.runs = 0

    def walk(
        self,
        site: Site | shapely.Geometry,
        seed: int,
        flows: Iterable[Flow] = (),
        *,
        prepare: Callable[[World], object] | None = None,
        duration_s: float = 1800.0,
    ) -> Tracks:
        """A polygon is a floor plan. `prepare` may add people of its own."""
        site = site if isinstance(site, Site) else Site.of(site)
        flows, recorder = list(flows), Recorder()
        simulation = Simulation(
            site.city, activities=flows, model=self.make_model(), seed=seed, threads=1
        )
        simulation.add(recorder)
        if prepare:
            prepare(simulation.world)
        people = len(simulation.crowd) + sum(flow.count for flow in flows)
        arrived, last_arrival_s = 0, max((flow.start_s for flow in flows), default=0.0)
        for time_s in simulation.stepping(duration_s):
            if simulation.world.tally.arrived > arrived:
                arrived, last_arrival_s = simulation.world.tally.arrived, time_s
            if arrived == people or time_s - last_arrival_s > GRIDLOCK_S:
                break
        tracks = recorder.tracks(people)
        self.inspect(tracks, site.floor)
        return tracks

    def inspect(self, tracks: Tracks, floor: shapely.Geometry) -> None:
        shapely.prepare(floor)
        self.runs += 1
        self.in_wall += int((~shapely.contains_xy(floor, *tracks.xy.T)).sum())
        # Time as a third axis keeps each moment to itself.
        index = KDTree(np.column_stack([tracks.t * 1000, tracks.xy]), balanced_tree=False)
        near = np.unique(index.query_pairs(TOO_NEAR_M, output_type="ndarray"))
        self.worst_near_share = max(self.worst_near_share, len(near) / max(len(tracks.t), 1))

    def safety_checks(self) -> list[Check]:
        near_percent = 100 * self.worst_near_share
        return [
            within(f"Samples in a wall, in all {self.runs} runs", [self.in_wall], -np.inf, 0, ""),
            within(
                f"Centres nearer than {TOO_NEAR_M} m, worst run", [near_percent], -np.inf, 0.1, "%"
            ),
        ]


Case = Callable[[Trial], Iterable[Check]]


def twice(case: Callable[[Trial, Ground], Iterable[Check]]) -> Case:
    """A case that is run as a floor plan and as a map."""

    def on_each_ground(trial: Trial) -> Iterator[Check]:
        for on_plan, on_map in zip(*(case(trial, ground) for ground in GROUNDS), strict=True):
            yield from on_both_grounds(on_plan, on_map)

    return on_each_ground
