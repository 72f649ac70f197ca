"""A city in figures."""

from typing import Any

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.city.model import City, EntranceKind

SMALLEST_COUNTED_M2 = 20.0
# How many lines cross a square says nothing of how much there is to walk.
NOT_WALKWAYS = (EdgeKind.OPEN_GROUND, EdgeKind.DOOR_LINK)


def census(city: City) -> dict[str, Any]:
    """What `citysim inspect --json` prints."""
    buildings, entrances, graph = city.buildings, city.entrances, city.graph
    large = shapely.area(buildings.footprint) >= SMALLEST_COUNTED_M2
    reached = np.isin(np.arange(len(large)), entrances.building[entrances.network == 0])
    counted = large & ~buildings.enclosed
    km = np.bincount(graph.edge_kind, graph.edge_length_m, len(EdgeKind)) / 1000
    kinds = np.bincount(entrances.kind, minlength=len(EntranceKind))
    return {
        "buildings": len(large),
        "entrances": len(entrances.node),
        "buildings_reachable_share": round(float(reached[counted].mean()), 4)
        if counted.any()
        else 1.0,
        "buildings_enclosed": int(buildings.enclosed.sum()),
        "walk_km": round(float(np.delete(km, NOT_WALKWAYS).sum()), 3),
        "components": _components(graph),
        "warnings": list(city.warnings),
        "entrances_by_kind": {kind.name.lower(): int(kinds[kind]) for kind in EntranceKind},
        "walk_km_by_kind": {kind.name.lower(): round(float(km[kind]), 3) for kind in EdgeKind},
        "signalled_edges": int(np.count_nonzero(graph.edge_flags & EdgeFlag.SIGNALLED)),
        "shops": len(city.shops.xy),
        "nodes": len(graph.node_xy),
        "edges": len(graph.edge_nodes),
        "walls": len(city.walls),
        "levels": np.unique(graph.edge_level).tolist(),
        "crs": city.crs,
    }


def _components(graph: WalkGraph) -> int:
    nodes, (tail, head) = len(graph.node_xy), graph.edge_nodes.T
    links = coo_array((np.ones(len(tail), bool), (tail, head)), (nodes, nodes))
    return int(connected_components(links, directed=False, return_labels=False))
