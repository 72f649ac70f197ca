"""The parts of a walk graph that are cut off from its main network."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from citysim.arrays import Indices
from citysim.city.model import City


def island_of_edges(city: City) -> Indices:
    """0 on the main network; the islands follow from 1, the longest first."""
    graph = city.graph
    if not len(graph.edge_nodes):
        return np.empty(0, dtype=np.int64)
    nodes = len(graph.node_xy)
    links = coo_array((graph.edge_length_m, tuple(graph.edge_nodes.T)), shape=(nodes, nodes))
    count, part_of_node = connected_components(links, directed=False)
    part = part_of_node[graph.edge_nodes[:, 0]]
    length_m = np.bincount(part, graph.edge_length_m, minlength=count)
    # The importer has already chosen the main network, by way of its entrances.
    length_m[part_of_node[city.entrances.node[city.entrances.network == 0]]] = np.inf
    rank: Indices = np.argsort(np.argsort(-length_m, kind="stable"))[part]
    return rank
