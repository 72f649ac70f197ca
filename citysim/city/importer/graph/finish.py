"""From the network under construction to the finished graph and its entrances."""

import numpy as np

from citysim.arrays import Indices
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.hours import Hours
from citysim.city.importer.entrances.doors import ISLAND_M
from citysim.city.importer.graph.zones import find_networks, find_zones
from citysim.city.importer.network import Network
from citysim.city.importer.planar import best_of_each, components, flags_at
from citysim.city.importer.site import Site
from citysim.city.importer.ways.trace import Ways
from citysim.city.model import EntranceKind, Entrances


def drop_scraps(site: Site, net: Network) -> None:
    """Remove the islands of walkway that have no door or stop, unless they are districts."""
    part = components(len(net.xy), net.ends)
    of_edge = part[net.ends[:, 0]]
    ways = ~net.of_kind(EdgeKind.OPEN_GROUND)
    street_m = np.bincount(of_edge, net.length_m * (ways & (net.edges["level"] == 0)), len(part))
    useful = flags_at(len(part), part[net.places["node"]]) | (
        street_m > min(ISLAND_M, street_m.max() / 10)
    )
    useful &= np.bincount(of_edge, minlength=len(part)) > 0
    useful[np.bincount(of_edge, net.length_m).argmax()] |= not useful.any()
    scraps = np.unique(of_edge[ways & ~useful[of_edge]])
    site.count("Scraps of walkway dropped because they join nothing", len(scraps))
    site.count("Islands of walkway with no way to the main network", useful.sum() - 1)
    net.keep(useful[of_edge])


def as_graph(site: Site, net: Network, ways: Ways) -> tuple[WalkGraph, Entrances]:
    network = find_networks(net)
    used, edge_nodes = np.unique(net.ends, return_inverse=True)
    edges = net.edges
    storeys, capacity = np.array(ways.passages)[edges["passage"]].T
    graph = WalkGraph(
        node_xy=net.xy[used],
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
        edge_width_source=edges["width_source"].copy(),
        edge_hours=edges["hours"].astype(np.int32),
        hours=tuple(Hours(schedules, site.lonlat) for schedules in ways.hours),
        edge_passage=edges["passage"].copy(),
        edge_storeys=storeys.astype(np.uint8),
        edge_capacity=capacity.astype(np.uint16),
    )
    return graph, _entrances(net, graph, used, network)


def _entrances(net: Network, graph: WalkGraph, used: Indices, network: Indices) -> Entrances:
    net.add_places(np.setdiff1d(net.gateways, net.places["node"]), EntranceKind.GATEWAY)
    places = net.places[np.isin(net.places["node"], used)]
    places = places[
        np.lexsort([places[name] for name in ("exit_only", "node", "building", "kind")])
    ]
    keys = places[["node", "kind", "building"]]
    places = places[np.r_[True, keys[1:] != keys[:-1]][: len(places)]]
    node = used.searchsorted(places["node"])
    levels = np.repeat(graph.edge_level, 2)
    nearest_ground = levels[best_of_each(graph.edge_nodes.ravel(), np.abs(levels))]
    return Entrances(
        node=node.astype(np.int32),
        level=nearest_ground[node],
        kind=places["kind"].copy(),
        building=places["building"].copy(),
        exit_only=places["exit_only"].copy(),
        network=np.unique(network[places["node"]], return_inverse=True)[1].astype(np.int32),
    )
