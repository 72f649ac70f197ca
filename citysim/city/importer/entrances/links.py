"""The shortest way on foot from a point to a walkway: straight if it can be, else round corners."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.background import in_halves
from citysim.city.importer.graph.spanner import on_way_to_root
from citysim.city.importer.network import Network, new_edges
from citysim.city.importer.obstacles.clearance import (
    WANTED_CLEARANCE_M,
    narrowness,
)
from citysim.city.importer.obstacles.corners import LEAST_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import distinct, point_at, share_nearest, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.geometry.outline import length
from citysim.osm.tags.ways import Side

SHARED_FOOT_M = 2.0  # links meet a walkway at multiples of this, so that neighbours share a node
CORNER_NEIGHBOURS = 12
YARD_M = 60.0  # a search that reaches further than this also looks across open yards
OVER_STREET_M = (15.0, 60.0)  # what crossing a minor and a main street adds to a link's cost
LINK_WIDTH_M = 1.5
SHORTEST_LINK_M = 0.3  # a doorstep that is nearer to its walkway stands on it

_ACROSS_YARD = np.array(
    [
        (r * np.cos(turn), r * np.sin(turn))
        for turn, r in zip(np.arange(8) * np.pi / 4, (15, 45) * 4, strict=True)
    ]
)


@dataclass(frozen=True)
class Links:
    """A forest of shortest paths whose roots each step straight onto a walkway."""

    xy: Vectors  # the points that were asked about come first
    cost: Floats  # infinite where there is no way
    before: Indices  # the next point towards the walkway; negative at a root
    edge: Indices  # at a root, the edge that it steps onto
    share: Floats


def _corners_near(corners: KDTree, xy: Vectors, reach_m: float) -> tuple[Indices, Indices]:
    """Pairs of a point and a corner: the nearest few, and some on the far sides of a yard."""

    def nearest(rows: slice) -> Indices:
        near = corners.query(xy[rows], CORNER_NEIGHBOURS + 1, distance_upper_bound=reach_m)[1]
        if reach_m <= YARD_M:
            return np.asarray(near)
        return np.hstack([near, corners.query(xy[rows, None] + _ACROSS_YARD)[1]])

    near = np.sort(np.concatenate(in_halves(nearest, len(xy), 500)))
    origin, column = np.nonzero((near < corners.n) & (np.diff(near, prepend=-1) > 0))
    corner = near[origin, column]
    gap_m = length(corners.data[corner] - xy[origin])
    wanted = (gap_m > 0) & (gap_m < reach_m)
    return origin[wanted], corner[wanted]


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
        """The search spreads from the points, corner by corner, until it sees a walkway."""
        corners = self._obstacles.corners
        hubs = KDTree(points, balanced_tree=False)
        number = np.full(corners.n, -1)  # of each corner that has been reached
        waves, steps = [self.straight(points, reach_m)], []
        before, count = 0, len(points)
        while len(row := np.flatnonzero(waves[-1].cost > reach_m / 2)) and corners.n:
            xy = waves[-1].xy
            origin, corner = _corners_near(corners, xy[row], reach_m)
            cost = self._cost(xy[row[origin]], corners.data[corner])
            clear = np.isfinite(cost)
            origin, corner, cost = origin[clear], corner[clear], cost[clear]
            fresh = distinct(corner[number[corner] < 0])
            fresh = fresh[hubs.query(corners.data[fresh])[0] < reach_m + 10]
            # Beyond the bounds, the map may not show what stands in the way.
            fresh = fresh[self._site.holds(corners.data[fresh])]
            number[fresh] = count + np.arange(len(fresh))
            known = number[corner] >= 0
            steps.append((before + row[origin[known]], number[corner[known]], cost[known]))
            before, count = count, count + len(fresh)
            waves.append(self.straight(corners.data[fresh], reach_m))
        xy, direct, edge, share = (
            np.concatenate([getattr(wave, name) for wave in waves])
            for name in ("xy", "cost", "edge", "share")
        )
        # One more node stands for all the walkways at once.
        roots = np.flatnonzero(np.isfinite(direct))
        steps.append((roots, np.full(len(roots), count), direct[roots]))
        first, second, cost = map(np.concatenate, zip(*steps, strict=True))
        graph = coo_array((cost + 0.01, (first, second)), (count + 1,) * 2).tocsr()
        cost, previous = dijkstra(graph, False, count, return_predecessors=True)
        return Links(xy, cost[:-1], np.where(previous == count, -1, previous)[:-1], edge, share)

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
