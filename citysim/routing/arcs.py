"""The walk graph as directed arcs: arc 2e walks edge e forwards, and arc 2e + 1 walks it back."""

from typing import NamedTuple

import numpy as np

from citysim.arrays import Indices, Vectors
from citysim.city.graph import EdgeFlag, WalkGraph


class Arcs(NamedTuple):
    """The walkable arcs, sorted by the node they leave. A slot is a place in that row."""

    first_slot: Indices  # per node, plus one
    arc: Indices  # per slot
    tail: Indices
    head: Indices
    zone: Indices
    node_zone: Indices
    node_xy: Vectors


def arcs_of(graph: WalkGraph) -> Arcs:
    tails, heads = graph.edge_nodes.ravel(), graph.edge_nodes[:, ::-1].ravel()
    allowed = np.ones(len(tails), np.bool_)
    allowed[1::2] = graph.edge_flags & EdgeFlag.ONE_WAY == 0
    arc = np.flatnonzero(allowed)
    arc = arc[np.argsort(tails[arc], kind="stable")]
    nodes = len(graph.node_xy)
    node_zone = np.zeros(nodes, np.int32)
    node_zone[tails] = np.repeat(graph.edge_zone, 2)
    node_zone[graph.edge_nodes[graph.edge_zone == 0]] = 0
    first_slot = np.searchsorted(tails[arc], np.arange(nodes + 1))
    columns = (first_slot, arc, tails[arc], heads[arc], graph.edge_zone[arc // 2], node_zone)
    return Arcs._make([*(np.array(c, np.int32) for c in columns), np.array(graph.node_xy, float)])


def level_ranges(graph: WalkGraph) -> Indices:
    """The lowest and the highest level among each node's edges; (0, 0) if it has none."""
    limits = np.iinfo(np.int16)
    ranges = np.tile(np.array([limits.max, limits.min], np.int16), (len(graph.node_xy), 1))
    nodes, levels = graph.edge_nodes.ravel(), np.repeat(graph.edge_level, 2)
    np.minimum.at(ranges[:, 0], nodes, levels)
    np.maximum.at(ranges[:, 1], nodes, levels)
    ranges[ranges[:, 0] > ranges[:, 1]] = 0
    return ranges
