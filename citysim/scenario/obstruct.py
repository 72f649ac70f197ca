"""A city with one more obstacle: walls round it, and a walk graph that goes round it too."""

import dataclasses

import numpy as np
import shapely

from citysim.city.graph import WalkGraph
from citysim.city.model import City, Entrances
from citysim.geometry.outline import Outline
from citysim.routing.detours import with_detours


def obstructed(city: City, solid: shapely.Geometry, level: int) -> City:
    """People pass it on any open ground beside it, so from wall to wall it closes a street."""
    outline = Outline.of(solid)
    walls = np.hstack([outline.start, outline.end])
    ground = shapely.get_parts(solid)[: None if level == 0 else 0]
    city = dataclasses.replace(
        city,
        walls=np.vstack([city.walls, walls]),
        wall_level=np.r_[city.wall_level, np.full(len(walls), level, np.int16)],
        solid_ground=np.concatenate([city.solid_ground, ground]),
    )
    graph = with_detours(city, solid, level)
    return city if graph is city.graph else _without_lone_nodes(city, graph)


def _without_lone_nodes(city: City, graph: WalkGraph) -> City:
    """Entrances that the obstacle covers go too, and those that it parts get separate networks."""
    from scipy.sparse import coo_array, csgraph

    used, nodes = np.unique(graph.edge_nodes, return_inverse=True)
    nodes = nodes.reshape(-1, 2).astype(np.int32)
    graph = dataclasses.replace(
        graph, node_xy=graph.node_xy[used], node_fan=graph.node_fan[used], edge_nodes=nodes
    )
    links = coo_array((np.ones(len(nodes)), tuple(nodes.T)), shape=(len(used), len(used)))
    island = csgraph.connected_components(links, directed=False)[1]
    old = city.entrances
    kept = np.isin(old.node, used)
    node = used.searchsorted(old.node[kept]).astype(np.int32)
    labels = old.network[kept].astype(np.int64) * len(used) + island[node]
    _, network, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    by_size = np.argsort(np.argsort(-sizes, kind="stable"))[network].astype(np.int32)
    entrances = Entrances(node, old.level[kept], old.kind[kept], old.building[kept], by_size)
    return dataclasses.replace(city, graph=graph, entrances=entrances)
