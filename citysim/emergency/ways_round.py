"""New ways for the router, round barriers that the walk graph was not made for."""

import dataclasses
from collections.abc import Sequence

import numpy as np
import shapely

from citysim.arrays import Indices
from citysim.city.floor import open_ground
from citysim.city.graph import WalkGraph
from citysim.city.model import Surface
from citysim.emergency.barrier import Barrier
from citysim.engine.world import World
from citysim.geometry.roadmap import Roadmap, build_roadmap
from citysim.routing.detours import SAME_POINT_M, with_detours


def add_ways_round(world: World, barrier: Barrier, standing: Sequence[Barrier]) -> Indices:
    """Returns the numbers of the edges that the router gains."""
    old = world.router.graph
    graph = _on_streets(world, barrier) if world.city.crs else _on_floor(world, standing)
    if len(graph.edge_nodes) > len(old.edge_nodes) or len(graph.node_xy) > len(old.node_xy):
        world.router.grow(graph)
    return np.arange(len(old.edge_nodes), len(graph.edge_nodes))


def _on_streets(world: World, barrier: Barrier) -> WalkGraph:
    walls, solids = world.router.walls(), shapely.get_parts(barrier.solid)
    city = dataclasses.replace(
        world.city,
        graph=world.router.graph,
        walls=walls.ends,
        wall_level=walls.level,
        solid_ground=np.concatenate([world.city.solid_ground, solids]),
    )
    return with_detours(city, barrier.solid, barrier.level, keep_blocked=True)


def _on_floor(world: World, standing: Sequence[Barrier]) -> WalkGraph:
    """The present graph joined with that of the floor as it is now, at the nodes they share."""
    from scipy.spatial import KDTree

    old, floor = world.router.graph, shapely.union_all(world.city.surfaces[Surface.SQUARE])
    free = floor - shapely.union_all([barrier.solid for barrier in standing])
    if free.is_empty:
        return old
    new = build_roadmap(free, np.zeros((0, 2)))
    gap_m, nearest = KDTree(old.node_xy).query(new.xy)
    is_new = gap_m > SAME_POINT_M
    number = np.where(is_new, len(old.node_xy) + np.cumsum(is_new) - 1, nearest)
    xy = np.vstack([old.node_xy, new.xy[is_new]])
    # A sampled roadmap shares few nodes, or none.
    links = np.column_stack([number, nearest])[is_new & np.isfinite(gap_m)]
    clear = floor.buffer(-0.3)
    links = links[shapely.covers(clear, shapely.linestrings(xy[links].reshape(-1, 2, 2)))]
    nodes = np.vstack([old.edge_nodes, number[new.edges], links]).astype(np.int32)
    nodes = nodes[np.sort(np.unique(np.sort(nodes, axis=1), axis=0, return_index=True)[1])]
    return open_ground(Roadmap(xy, nodes, np.vstack([old.node_fan, new.fan[is_new]])))
