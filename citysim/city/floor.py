"""A city for a scene that has a floor plan instead of a map."""

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import Buildings, City, Entrances, Landmarks, Shops, Surface
from citysim.errors import MapError
from citysim.geometry.outline import Outline
from citysim.geometry.roadmap import Method, Roadmap, build_roadmap


def floor_plan(walkable: Polygon | MultiPolygon, *, roadmap: Method = "visibility") -> City:
    """Wall in a polygon, whose x and y are metres. A convex room needs no graph and gets none."""
    _check(walkable)
    walkable = shapely.force_2d(walkable)
    walls = Outline.of(walkable)
    solid = shapely.get_parts(shapely.box(*walkable.bounds) - walkable)
    no_shapes, no_codes = np.empty(0, dtype=object), np.empty(0, np.uint8)
    no_rows, no_points = np.empty(0, np.int32), np.empty((0, 2))
    return City(
        crs=None,
        bounds=walkable.bounds,
        graph=open_ground(build_roadmap(walkable, no_points, method=roadmap)),
        walls=np.hstack([walls.start, walls.end]),
        wall_level=np.zeros(len(walls.start), np.int16),
        solid_ground=solid[~shapely.is_empty(solid)],
        buildings=Buildings(no_shapes, (), no_codes, np.empty(0), np.empty(0, np.bool_)),
        shops=Shops(no_points, no_codes, no_rows),
        entrances=Entrances(no_rows, np.empty(0, np.int16), no_codes, no_rows, no_rows),
        landmarks=Landmarks((), (), no_shapes),
        surfaces={Surface.SQUARE: shapely.get_parts(walkable)},
    )


def _check(walkable: Polygon | MultiPolygon) -> None:
    if not isinstance(walkable, Polygon | MultiPolygon):
        kind = type(walkable).__name__
        raise MapError(f"The walkable area is a {kind}; give a POLYGON or a MULTIPOLYGON.")
    if walkable.is_empty:
        raise MapError("The walkable area is empty; give a polygon with some floor in it.")
    if not walkable.is_valid:
        raise MapError(
            f"The walkable area is not a valid polygon ({shapely.is_valid_reason(walkable)}); "
            "its rings must not cross, and its holes must lie inside it."
        )


def open_ground(roadmap: Roadmap) -> WalkGraph:
    count = len(roadmap.edges)
    return WalkGraph(
        node_xy=roadmap.xy,
        node_fan=roadmap.fan,
        edge_nodes=roadmap.edges,
        edge_kind=np.full(count, EdgeKind.OPEN_GROUND, np.uint8),
        edge_flags=np.zeros(count, np.uint8),
        edge_level=np.zeros(count, np.int16),
        edge_width_m=np.zeros(count, np.float32),
        edge_penalty=np.ones(count, np.float32),
        edge_zone=np.zeros(count, np.int32),
        edge_way=np.zeros(count, np.int64),
        edge_name=np.zeros(count, np.int32),
        names=("",),
    )
