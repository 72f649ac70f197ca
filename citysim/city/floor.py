"""A city for a scene that has a floor plan instead of a map."""

import numpy as np
import shapely
from shapely import MultiPolygon, Polygon

from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import Buildings, City, Clearings, Entrances, Landmarks, Shops, Surface
from citysim.errors import MapError
from citysim.geometry.outline import Outline
from citysim.geometry.roadmap import Method, Roadmap, build_roadmap

SEAM_M = 1e-3  # pieces this near each other are meant to touch


def floor_plan(walkable: shapely.Geometry, *, roadmap: Method = "visibility") -> City:
    """Wall in a floor, whose x and y are metres. A convex room needs no graph and gets none.

    It may be one polygon, or several that touch or overlap, as a multipolygon or a collection.
    """
    walkable = one_floor(walkable)
    walls, rooms = Outline.of(walkable), shapely.get_parts(walkable)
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
        surfaces={Surface.SQUARE: rooms},
        clearings=Clearings(rooms, np.ones(len(rooms))),
    )


def one_floor(walkable: shapely.Geometry) -> Polygon | MultiPolygon:
    """The pieces of a floor joined, with no wall where two of them touch."""
    pieces = shapely.get_parts(walkable) if isinstance(walkable, shapely.Geometry) else [walkable]
    while any(isinstance(piece, MultiPolygon | shapely.GeometryCollection) for piece in pieces):
        pieces = shapely.get_parts(pieces)
    for piece in pieces:
        if not isinstance(piece, Polygon):
            kind = type(piece).__name__
            raise MapError(
                f"The walkable area is a {kind}, or has one; give a POLYGON, or several."
            )
        if not piece.is_valid:
            raise MapError(
                f"The walkable area is not a valid polygon ({shapely.is_valid_reason(piece)}); "
                "its rings must not cross, and its holes must lie inside it."
            )
    if not shapely.area(pieces).any():
        raise MapError("The walkable area is empty; give a polygon with some floor in it.")
    pieces = shapely.force_2d(pieces)
    if len(pieces) == 1:
        return pieces[0]
    if len(shapely.STRtree(pieces).query(pieces, "dwithin", SEAM_M)[0]) == len(pieces):
        return MultiPolygon(list(pieces))
    grown = shapely.union_all(shapely.buffer(pieces, SEAM_M, join_style="mitre"))
    joined = shapely.simplify(grown.buffer(-SEAM_M, join_style="mitre"), SEAM_M / 100)
    return shapely.transform(
        joined, lambda xy: xy.round(9)
    )  # back onto the numbers that were given


def open_ground(roadmap: Roadmap) -> WalkGraph:
    count = len(roadmap.edges)
    return WalkGraph(
        node_xy=roadmap.xy,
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
