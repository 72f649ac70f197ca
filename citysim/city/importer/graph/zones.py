"""Which nodes can reach each other, and which edges serve only the trips that end among them."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from citysim.arrays import Flags, Indices
from citysim.city.graph import EdgeFlag
from citysim.city.importer.network import Network
from citysim.city.importer.planar import best_of_each, components, flags_at


def reachable_parts(net: Network, among: Flags) -> Indices:
    """A label for each node, shared by those that can reach each other over these edges."""
    one_way = net.edges["flags"] & EdgeFlag.ONE_WAY > 0
    part = components(len(net.xy), net.ends[among & ~one_way])
    tail, head = part[net.ends[among & one_way]].T
    if (tail == head).all():
        return part
    arcs = coo_array((np.ones(len(tail), bool), (tail, head)), (part.max() + 1,) * 2)
    return np.asarray(connected_components(arcs, connection="strong")[1][part])


def length_of_parts_m(net: Network, part: Indices, among: Flags) -> np.ndarray:
    inner = among & (part[net.ends[:, 0]] == part[net.ends[:, 1]])
    return np.bincount(part[net.ends[inner, 0]], net.length_m[inner], len(part))


def find_networks(net: Network) -> Indices:
    """Each node's network, numbered from the longest."""
    every = np.ones(len(net.edges), bool)
    part = reachable_parts(net, every)
    by_length = np.argsort(-length_of_parts_m(net, part, every), kind="stable")
    return np.argsort(by_length)[part]


def find_zones(net: Network, network: Indices) -> Indices:
    """Zone 0 is each network's largest public part; each piece that hangs on it is one zone.

    A walk from a node to that part then stays in the node's own zone, so all of a network is
    reachable under the rule that a trip may use only the zones of its two ends.
    """
    public = ~net.edges["private"]
    part = reachable_parts(net, public)
    length_m = length_of_parts_m(net, part, public)
    largest = part[best_of_each(network, -length_m[part])]
    in_core = flags_at(len(part), largest[length_m[largest] > 0])[part]
    core_ends = in_core[net.ends]
    piece = components(len(part), net.ends[~core_ends.any(axis=1)])
    outer_end = net.ends[np.arange(len(net.edges)), core_ends[:, 0].astype(int)]
    label = np.where(core_ends.all(axis=1), np.where(public, -1, len(part)), piece[outer_end])
    return np.unique(np.r_[-1, label], return_inverse=True)[1][1:]
