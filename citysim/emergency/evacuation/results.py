"""What an evacuation reports."""

import math
from collections import Counter
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.engine.crowd import State
from citysim.engine.observer import Observer
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.simulation import Simulation

CELL_M = 2.0
SURVEY_S = 1.0
PEAKS = 5
PEAKS_APART_M = 10.0
MOST_CURVE_POINTS = 300
NAMED_WITHIN_M = 30.0
SAME_EXIT_M = 1.5, 12.0  # people who get out this near used one door, or one street


class Clearance(Observer):
    """All the evacuations of a run, timed from the first alarm."""

    def __init__(self, world: World) -> None:
        self.people = 0
        self.exits: list[Place] = []
        self._alarm_t = self._next_survey_t = world.time_s
        self._safe: list[Floats] = [np.zeros((0, 4))]  # time, x, y and level
        self._fallen = self._panicked = 0  # among the safe
        self._peaks: Floats = np.zeros((0, 5))  # people, time, x, y and level

    @classmethod
    def of(cls, simulation: Simulation) -> "Clearance":
        clearance = simulation.world.kept(cls, cls)
        if clearance not in simulation.world.observers:
            simulation.world.observers.append(clearance)
        return clearance

    def count_safe(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        self._safe.append(
            np.c_[np.full(len(who), world.time_s), crowd.position[who], crowd.level[who]]
        )
        self._fallen += int(crowd["fell"][who].sum()) if "fell" in crowd else 0
        self._panicked += int(crowd["panicked"][who].sum())

    def observe(self, world: World) -> None:
        if world.time_s < self._next_survey_t:
            return
        self._next_survey_t, crowd = world.time_s + SURVEY_S - 1e-6, world.crowd
        if not crowd["evacuee"].any():
            return
        cell = np.floor(crowd.position / CELL_M).astype(np.int64)
        keys = (cell[:, 0] << 36) + (cell[:, 1] << 10) + crowd.level
        _, first, within, people = np.unique(
            keys, return_index=True, return_inverse=True, return_counts=True
        )
        people[np.bincount(within, crowd["evacuee"]) == 0] = 0
        least = self._peaks[-1, 0] if len(self._peaks) == 4 * PEAKS else 0
        rows, people = first[people > least], people[people > least]
        if len(rows):
            time_s = np.full(len(rows), world.time_s)
            found = np.c_[people, time_s, (cell[rows] + 0.5) * CELL_M, crowd.level[rows]]
            self._peaks = _highest_apart(np.vstack([self._peaks, found]), 4 * PEAKS)

    def summarise(self, world: World) -> dict[str, Any]:
        crowd, indoors, safe = world.crowd, world.indoors, np.concatenate(self._safe)
        times = np.round(safe[:, 0] - self._alarm_t, 3)
        left, elapsed_s = crowd["evacuee"], world.time_s - self._alarm_t
        end_s = times[-1] if len(times) == self.people > 0 else elapsed_s
        step_s = max(math.ceil(end_s / MOST_CURVE_POINTS), 1)
        curve_s = np.unique(np.round([*np.arange(0, end_s, step_s), end_s], 3))
        results = {
            "alarm_t": self._alarm_t,
            "people": self.people,
            "cleared": len(times),
            "trapped": sum(int((c["trapped"] & c["evacuee"]).sum()) for c in (crowd, indoors)),
            "fallen": self._fallen + (int(crowd["fell"][left].sum()) if "fell" in crowd else 0),
            "still_down": int((crowd.state[left] == State.FALLEN).sum()),
            "panicked": self._panicked + int(crowd["panicked"][left].sum()),
            **{f"t{share}_s": self._time_for(times, share) for share in (50, 95, 100)},
            "clearance": {
                "t_s": curve_s.tolist(),
                "cleared": times.searchsorted(curve_s, "right").tolist(),
            },
            "exits": self._exits(world, times, safe[:, 1:3], safe[:, 3]),
            "peak_densities": [
                {
                    "density": people / CELL_M**2,
                    "t_s": round(time_s - self._alarm_t, 3),
                    **_where(world, np.array([x, y]), int(level)),
                }
                for people, time_s, x, y, level in self._peaks[:PEAKS].tolist()
            ],
        }
        return {"evacuation": results}

    def _time_for(self, times: Floats, percent: int) -> float | None:
        needed = -(-self.people * percent // 100)
        return float(times[needed - 1]) if 0 < needed <= len(times) else None

    def _exits(
        self, world: World, times: Floats, xy: Vectors, level: Floats
    ) -> list[dict[str, Any]]:
        """The places of safety that were named, then the other ways out, the busiest first."""
        named = list(dict.fromkeys(self.exits))
        gaps = [shapely.distance(place.shape, shapely.points(xy)) for place in named]
        used = np.argmin([*gaps, np.full(len(xy), 1.0)], axis=0)
        is_other = used == len(named)
        used[is_other] += _clusters(
            np.c_[xy, 100 * level][is_other], SAME_EXIT_M[bool(world.city.graph.edge_width_m.any())]
        )
        exits, namesakes = [], Counter[str]()
        for number in range(max(len(named), used.max(initial=-1) + 1)):
            rows = np.flatnonzero(used == number)
            place = named[number] if number < len(named) else None
            middle = xy[rows] if len(rows) else shapely.get_coordinates(named[number].shape)
            at_level = level[rows[0]] if len(rows) else named[number].levels[0]
            where = _where(world, np.median(middle, axis=0), int(at_level))
            name = (place and place.name) or where["street"] or "exit"
            namesakes[name] += 1
            exits.append(
                {
                    "name": name if namesakes[name] == 1 else f"{name} {namesakes[name]}",
                    "people": len(rows),
                    "first_s": float(times[rows[0]]) if len(rows) else None,
                    "last_s": float(times[rows[-1]]) if len(rows) else None,
                    **where,
                }
            )
        return exits


def _highest_apart(peaks: Floats, most: int) -> Floats:
    peaks, kept = peaks[np.argsort(-peaks[:, 0], kind="stable")], list[Floats]()
    while len(peaks) and len(kept) < most:
        kept.append(peaks[0])
        is_far = np.hypot(*(peaks[:, 2:4] - peaks[0, 2:4]).T) >= PEAKS_APART_M
        peaks = peaks[is_far | (peaks[:, 4] != peaks[0, 4])]
    return np.array(kept)


def _clusters(xy: Vectors, link_m: float) -> Indices:
    """For each point the number of its cluster, of which the largest is 0."""
    from scipy.sparse import csgraph
    from scipy.spatial import KDTree

    if len(xy) == 0:
        return np.zeros(0, np.intp)
    spots, spot = np.unique(np.round(xy * 2) / 2, axis=0, return_inverse=True)
    index = KDTree(spots)
    links = index.sparse_distance_matrix(index, link_m, output_type="coo_matrix")
    cluster = csgraph.connected_components(links, directed=False)[1][spot.ravel()]
    by_size: Indices = np.argsort(np.argsort(-np.bincount(cluster), kind="stable"))[cluster]
    return by_size


def _where(world: World, xy: Vectors, level: int) -> dict[str, Any]:
    where = {"xy": np.round(xy, 1).tolist(), "level": level, "lonlat": None, "street": None}
    if crs := world.city.crs:
        graph = world.city.graph
        projection, index, named = world.kept(_where, lambda _: _gazetteer(world, crs))
        where["lonlat"] = np.round(projection(*xy, inverse=True), 6).tolist()
        near = index.query(point := shapely.Point(xy), "dwithin", NAMED_WITHIN_M)
        if len(near := near[graph.edge_level[named[near]] == level]):
            edge = named[near[shapely.distance(point, index.geometries[near]).argmin()]]
            where["street"] = graph.names[graph.edge_name[edge]]
    return where


def _gazetteer(world: World, crs: str) -> tuple[Any, shapely.STRtree, Indices]:
    import pyproj

    graph = world.city.graph
    named = np.flatnonzero(graph.edge_name)
    lines = shapely.linestrings(graph.node_xy[graph.edge_nodes[named]].reshape(-1, 2, 2))
    return pyproj.Proj(crs), shapely.STRtree(lines), named
