"""The most crowded places of a run, by the names that people know them by."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import shapely

from citysim.arrays import Vectors
from citysim.city.graph import EdgeKind
from citysim.city.model import City
from citysim.output.city_traits import has_streets
from citysim.output.totals import service
from citysim.output.totals.ground import GroundTotals

MOST_PLACES = 10
MOST_TRIES = 200
APART_M, SCENE_APART_M = 40.0, 5.0
ON_STREET_M, CORNER_M, NEAR_M, SCENE_NEAR_M = 8.0, 15.0, 200.0, 5.0


@dataclass(frozen=True)
class CrowdedPlace:
    name: str
    xy: tuple[float, float]
    density: float
    time_s: float
    crowded_s: float
    storey: int

    @property
    def level(self) -> int:
        return int(service.level_of_service(self.density))


class Gazetteer:
    """Names points after streets or, without any, after what the scenario has named."""

    def __init__(self, city: City, named: Mapping[str, shapely.Geometry]) -> None:
        graph, self._named = city.graph, named
        self._near_m = NEAR_M if has_streets(city) else SCENE_NEAR_M
        edges = np.flatnonzero((graph.edge_name > 0) & (graph.edge_kind != EdgeKind.DOOR_LINK))
        self._has_street_names = len(edges) > 0
        self._names = [graph.names[name] for name in graph.edge_name[edges]] or list(named)
        lines = shapely.linestrings(graph.node_xy[graph.edge_nodes[edges]])
        self._tree = shapely.STRtree(lines if self._has_street_names else list(named.values()))

    def name(self, xy: Vectors, level: int = 0) -> str:
        storey = f" (level {level})".replace("-", "−") * (level != 0)
        nearby = self._nearby(xy, self._near_m)
        if not nearby:
            return f"around x = {xy[0]:z.0f}, y = {xy[1]:z.0f}{storey}"
        (nearest, gap_m), *others = nearby.items()
        if not self._has_street_names:
            return f"{'near ' * (gap_m > 1)}“{nearest}”{_side(self._named[nearest], xy)}{storey}"
        if gap_m > ON_STREET_M:
            return f"near {nearest}{storey}"
        if others:
            other, gap_m = others[0]
            return f"{nearest} {'at' if gap_m <= CORNER_M else 'near'} {other}{storey}"
        return nearest + storey

    def _nearby(self, xy: Vectors, reach_m: float) -> dict[str, float]:
        """Each name's distance, the nearest first."""
        point = shapely.Point(xy)
        rows = self._tree.query(point, predicate="dwithin", distance=reach_m)
        gaps_m = shapely.distance(point, self._tree.geometries[rows])
        nearby: dict[str, float] = {}
        for gap_m, row in sorted(zip(gaps_m.tolist(), rows.tolist(), strict=True)):
            nearby.setdefault(self._names[row], gap_m)
        return nearby


def _side(shape: shapely.Geometry, xy: Vectors) -> str:
    """Which part of a large place a point is in, as the map shows it."""
    least, greatest = np.reshape(shape.bounds, (2, 2))
    third = np.clip((xy - least) * 3 // np.maximum(greatest - least, 1), 0, 2).astype(int)
    across, up = np.where(greatest - least > 2 * SCENE_APART_M, third, 1)
    side = f"{('bottom', '', 'top')[up]} {('left', '', 'right')[across]}".strip()
    return side and f", {side}"


def most_crowded(ground: GroundTotals, gazetteer: Gazetteer) -> list[CrowdedPlace]:
    """The highest peaks of density: cells with none denser nearby."""
    centres, density = ground.cells.centres(ground.keys), ground.table["peak_density"]
    untried, storeys = density.copy(), ground.cells.levels(ground.keys)
    apart_m = SCENE_APART_M if ground.cells.is_fine else APART_M
    places: list[CrowdedPlace] = []
    for _ in range(MOST_TRIES):
        if len(places) == MOST_PLACES or not untried.any():
            break
        row = int(untried.argmax())
        is_near = (np.hypot(*(centres - centres[row]).T) < apart_m) & (storeys == storeys[row])
        untried[is_near] = 0
        if density[is_near].max() > density[row]:
            continue  # the flank of a higher peak
        (x, y), cell = centres[row].tolist(), ground.table[row]
        storey = int(storeys[row])
        peak, time_s, crowded_s = (
            float(cell[key]) for key in ("peak_density", "peak_t", "crowded_s")
        )
        places.append(
            CrowdedPlace(
                gazetteer.name(centres[row], storey), (x, y), peak, time_s, crowded_s, storey
            )
        )
    return places
