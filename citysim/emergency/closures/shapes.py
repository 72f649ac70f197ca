"""What closing a point, a line or an area means."""

import numpy as np
import shapely

from citysim.arrays import Vectors
from citysim.city.graph import EdgeKind
from citysim.emergency.closures.barrier import BarrierKind
from citysim.engine.world import World
from citysim.errors import CitysimError
from citysim.geometry.outline import FENCE_HALF_WIDTH_M, length, unit
from citysim.routing.detours import blocked_edges

DOOR_M = 0.5
WIDEST_GATE_M = 40.0


def closure_shape(
    world: World, shape: shapely.Geometry, level: int
) -> tuple[shapely.Geometry, BarrierKind]:
    """An area with walkways is cordoned off. Points are the doors that they mark, or gates."""
    if shape.area:
        graph = world.city.graph
        has_ways = (
            graph.edge_kind[blocked_edges(graph, shape, level, 0)] != EdgeKind.OPEN_GROUND
        ).any()
        return shape, BarrierKind.CORDON if has_ways else BarrierKind.OBSTACLE
    if shape.length:
        return shape, BarrierKind.FENCE
    points = shapely.get_coordinates(shape)
    doors = world.router.doorsteps(np.arange(len(world.city.entrances.node))).xy
    gaps = length(doors[:, None] - points)
    if len(doors) and (gaps.min(axis=0) < 2 * DOOR_M).all():
        return shapely.multipoints(doors[gaps.argmin(axis=0)]).buffer(DOOR_M, 2), BarrierKind.DOOR
    return shapely.multilinestrings([_gate(world, xy, level) for xy in points]), BarrierKind.FENCE


def _gate(world: World, xy: Vectors, level: int) -> shapely.LineString:
    """The shortest line from wall to wall through a point; in the open, across the walkway."""
    walls, graph = world.city.walls[world.city.wall_level == level], world.city.graph
    angles = np.radians(np.arange(0, 360, 5))
    rays = WIDEST_GATE_M * np.column_stack([np.cos(angles), np.sin(angles)])
    lines = shapely.linestrings(np.stack([np.broadcast_to(xy, rays.shape), xy + rays], axis=1))
    near = (
        shapely.multilinestrings(walls.reshape(-1, 2, 2)) & shapely.multilinestrings(lines).envelope
    )
    runs = np.nan_to_num(shapely.distance(shapely.Point(xy), lines & near), nan=np.inf).reshape(
        2, -1
    )
    best = int(runs.sum(axis=0).argmin())
    along, (ahead_m, behind_m) = unit(rays[best]), runs[:, best] + FENCE_HALF_WIDTH_M
    if ahead_m + behind_m > WIDEST_GATE_M:
        edges = blocked_edges(graph, shapely.Point(xy), level, 3.0)
        edges = edges[graph.edge_width_m[edges] > 0]
        if len(edges) == 0:
            raise CitysimError(
                f"There is no door, gap or walkway to close at {xy[0]:.1f}, {xy[1]:.1f}. "
                "Give a line or an area."
            )
        ends = graph.node_xy[graph.edge_nodes[edges]]
        gaps = shapely.distance(shapely.Point(xy), shapely.linestrings(ends))
        nearest = gaps.argmin()
        along = unit(ends[nearest, 1] - ends[nearest, 0])[::-1] * (1, -1)
        ahead_m = behind_m = gaps[nearest] + graph.edge_width_m[edges[nearest]] / 2
    return shapely.LineString([xy - behind_m * along, xy + ahead_m * along])
