"""From the network under construction to the finished graph and its entrances."""

import numpy as np

from citysim.arrays import Indices, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import EntranceKind, Entrances
from citysim.city.passes.centre_lines import Ways
from citysim.city.passes.entrances import ISLAND_M, Doors
from citysim.city.passes.network import Network
from citysim.city.passes.planar import best_of_each, components, flags_at
from citysim.city.passes.site import Site
from citysim.city.passes.zones import find_networks, find_zones


def drop_scraps(site: Site, net: Network) -> None:
    """Remove the islands of walkway that have no door or stop, unless they are districts."""
    part = components(len(net.xy), net.ends)
    of_edge = part[net.ends[:, 0]]
    ways = ~net.of_kind(EdgeKind.OPEN_GROUND)
    street_m = np.bincount(of_edge, net.length_m * (ways & (net.edges["level"] == 0)), len(part))
    useful = flags_at(len(part), part[net.pinned]) | (street_m > min(ISLAND_M, street_m.max() / 10))
    useful[np.bincount(of_edge, net.length_m).argmax()] = True
    scraps = np.unique(of_edge[ways & ~useful[of_edge]])
    site.count("Scraps of walkway dropped because they join nothing", len(scraps))
    net.keep(useful[of_edge])


def finish_graph(
    net: Network, ways: Ways, fans: dict[int, Vectors], doors: Doors, stops: tuple[Indices, Indices]
) -> tuple[WalkGraph, Entrances]:
    network = find_networks(net)
    used, edge_nodes = np.unique(net.ends, return_inverse=True)
    fan = np.zeros(net.xy.shape, np.float32)
    fan[list(fans)] = np.reshape(list(fans.values()), (-1, 2))
    edges = net.edges
    graph = WalkGraph(
        node_xy=net.xy[used],
        node_fan=fan[used],
        edge_nodes=edge_nodes.reshape(-1, 2).astype(np.int32),
        edge_kind=edges["kind"].copy(),
        edge_flags=edges["flags"].copy(),
        edge_level=edges["level"].copy(),
        edge_width_m=edges["width_m"].copy(),
        edge_penalty=np.maximum(edges["penalty"], 1),
        edge_zone=find_zones(net, network).astype(np.int32),
        edge_way=ways.osm_id[edges["rule"]],
        edge_name=edges["name"].copy(),
        names=tuple(ways.names),
    )
    gateways = np.setdiff1d(net.gateways, net.pinned)
    node = np.concatenate([doors.node, stops[0], gateways])
    kind = np.r_[
        [EntranceKind.DOOR] * len(doors.node), stops[1], [EntranceKind.GATEWAY] * len(gateways)
    ]
    building = np.r_[doors.building, np.full(len(node) - len(doors.node), -1)]
    kept = np.isin(node, used)
    levels = np.repeat(edges["level"], 2)
    node_level = levels[best_of_each(edge_nodes.ravel(), abs(levels))]
    row = used.searchsorted(node[kept])
    entrances = Entrances(
        node=row.astype(np.int32),
        level=node_level[row],
        kind=kind[kept].astype(np.uint8),
        building=building[kept].astype(np.int32),
        network=np.unique(network[node[kept]], return_inverse=True)[1].astype(np.int32),
    )
    return graph, entrances
