"""What every imported city promises the engine, checked with shapely and networkx alone."""

import networkx as nx
import numpy as np
import shapely

from citysim.city.graph import EdgeFlag
from citysim.city.model import EntranceKind
from tests.smallmaps import edge_lines

LEAST_CLEARANCE_M = 0.3


def assert_sound(city):
    assert_simple_graph(city.graph)
    assert_clear_of_walls(city)
    assert_levels_enclosed(city)
    assert_doorsteps_at_facades(city)
    assert_networks_routable(city)


def assert_simple_graph(graph):
    assert np.isfinite(graph.node_xy).all()
    assert graph.edge_length_m.min() > 0.01
    assert len(np.unique(np.sort(graph.edge_nodes), axis=0)) == len(graph.edge_nodes)
    assert len(np.unique(graph.edge_nodes)) == len(graph.node_xy)
    assert graph.edge_penalty.min() >= 1
    assert graph.edge_width_m.min() > 0.69


def assert_clear_of_walls(city):
    lines, level = edge_lines(city), city.graph.edge_level
    walls = shapely.STRtree(shapely.linestrings(city.walls.reshape(-1, 2, 2)))
    edge, wall = walls.query(lines, "dwithin", LEAST_CLEARANCE_M)
    assert not lines[edge[level[edge] == city.wall_level[wall]]].tolist()
    assert not shapely.STRtree(lines[level == 0]).query(city.solid_ground, "intersects").size


def assert_levels_enclosed(city):
    """From any node off the ground, a wall of its level stands in every direction."""
    graph = city.graph
    for level in np.setdiff1d(graph.edge_level, [0]):
        walls = shapely.linestrings(city.walls[city.wall_level == level].reshape(-1, 2, 2))
        floor = shapely.build_area(shapely.multilinestrings(walls))
        assert shapely.contains_xy(
            floor, graph.node_xy[graph.edge_nodes[graph.edge_level == level]].reshape(-1, 2)
        ).all()


def assert_doorsteps_at_facades(city):
    doors = city.entrances.kind == EntranceKind.DOOR
    steps = shapely.points(city.graph.node_xy[city.entrances.node[doors]])
    gap_m = shapely.distance(steps, city.buildings.footprint[city.entrances.building[doors]])
    assert ((gap_m > LEAST_CLEARANCE_M) & (gap_m < 1.0)).all()


def assert_networks_routable(city):
    """Every entrance reaches one hub of its network and back, through its own zone and zone 0."""
    graph, entrances = city.graph, city.entrances
    node_zone = np.full(len(graph.node_xy), np.iinfo(np.int32).max)
    np.minimum.at(node_zone, graph.edge_nodes.ravel(), graph.edge_zone.repeat(2))
    outward, inward = nx.DiGraph(), nx.DiGraph()
    one_way = (graph.edge_flags & EdgeFlag.ONE_WAY).astype(bool).tolist()
    for (a, b), zone, only_forward in zip(
        graph.edge_nodes.tolist(), graph.edge_zone.tolist(), one_way, strict=True
    ):
        for start, end in [(a, b)] if only_forward else [(a, b), (b, a)]:
            # Walking out from the hub, a zone may be entered but not left; walking in, the reverse.
            if zone == node_zone[end]:
                outward.add_edge(start, end)
            if zone == node_zone[start]:
                inward.add_edge(end, start)
    for network in np.unique(entrances.network):
        nodes = entrances.node[entrances.network == network]
        if len(set(nodes.tolist())) > 1:
            around = nx.descendants(inward.reverse(copy=False), int(nodes[0])) | {int(nodes[0])}
            around &= nx.ancestors(outward, int(nodes[0])) | {int(nodes[0])}
            hub = min(around, key=lambda node: node_zone[node])
            for arcs in (outward, inward):
                assert set(nodes.tolist()) <= nx.descendants(arcs, hub) | {hub}


def sound_city(small_map, **options):
    city = small_map.city(**options)
    assert_sound(city)
    return city
