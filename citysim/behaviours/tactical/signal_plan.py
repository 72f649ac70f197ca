"""Which signalled crossings change together, and when. Maps do not say, so it is made up."""

from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag, WalkGraph
from citysim.city.model import City, Surface

NO_SIGNAL = -1
SAME_JUNCTION_M = 25.0
STRAIGHT_ON = np.cos(np.radians(45))
KERB_STEPS_M = np.arange(0, 2.1, 0.25)
KERB_ROOM_M = 0.5
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly round the cycle


class SignalPlan(NamedTuple):
    """A junction has two signals, half a cycle apart: one for each direction of crossing."""

    edge_signal: Indices
    lag: Floats  # of each signal's green, as a share of the cycle
    arc_node: Indices
    node_xy: Vectors
    kerb_m: Floats  # how far along each arc one may go on red


def plan_signals(city: City) -> SignalPlan:
    from scipy.spatial import KDTree

    graph = city.graph
    kerb_m = np.zeros(graph.edge_nodes.shape, np.float32)
    edge_signal = np.full(len(graph.edge_nodes), NO_SIGNAL, np.int32)
    geometry = np.array(graph.edge_nodes.ravel(), np.int32), np.array(graph.node_xy, np.float64)
    edges = np.flatnonzero(graph.edge_flags & EdgeFlag.SIGNALLED)
    if len(edges) == 0:
        return SignalPlan(edge_signal, np.zeros(0), *geometry, kerb_m.ravel())
    ends, length_m = graph.node_xy[graph.edge_nodes[edges]], graph.edge_length_m[edges]
    direction = (ends[:, 1] - ends[:, 0]) / length_m[:, None]
    joined = _continuations(graph, edges, direction)
    near = KDTree(ends.mean(axis=1)).query_pairs(SAME_JUNCTION_M, output_type="ndarray")
    crossing, junction = _clusters(joined, len(edges)), _clusters(np.r_[joined, near], len(edges))
    own, main = (direction[_longest(cluster, length_m)] for cluster in (crossing, junction))
    edge_signal[edges] = 2 * junction + (np.abs((own * main).sum(axis=1)) < STRAIGHT_ON)
    signals = np.arange(2 * junction.max() + 2)
    lag = (signals // 2 * GOLDEN + signals % 2 / 2) % 1
    kerb_m[edges, 0] = _pavement_m(city, ends[:, 0], direction, length_m)
    kerb_m[edges, 1] = _pavement_m(city, ends[:, 1], -direction, length_m)
    return SignalPlan(edge_signal, lag, *geometry, kerb_m.ravel())


def _pavement_m(city: City, start: Vectors, direction: Vectors, length_m: Floats) -> Floats:
    """A crossing begins in the middle of the sidewalk, where those who wait would be in the way."""
    tried = start[:, None] + direction[:, None] * (KERB_STEPS_M + KERB_ROOM_M)[:, None]
    roads = np.asarray(city.surfaces.get(Surface.CARRIAGEWAY, ()), object)
    on_road = shapely.STRtree(shapely.points(tried.reshape(-1, 2))).query(roads, "intersects")[1]
    is_free = length_m[:, None] / 2 - 1 > KERB_STEPS_M
    is_free.flat[on_road] = False
    reached_m: Floats = (KERB_STEPS_M * is_free.cumprod(axis=1)).max(axis=1)
    return reached_m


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
