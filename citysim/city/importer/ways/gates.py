"""What stands on a node of a way: gates, doors, turnstiles and kerbs. Each gets a short edge."""

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Indices
from citysim.city.graph import EdgeFlag, EdgeKind, WidthSource
from citysim.city.importer.network import PENALTY, Network, reverse
from citysim.city.importer.planar import flags_at, point_at, span
from citysim.city.importer.site import Site
from citysim.city.importer.ways.trace import Posts, Ways
from citysim.osm.extract import Tags
from citysim.osm.tags import points
from citysim.osm.tags.access import Access, schedules_of
from citysim.osm.tags.land import Cover
from citysim.osm.tags.wheelchairs import bars_wheelchairs

GATE_GAP_M = 1.5  # of the way, to each side of a locked or private gate
THRESHOLD_M = 0.75  # to each side of any other


def shut_gates(site: Site, net: Network, ways: Ways) -> Array:
    """Make a private gate's threshold private, and take out a locked one's.

    Returns the edges that were taken out, each leading away from its gate.
    """
    private = ways.nodes_where(lambda tags: points.gate_access(tags) is Access.PRIVATE)
    threshold = _thresholds(net, private, GATE_GAP_M)
    net.edges["private"] |= threshold
    locked = ways.nodes_where(lambda tags: points.gate_access(tags) is Access.DENIED)
    site.count("Locked or forbidden gates that close a way", (net.degree()[locked] > 0).sum())
    not_on_foot = ways.nodes_where(points.is_crossing_for_others)
    _split_off(net, _path_ends(net, not_on_foot), GATE_GAP_M)
    net.keep(~np.asarray(_path_ends(net, not_on_foot).any(axis=1)))
    threshold = _thresholds(net, locked, GATE_GAP_M)
    shut = net.edges[threshold]
    reverse(shut, np.isin(shut["ends"][:, 1], locked))
    net.keep(~threshold)
    return shut


def _path_ends(net: Network, nodes: Indices) -> Flags:
    ends: Flags = flags_at(len(net.xy), nodes)[net.ends]
    return ends & ~net.of_kind(EdgeKind.CARRIAGEWAY)[:, None]


def mark_thresholds(site: Site, net: Network, ways: Ways) -> None:
    """Give the stretches at a gate its width and its hours, and bar wheelchairs where they stop."""
    nodes = ways.nodes_where(_has_threshold)
    _split_off(net, _ends_held(net, nodes), THRESHOLD_M)
    edge, end = np.nonzero(_ends_held(net, nodes))
    edges = net.edges
    along, way_m = span(net.segments), edges["width_m"].copy()
    passage_at: dict[int, int] = {}
    for row, node in zip(edge.tolist(), net.ends[edge, end].tolist(), strict=True):
        tags = ways.node_tags[node]
        edges["hours"][row] = ways.hours_index(schedules_of(tags), int(edges["hours"][row]))
        if bars_wheelchairs(tags):
            edges["flags"][row] |= np.uint8(EdgeFlag.NO_WHEELCHAIR)
        if not points.is_gate(tags):
            continue
        edges["gate"][row] = True
        if width_m := points.gate_width_m(tags):
            edges["width_m"][row] = width_m
            ways.posts[node] = Posts(
                net.xy[node].copy(), along[row], width_m, way_m[row], int(edges["level"][row])
            )
            edges["width_source"][row] = WidthSource.MAPPED * points.has_width(tags)
        if points.is_turnstile(tags):
            if node not in passage_at:
                passage_at[node] = ways.add_passage()
            edges["kind"][row], edges["passage"][row] = EdgeKind.TURNSTILE, passage_at[node]
            edges["penalty"][row] = PENALTY[EdgeKind.TURNSTILE]
    _let_out_only(site, net, ways.nodes_where(points.is_exit))


def _let_out_only(site: Site, net: Network, exits: Indices) -> None:
    """A way through an exit is walked outwards."""
    edge, end = np.nonzero(_ends_held(net, exits))
    if not len(edge):
        return
    node, middles = net.ends[edge, end], shapely.points(point_at(net.segments_at(edge), 0.5))
    houses = site.area_shapes[site.covered_by(Cover.BUILDING)]
    inside = flags_at(len(edge), shapely.STRtree(houses).query(middles, "within")[0])
    through = np.isin(node, node[inside]) & np.isin(node, node[~inside])
    net.edges["flags"][edge[through]] |= np.uint8(EdgeFlag.ONE_WAY)
    reverse(net.edges, flags_at(len(net.edges), edge[through & (inside == (end == 0))]))


def _has_threshold(tags: Tags) -> bool:
    if points.is_lift(tags):
        return False
    in_the_way = points.is_gate(tags) or "barrier" in tags or "entrance" in tags
    if points.is_gate(tags) or points.is_exit(tags) or (in_the_way and schedules_of(tags)):
        return True
    stops = in_the_way or "kerb" in tags or tags.get("highway") in ("crossing", "steps")
    return stops and bars_wheelchairs(tags)


def _ends_held(net: Network, nodes: Indices) -> Flags:
    """At a fork, a kerb belongs to the crossing, and a gate to the way that ends there."""
    held: Flags = flags_at(len(net.xy), nodes)[net.ends] & ~net.centre_lines[:, None]
    crossing = net.of_kind(EdgeKind.CROSSING)
    fork = net.degree() > 2
    held &= crossing[:, None] | ~(fork & (net.degree(crossing) > 0))[net.ends]
    edge, end = np.nonzero(held & fork[net.ends])
    node = net.ends[edge, end]
    way_at_node = net.edges["rule"][edge].astype(np.int64) * len(net.xy) + node
    _, row, count = np.unique(way_at_node, return_inverse=True, return_counts=True)
    passes = (count[row] > 1) & flags_at(len(net.xy), node[count[row] == 1])[node]
    held[edge[passes], end[passes]] = False
    return held


def _split_off(net: Network, ends: Flags, length_m: float) -> None:
    edge, end = np.nonzero(ends)
    whole_m = net.length_m[edge]
    share = np.minimum(length_m / whole_m, 0.5)
    share[(whole_m < 2 * THRESHOLD_M) & ~ends[edge, 1 - end]] = 1
    net.split(edge, np.where(end == 0, share, 1 - share))


def _thresholds(net: Network, gates: Indices, length_m: float) -> Flags:
    """Split off the stretches that touch these gates."""
    _split_off(net, _gated_ends(net, gates), length_m)
    return np.asarray(_gated_ends(net, gates).any(axis=1))


def _gated_ends(net: Network, gates: Indices) -> Flags:
    """A gate on the node where a path leaves a street belongs to the path."""
    forks = (net.degree(~net.centre_lines) > 0) & (net.degree(net.centre_lines) > 1)
    passing = net.centre_lines[:, None] & forks[net.ends]
    gated: Flags = flags_at(len(net.xy), gates)[net.ends] & ~passing
    return gated
