"""The shortest way on foot from a point to a walkway: straight if it can be, else round corners."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay, KDTree

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.graph.spanner import on_way_to_root
from citysim.city.importer.network import Network, new_edges
from citysim.city.importer.obstacles.clearance import (
    LEAST_CLEARANCE_M,
    WANTED_CLEARANCE_M,
    corner_points,
    narrowness,
)
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import point_at, share_nearest, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.geometry.outline import length
from citysim.osm.tags.ways import Side

SHARED_FOOT_M = 2.0  # links meet a walkway at multiples of this, so that neighbours share a node
CORNER_NEIGHBOURS = 12
YARD_M = 60.0  # a search that reaches further than this also looks across open yards
OVER_STREET_M = (15.0, 60.0)  # what crossing a minor and a main street adds to a link's cost
WALL_STEP_M = 12.0
LINK_WIDTH_M = 1.5
SHORTEST_LINK_M = 0.3  # a doorstep that is nearer to its walkway stands on it


@dataclass(frozen=True)
class Links:
    """A forest of shortest paths whose roots each step straight onto a walkway."""

    xy: Vectors  # the points that were asked about come first
    cost: Floats  # infinite where there is no way
    before: Indices  # the next point towards the walkway; negative at a root
    edge: Indices  # at a root, the edge that it steps onto
    share: Floats


def _neighbours(xy: Vectors, reach_m: float) -> tuple[Indices, Indices]:
    """Each pair once: the nearest few, and those that face each other across a yard."""
    near = KDTree(xy).query(xy, CORNER_NEIGHBOURS + 1)[1]
    pairs = np.column_stack([np.repeat(np.arange(len(xy)), near.shape[1]), near.ravel()])
    if reach_m > YARD_M:
        # A frame keeps the triangulation from failing on a few points, or on a line of them.
        frame = (np.ptp(xy, axis=0).max() + 1) * np.array([[-4, -4], [4, -4], [0, 4]])
        triangles = Delaunay(np.r_[xy - xy.mean(axis=0), frame]).simplices
        pairs = np.r_[pairs, np.c_[triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()]]
    pairs = np.sort(pairs[(pairs[:, 0] != pairs[:, 1]) & (pairs < len(xy)).all(axis=1)])
    first, second = np.divmod(np.unique(pairs[:, 0] * len(xy) + pairs[:, 1]), len(xy))
    in_reach = length(xy[first] - xy[second]) < reach_m
    return first[in_reach], second[in_reach]


class Linker:
    """Finds links to some of a network's edges, and adds the chosen ones when told to."""

    def __init__(
        self, site: Site, net: Network, targets: Flags, obstacles: Obstacles, streets: Streets
    ) -> None:
        self._site = site
        self._net = net
        self._obstacles = obstacles
        self._segments = net.segments
        self._walkways, self._edge_of = net.grid(targets)
        # Whoever lives on a side without a sidewalk has to cross the street to reach one.
        lopsided = np.isin(streets.sides, (Side.ABSENT, Side.SEPARATE)).any(axis=1)
        toll_m = np.take(OVER_STREET_M, streets.main.astype(int))
        toll_m[~lopsided | streets.closed | streets.roundabout] = np.inf
        segments, level = streets.segments, streets.edges["level"]
        self._roads = [
            (SegmentIndex(segments[toll_m == toll], level[toll_m == toll]), toll)
            for toll in np.unique(toll_m)
        ]

    def straight(self, xy: Vectors, reach_m: float) -> Links:
        edge = np.full(len(xy), -1)
        for within_m in sorted({min(8.0, reach_m), min(25.0, reach_m), reach_m}):
            edge[edge < 0] = self._edge_of[self._walkways.nearest(xy[edge < 0], within_m)[1]]
        cost, share = np.full(len(xy), np.inf), np.zeros(len(xy))
        row = np.flatnonzero(edge >= 0)
        walkway = self._segments[edge[row]]
        exact = share_nearest(walkway, xy[row])
        stops = np.maximum(np.round(length(span(walkway)) / SHARED_FOOT_M), 1)
        far = length(point_at(walkway, exact) - xy[row]) > SHARED_FOOT_M
        rounded = np.where(far, np.round(exact * stops) / stops, exact)
        exact_cost, rounded_cost = (
            self._cost(xy[row], point_at(walkway, s)) for s in (exact, rounded)
        )
        share[row] = np.where(rounded_cost < exact_cost + 0.5, rounded, exact)
        cost[row] = np.minimum(exact_cost, rounded_cost)
        return Links(xy, cost, np.full(len(xy), -1), edge, share)

    def round_corners(self, points: Vectors, reach_m: float) -> Links:
        hubs = np.unique(points // 10, axis=0) * 10 + 5
        corners = corner_points(self._obstacles, shapely.points(hubs), reach_m, WALL_STEP_M)
        corners = corners[KDTree(hubs).query(corners)[0] < reach_m + 10]
        # Beyond the bounds, the map may not show what stands in the way.
        xy = np.concatenate([points, corners[self._site.holds(corners)]])
        direct = self.straight(xy, reach_m)
        first, second = _neighbours(xy, reach_m)
        cost = self._cost(xy[first], xy[second])
        # One more node stands for all the walkways at once.
        first, second = np.r_[first, np.arange(len(xy))], np.r_[second, np.full(len(xy), len(xy))]
        cost = np.r_[cost, direct.cost] + 0.01
        clear = np.isfinite(cost)
        graph = coo_array((cost[clear], (first[clear], second[clear])), (len(xy) + 1,) * 2).tocsr()
        cost, before = dijkstra(graph, False, len(xy), return_predecessors=True)
        before = np.where(before == len(xy), -1, before)[:-1]
        return Links(xy, cost[:-1], before, direct.edge, direct.share)

    def _cost(self, start: Vectors, end: Vectors) -> Floats:
        room_m = self._obstacles.clearance_m(np.hstack([start, end]), WANTED_CLEARANCE_M)
        length_m = length(end - start)
        cost = np.where(room_m > LEAST_CLEARANCE_M + 0.01, length_m * narrowness(room_m), np.inf)
        for roads, toll_m in self._roads:
            row = np.flatnonzero(np.isfinite(cost))
            # To end on the centre line of a street that is walked is not to cross it.
            cost[row[roads.cast(start[row], end[row])[0] < length_m[row] - 0.5]] += toll_m
        return cost

    def _pulled_taut(self, links: Links, chosen: Indices) -> Indices:
        before = links.before.copy()
        for _ in range(12):
            point = np.flatnonzero(on_way_to_root(before, chosen) & (before >= 0))
            point = point[before[before[point]] >= 0]
            start, end = links.xy[point], links.xy[before[before[point]]]
            point = point[self._cost(start, end) < length(end - start) * 1.05]
            before[point] = before[before[point]]
        return before

    def add(self, choices: list[tuple[Links, Indices]]) -> Indices:
        """Add the links of the chosen points, and return those points' nodes. Ends the linker."""
        net = self._net
        nodes, edges, roots, onto, shares = [], [], [], [], []
        for links, chosen in choices:
            before = self._pulled_taut(links, chosen)
            used = np.flatnonzero(on_way_to_root(before, chosen))
            node = np.full(len(before), -1)
            node[used] = net.add_nodes(links.xy[used])
            inner, root = used[before[used] >= 0], used[before[used] < 0]
            nodes.append(node[chosen])
            edges.append(np.column_stack([node[inner], node[before[inner]]]))
            roots.append(node[root])
            onto.append(links.edge[root])
            shares.append(links.share[root])
        root, foot = np.concatenate(roots), net.split(np.concatenate(onto), np.concatenate(shares))
        ends = np.concatenate(edges)
        on_walkway = (length(net.xy[root] - net.xy[foot]) < SHORTEST_LINK_M) & ~np.isin(root, ends)
        ends = np.concatenate([ends, np.column_stack([root, foot])[~on_walkway]])
        net.add(new_edges(ends, EdgeKind.DOOR_LINK, width_m=LINK_WIDTH_M))
        stands_at = np.arange(len(net.xy))
        stands_at[root[on_walkway]] = foot[on_walkway]
        return np.asarray(stands_at[np.concatenate(nodes)])
