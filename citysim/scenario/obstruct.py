"""A city with one more obstacle: walls round it, and a walk graph that goes round it too."""

import dataclasses
from typing import Any

import numpy as np
import shapely

from citysim.city.graph import WalkGraph
from citysim.city.model import City, Entrances
from citysim.routing.arcs import parts_of
from citysim.routing.detours import BLOCKED_M, blocked_edges, walled, with_detours, with_edges


def obstructed(city: City, solid: shapely.Geometry, level: int) -> City:
    """People pass it on any open ground beside it, so from wall to wall it closes a street."""
    city = walled(city, solid, level)
    graph, blocked = (
        with_detours(city, solid, level),
        blocked_edges(city.graph, solid, level, BLOCKED_M),
    )
    return _without_lone_nodes(
        city, with_edges(graph, np.setdiff1d(range(len(graph.edge_nodes)), blocked))
    )


def _without_lone_nodes(city: City, graph: WalkGraph) -> City:
    """Entrances that the obstacle covers go too, and those that it parts get separate networks."""
    used, nodes = np.unique(graph.edge_nodes, return_inverse=True)
    nodes = nodes.reshape(-1, 2).astype(np.int32)
    graph = dataclasses.replace(graph, node_xy=graph.node_xy[used], edge_nodes=nodes)
    old, island = city.entrances, parts_of(graph)
    kept = np.isin(old.node, used)
    node = used.searchsorted(old.node[kept]).astype(np.int32)
    labels = old.network[kept].astype(np.int64) * len(used) + island[node]
    _, network, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    by_size = np.argsort(np.argsort(-sizes, kind="stable"))[network].astype(np.int32)
    columns: dict[str, Any] = {
        field.name: getattr(old, field.name)[kept] for field in dataclasses.fields(old)
    }
    columns.update(node=node, network=by_size)
    entrances = Entrances(**columns)
    return dataclasses.replace(city, graph=graph, entrances=entrances)
