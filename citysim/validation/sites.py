"""The experiments' sites, each as a floor plan or as a mapper would draw it.

People walk along the x axis. A map says no more than a real one would: an alley's footway has no
width, so that only its buildings tell how wide it is.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import shapely
from shapely import LineString, Polygon, box

from citysim.city.floor import floor_plan
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.validation.checks import PLAN, Ground
from citysim.validation.drawn_map import DrawnMap

GATE_UP_TO_M = 0.5  # a passage that is no longer is mapped as a gate in a fence
SET_BACK_M = 0.5  # between that fence and the squares
APPROACH_M = 15.0  # of the footways that lead in from the map's edge
BLOCK_M = 8.0  # the depth of the buildings along an alley
kept = lru_cache(maxsize=32)  # every seed of a scene walks in the same city


@dataclass(frozen=True)
class Site:
    floor: shapely.Geometry  # anyone outside it has passed a wall
    city: City

    @classmethod
    def of(cls, floor: shapely.Geometry) -> "Site":
        return cls(floor, floor_plan(floor))


def two_rooms_floor(width_m: float, length_m: float, room_m: float = 10.0) -> shapely.Geometry:
    half = room_m / 2
    passage = box(0, -width_m / 2, length_m, width_m / 2)
    rooms = box(-room_m, -half, 0, half), box(length_m, -half, length_m + room_m, half)
    return shapely.union_all([passage, *rooms])


@kept
def two_rooms(width_m: float, length_m: float, room_m: float, ground: Ground) -> Site:
    """Square rooms joined by a passage that begins at x = 0."""
    floor = two_rooms_floor(width_m, length_m, room_m)
    if ground == PLAN:
        return Site.of(floor)
    drawing, half = _fenced(floor), room_m / 2
    if length_m <= GATE_UP_TO_M:
        middle = length_m / 2
        drawing.way(LineString([(middle, -half), (middle, 0), (middle, half)]), barrier="fence")
        drawing.node(middle, 0, barrier="gate", width=width_m)
        path = [(middle - SET_BACK_M, 0), (middle, 0), (middle + SET_BACK_M, 0)]
    else:
        _build_on_the_rest(drawing, floor)
        path = [(0, 0), (length_m, 0)]
    _join_squares(drawing, floor, LineString(path), highway="footway")
    return Site(_with_approaches(floor), drawing.imported())


@kept
def stairs(width_m: float, length_m: float, ground: Ground) -> Site:
    """Two rooms of 10 m, and between them a flight that climbs eastwards from x = 0."""
    floor = two_rooms_floor(width_m, length_m)
    if ground == PLAN:
        return Site(floor, _floor_plan_with_stairs(floor, width_m, length_m))
    drawing, flight = _fenced(floor), LineString([(0, 0), (length_m, 0)])
    _build_on_the_rest(drawing, floor)
    _join_squares(drawing, floor, flight, highway="steps", incline="up", width=width_m)
    return Site(_with_approaches(floor), drawing.imported())


@kept
def hourglass(neck_m: float, ground: Ground) -> Site:
    """Two rooms that taper to a neck at x = 0."""
    north = [(-15, 5), (-5, 5), (0, neck_m / 2), (5, 5), (15, 5)]
    floor = Polygon([*north, (15, 0), *((x, -y) for x, y in reversed(north)), (-15, 0)])
    if ground == PLAN:
        return Site.of(floor.simplify(0))
    drawing = _fenced(floor)
    _build_on_the_rest(drawing, floor)
    drawing.way(floor, highway="pedestrian", area="yes")
    return Site(_with_approaches(floor), drawing.imported())


@kept
def corridor(width_m: float, length_m: float, ground: Ground) -> Site:
    """It lies about the x axis from 0 to its length, and has 5 m more at each end."""
    west, east, half = -5.0, length_m + 5, width_m / 2
    floor = box(west, -half, east, half)
    if ground == PLAN:
        return Site.of(floor)
    drawing = DrawnMap(east + APPROACH_M, half + BLOCK_M + APPROACH_M)
    for side in (1, -1):
        drawing.way(box(west, side * half, east, side * (half + BLOCK_M)), building="yes")
    drawing.way(LineString([(west - APPROACH_M, 0), (east + APPROACH_M, 0)]), highway="footway")
    return Site(floor, drawing.imported())


def _fenced(floor: shapely.Geometry) -> DrawnMap:
    """A fence round the floor's bounds, with a footway to a gate at each end."""
    west, south, east, north = floor.bounds
    reach_m = max(-west, east) + APPROACH_M
    drawing = DrawnMap(reach_m, north + APPROACH_M)
    corners = [(west, 0), (west, south), (east, south), (east, 0), (east, north), (west, north)]
    drawing.way(Polygon(corners), barrier="fence")
    for gate_x, edge_x in ((west, -reach_m), (east, reach_m)):
        drawing.node(gate_x, 0, barrier="gate", width=1)
        drawing.way(LineString([(edge_x, 0), (gate_x, 0)]), highway="footway")
    return drawing


def _with_approaches(floor: shapely.Geometry) -> shapely.Geometry:
    west, _, east, _ = floor.bounds
    return floor | box(west - APPROACH_M, -2, west, 2) | box(east, -2, east + APPROACH_M, 2)


def _build_on_the_rest(drawing: DrawnMap, floor: shapely.Geometry) -> None:
    for footprint in shapely.get_parts(box(*floor.bounds) - floor):
        drawing.way(footprint, building="yes")


def _join_squares(
    drawing: DrawnMap, floor: shapely.Geometry, path: LineString, **tags: object
) -> None:
    """A pedestrian area from each end of the path to that end of the floor."""
    west, south, east, north = floor.bounds
    for far, near in ((west, path.bounds[0]), (east, path.bounds[2])):
        corners = [(far, 0), (far, south), (near, south), (near, 0), (near, north), (far, north)]
        drawing.way(Polygon(corners), highway="pedestrian", area="yes")
    drawing.way(path, **tags)


def _floor_plan_with_stairs(floor: shapely.Geometry, width_m: float, length_m: float) -> City:
    """The flight is a level of its own and the ground is shut beneath it, so all must take it."""
    plan, half = floor_plan(floor), width_m / 2
    beneath = [length_m / 2, -half, length_m / 2, half]
    graph = WalkGraph(
        node_xy=np.array([(-2.0, 0), (0, 0), (length_m, 0), (length_m + 2, 0)]),
        edge_nodes=np.array([(0, 1), (1, 2), (2, 3)], np.int32),
        edge_kind=np.array([EdgeKind.OPEN_GROUND, EdgeKind.STEPS, EdgeKind.OPEN_GROUND], np.uint8),
        edge_flags=np.array([0, EdgeFlag.RISES, 0], np.uint8),
        edge_level=np.array([0, 1, 0], np.int16),
        edge_width_m=np.array([0, width_m, 0], np.float32),
        edge_penalty=np.ones(3, np.float32),
        edge_zone=np.zeros(3, np.int32),
        edge_way=np.zeros(3, np.int64),
        edge_name=np.zeros(3, np.int32),
        names=("",),
    )
    walls = np.vstack([plan.walls, beneath, plan.walls])
    levels = np.repeat([0, 1], [len(plan.walls) + 1, len(plan.walls)]).astype(np.int16)
    return replace(plan, graph=graph, walls=walls, wall_level=levels)
