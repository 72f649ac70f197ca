"""Which signalled crossings change together, and when. Maps do not say, so it is made up."""

from typing import NamedTuple

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag, WalkGraph

NO_SIGNAL = -1
SAME_JUNCTION_M = 25.0
STRAIGHT_ON = np.cos(np.radians(45))
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly round the cycle


class SignalPlan(NamedTuple):
    """A junction has two signals, half a cycle apart: one for each direction of crossing."""

    edge_signal: Indices
    lag: Floats  # of each signal's green, as a share of the cycle
    arc_node: Indices
    node_xy: Vectors


def plan_signals(graph: WalkGraph) -> SignalPlan:
    from scipy.spatial import KDTree

    edge_signal = np.full(len(graph.edge_nodes), NO_SIGNAL, np.int32)
    geometry = np.array(graph.edge_nodes.ravel(), np.int32), np.array(graph.node_xy, np.float64)
    edges = np.flatnonzero(graph.edge_flags & EdgeFlag.SIGNALLED)
    if len(edges) == 0:
        return SignalPlan(edge_signal, np.zeros(0), *geometry)
    ends, length_m = graph.node_xy[graph.edge_nodes[edges]], graph.edge_length_m[edges]
    direction = (ends[:, 1] - ends[:, 0]) / length_m[:, None]
    joined = _continuations(graph, edges, direction)
    near = KDTree(ends.mean(axis=1)).query_pairs(SAME_JUNCTION_M, output_type="ndarray")
    crossing, junction = _clusters(joined, len(edges)), _clusters(np.r_[joined, near], len(edges))
    own, main = (direction[_longest(cluster, length_m)] for cluster in (crossing, junction))
    edge_signal[edges] = 2 * junction + (np.abs((own * main).sum(axis=1)) < STRAIGHT_ON)
    signals = np.arange(2 * junction.max() + 2)
    return SignalPlan(edge_signal, (signals // 2 * GOLDEN + signals % 2 / 2) % 1, *geometry)


def _continuations(graph: WalkGraph, edges: Indices, direction: Vectors) -> Indices:
    """Pairs of `edges` that are parts of one crossing, as against two that meet at a corner."""
    nodes = graph.edge_nodes[edges].ravel()
    order = np.argsort(nodes, kind="stable")
    meets = np.flatnonzero(np.diff(nodes[order]) == 0)
    pairs = np.column_stack([order[meets], order[meets + 1]]) // 2
    is_straight = np.abs(direction[pairs].prod(axis=1).sum(axis=1)) > STRAIGHT_ON
    has_no_way_off = np.bincount(graph.edge_nodes.ravel())[nodes[order[meets]]] == 2
    continuing: Indices = pairs[is_straight | has_no_way_off]
    return continuing


def _clusters(pairs: Indices, count: int) -> Indices:
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(count, count))
    labels: Indices = csgraph.connected_components(links, directed=False)[1]
    return labels


def _longest(cluster: Indices, length_m: Floats) -> Indices:
    """For each edge, the longest of its cluster."""
    order = np.argsort(-length_m, kind="stable")
    return order[np.unique(cluster[order], return_index=True)[1]][cluster]
