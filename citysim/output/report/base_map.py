"""The city under a page's figures, in the form that the page's script draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Array, Floats, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import City, Surface
from citysim.output import palette

# On a larger map, the smallest things are left out, so that the page stays small.
MOST_CORNERS = 500_000  # in each kind of shape
MOST_SEGMENTS = 150_000
MOST_LABELS = 5000
LABEL_EVERY_M = 80.0


class Packer:
    """Points become steps between whole numbers, which compress well."""

    def __init__(self, city: City) -> None:
        self.unit_m = 0.1 if city.crs else 0.01

    def points(self, xy: Array) -> list[int]:
        whole = np.round(xy.reshape(-1, 2) / self.unit_m).astype(np.int64)
        steps: list[int] = np.diff(whole, axis=0, prepend=0).ravel().tolist()
        return steps

    def polygons(self, shapes: Shapes, colour: str) -> dict[str, Any]:
        parts = shapely.get_parts(shapely.simplify(shapes, self.unit_m))
        parts = parts[shapely.area(parts) > 0]
        by_size = np.argsort(-shapely.area(parts), kind="stable")
        fits = np.cumsum(shapely.get_num_coordinates(parts[by_size])) <= MOST_CORNERS
        # A hole stays empty only if it winds against its shell.
        rings = shapely.get_rings(shapely.orient_polygons(parts[np.sort(by_size[fits])]))
        sizes = shapely.get_num_coordinates(rings).tolist()
        return {"fill": colour, "xy": self.points(shapely.get_coordinates(rings)), "sizes": sizes}

    def segments(self, ends: Floats, colour: str, width_m: float) -> dict[str, Any]:
        ends = ends.reshape(-1, 2, 2)
        kept = largest(np.hypot(*(ends[:, 1] - ends[:, 0]).T), MOST_SEGMENTS)
        return {"stroke": colour, "width": width_m, "xy": self.points(ends[kept])}


def largest(values: Array, most: int) -> Indices:
    """The rows of the largest values, in their own order."""
    return np.sort(np.argsort(-values, kind="stable")[:most])


def base_map(city: City) -> dict[str, Any]:
    """`under` is painted before the figures, and `over` after them."""
    pack, graph = Packer(city), city.graph
    walls = city.walls[city.wall_level == 0]
    common = {"unit": pack.unit_m, "bounds": list(map(float, city.bounds))}
    if city.crs is None:
        floor = city.surfaces[Surface.SQUARE]
        around = shapely.box(*city.bounds).buffer(10, join_style="mitre") - shapely.union_all(floor)
        over = [pack.polygons(np.array([around]), palette.GROUND)]
        over.append(pack.segments(walls, palette.WALL, 0.08) | {"pixels": 1.8})
        under = [pack.polygons(floor, palette.PAPER)]
        return {**common, "ground": palette.GROUND, "under": under, "over": over, "labels": []}
    under = [pack.polygons(city.solid_ground, palette.SOLID)]
    for surface, shapes in sorted(city.surfaces.items()):
        under.append(pack.polygons(shapes, palette.SURFACES[surface]))
    is_paved = np.isin(graph.edge_kind, [*palette.WALKWAYS, EdgeKind.CROSSING])
    paved = graph.node_xy[graph.edge_nodes[is_paved & (graph.edge_level >= 0)]]
    under.append(pack.segments(paved, palette.PAPER, 2.0))
    under.append(pack.polygons(city.buildings.footprint, palette.BUILDING))
    under.append(pack.segments(walls, palette.WALL, 0.15))
    labels = _labels(graph)
    return {**common, "ground": palette.GROUND, "under": under, "over": [], "labels": labels}


def outline(name: str, shape: shapely.Geometry) -> dict[str, Any]:
    """Something of the scenario's, to be drawn over the figures with its name."""
    lines = shapely.get_parts(shape.boundary if shape.area else shape)
    return {
        "name": name,
        "lines": [shapely.get_coordinates(one).round(2).tolist() for one in lines],
    }


def closure_outlines(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    closures = summary.get("closures", ())
    return [outline(f"Closed: {one['name']}", shapely.from_wkt(one["wkt"])) for one in closures]


def _labels(graph: WalkGraph) -> list[tuple[str, float, float, float]]:
    """Where a street's name may stand, and at which angle. The longest streets come first."""
    along = [EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY, EdgeKind.OPEN_GROUND]
    edges = np.flatnonzero((graph.edge_name > 0) & np.isin(graph.edge_kind, along))
    edges = edges[np.argsort(-graph.edge_length_m[edges], kind="stable")]
    ends, name = graph.node_xy[graph.edge_nodes[edges]], graph.edge_name[edges]
    middle: Vectors = ends.mean(axis=1)
    is_open = graph.edge_kind[edges] == EdgeKind.OPEN_GROUND
    street_m = np.bincount(name, graph.edge_length_m[edges] * np.where(is_open, 0.2, 1))
    spots = np.column_stack([name, middle // LABEL_EVERY_M])
    chosen = np.sort(np.unique(spots, axis=0, return_index=True)[1])
    chosen = chosen[np.argsort(-street_m[name[chosen]], kind="stable")][:MOST_LABELS]
    dx, dy = (ends[chosen, 1] - ends[chosen, 0]).T
    upright = (np.arctan2(dy, dx) + np.pi / 2) % np.pi - np.pi / 2
    names = (graph.names[each] for each in name[chosen])
    return list(
        zip(names, *middle[chosen].round(1).T.tolist(), upright.round(2).tolist(), strict=True)
    )
