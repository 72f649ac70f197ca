"""Straight lines across squares and parks, wherever they shorten a walk."""

from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy.sparse.csgraph import dijkstra

from citysim.arrays import Array, Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.areas.open_ground import (
    SMALLEST_M2,
    Ground,
    ground_edges,
    less_obstacles,
)
from citysim.city.importer.background import meanwhile
from citysim.city.importer.graph.spanner import worthwhile
from citysim.city.importer.network import BALUSTRADED, PASSAGES, Network
from citysim.city.importer.obstacles.clearance import (
    WANTED_CLEARANCE_M,
    narrowness,
)
from citysim.city.importer.obstacles.corners import LEAST_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import (
    as_lines,
    best_of_each,
    both_ways,
    components,
    flags_at,
    less_overlaps,
    parts_of,
    span,
)
from citysim.city.importer.streets.survey import Streets
from citysim.city.model import Clearings
from citysim.geometry.outline import length
from citysim.geometry.roadmap import Method, Roadmap, build_roadmap

PARK_FRINGE_M = 4.0  # a walkway this near a park leads into it
SQUARE_FRINGE_M = 0.7
NARROWEST_M = 4.0  # on average; the rim is enough for anything narrower
OUTLINE_WITHIN_M = 0.3
CORNER_CLEARANCE_M = 0.7
WIDTH_M = 4.0
DOORWAY_M = 3.0
MANY_ANCHORS = 30
MOST_ANCHORS = 80
LEAST_SAVING_M = 2.0
# By whether the ground is a park. A line is added where the walk would else be this much longer.
STRETCH = {False: 1.04, True: 1.15}
ANCHOR_SPACING_M = {False: 8.0, True: 25.0}


@dataclass(frozen=True)
class Shortcuts:
    """The shortest ways over one roadmap between each two of its anchors."""

    ground: Ground
    node: Indices  # in the network, of each point of the roadmap
    pairs: Indices  # of points
    cost: Floats
    before: Indices  # for each anchor and point, the previous point on the way from that anchor
    loops: Indices  # pairs of points: the lines round what stands on a square
    to_loops: Indices  # pairs of an anchor and a point of a loop

    def edges(self, taken: Flags) -> Array:
        steps = [self.loops]
        start, at = np.concatenate([self.pairs[taken], self.to_loops]).T
        while len(at):
            before = self.before[start, at]
            steps.append(np.column_stack([before, at]))
            start, at = start[before != start], before[before != start]
        ends = np.unique(np.sort(np.concatenate(steps)), axis=0)
        return ground_edges(self.node[ends], self.ground, WIDTH_M)


def find_clearings(
    net: Network, grounds: list[Ground], obstacles: Obstacles, streets: Streets
) -> list[Ground]:
    """The grounds that are wide enough to cut across, less their roads and what stands on them."""
    wide = [g for g in grounds if 2 * g.shape.area > NARROWEST_M * g.shape.length]
    free = _free_ground(net, wide, obstacles, streets)
    return [replace(ground, shape=shape) for ground, shape in zip(wide, free, strict=True)]


def list_clearings(grounds: list[Ground]) -> Clearings:
    public = [ground for ground in grounds if not ground.private]
    parts, row = shapely.get_parts(np.array([g.shape for g in public], object), return_index=True)
    penalty = np.array([ground.penalty for ground in public])
    hours = np.array([ground.hours for ground in public], np.int32)
    level = np.array([ground.level for ground in public], np.int16)
    return Clearings(parts, penalty[row], hours[row], level[row])


def cross_open_ground(
    net: Network, grounds: list[Ground], obstacles: Obstacles, method: Method
) -> None:
    """Add the ways over each area's roadmap that shorten a walk."""
    areas = [pair for pair in zip(grounds, _anchors(net, grounds), strict=True) if len(pair[1]) > 1]
    large = [area for area in areas if len(area[1]) > MANY_ANCHORS]
    small = [area for area in areas if len(area[1]) <= MANY_ANCHORS]
    # A few large areas have most of the lines to choose from, and the small most of the roadmaps.
    before = net.snapshot()
    chosen = [
        meanwhile(_worthwhile_edges, before, _propose(net, batch, obstacles, method))
        for batch in (large, small)
        if batch
    ]
    for edges in chosen:
        net.add(edges.result())


def _propose(
    net: Network, areas: list[tuple[Ground, Indices]], obstacles: Obstacles, method: Method
) -> list[Shortcuts]:
    """The nodes of their roadmaps are added to the network."""
    candidates, points, count = [], [], len(net.xy)
    for ground, anchors in areas:
        roadmap = build_roadmap(
            ground.shape,
            net.xy[anchors],
            clearance_m=CORNER_CLEARANCE_M,
            narrow_gaps=False,
            method=method,
        )
        points.append(roadmap.xy[len(anchors) :])
        added, count = count + np.arange(len(points[-1])), count + len(points[-1])
        candidates.append(_shortcuts(ground, roadmap, anchors, added, obstacles))
    net.add_nodes(np.concatenate(points))
    return candidates


def _worthwhile_edges(net: Network, candidates: list[Shortcuts]) -> Array:
    pairs = np.concatenate([area.node[area.pairs] for area in candidates])
    cost = np.concatenate([area.cost for area in candidates])
    limit = np.concatenate([area.cost * STRETCH[area.ground.is_park] for area in candidates])
    walk_cost = net.length_m * net.edges["penalty"]
    taken = worthwhile(net, net.certain, walk_cost, pairs, cost, limit + LEAST_SAVING_M)
    each = np.split(taken, np.cumsum([len(area.pairs) for area in candidates])[:-1])
    return np.concatenate([area.edges(t) for area, t in zip(candidates, each, strict=True)])


def _shortcuts(
    ground: Ground, roadmap: Roadmap, anchors: Indices, added: Indices, obstacles: Obstacles
) -> Shortcuts:
    segments = roadmap.xy[roadmap.edges].reshape(-1, 4)
    room_m = obstacles.walls.nearest(segments, WANTED_CLEARANCE_M, ground.level)[0]
    cost = length(span(segments)) * narrowness(room_m) * ground.penalty
    clear = room_m >= LEAST_CLEARANCE_M
    graph = both_ways(len(roadmap.xy), roadmap.edges[clear], cost[clear])
    cost, before = dijkstra(graph, True, np.arange(len(anchors)), return_predecessors=True)
    pairs = np.argwhere(np.triu(np.isfinite(cost[:, : len(anchors)]), 1))
    loops, to_loops = _round_holes(ground, roadmap.xy, roadmap.edges[clear], cost)
    return Shortcuts(ground, np.r_[anchors, added], pairs, cost[*pairs.T], before, loops, to_loops)


def _round_holes(
    ground: Ground, xy: Vectors, edges: Indices, cost: Floats
) -> tuple[Indices, Indices]:
    """Whoever starts or ends behind a kiosk needs a way round it, even if no through route does."""
    rings, part = shapely.get_rings(shapely.get_parts(ground.shape), return_index=True)
    holes = rings[np.diff(part, prepend=-1) == 0]
    if ground.is_park or not len(holes):
        return edges[:0], edges[:0]
    corner = np.flatnonzero(np.isfinite(cost.min(axis=0)) & (np.arange(len(xy)) >= len(cost)))
    hulls = shapely.STRtree(shapely.boundary(shapely.convex_hull(holes)))
    row, found = hulls.query(shapely.points(xy[corner]), "dwithin", 2 * CORNER_CLEARANCE_M)
    hole = np.full(len(xy), -1)
    hole[corner[row]] = found
    loops = edges[(hole[edges[:, 0]] == hole[edges[:, 1]]) & (hole[edges[:, 0]] >= 0)]
    corner = np.unique(loops)
    loop = components(len(xy), loops)[corner]
    nearest = corner[best_of_each(loop, cost[:, corner].min(axis=0))]
    return loops, np.column_stack([cost[:, nearest].argmin(axis=0), nearest])


def _free_ground(
    net: Network, grounds: list[Ground], obstacles: Obstacles, streets: Streets
) -> Shapes:
    shapes = np.array([ground.shape for ground in grounds], object)
    fringe_m = np.array([PARK_FRINGE_M if g.is_park else SQUARE_FRINGE_M for g in grounds])
    level = np.array([ground.level for ground in grounds])
    fringe_m[level != 0] = 0  # a wall stands there
    shapes = shapely.buffer(
        shapely.simplify(shapes, 0.1), fringe_m, join_style="mitre", mitre_limit=2
    )
    lines = as_lines(streets.segments)
    for one_level in np.unique(level):
        here = np.flatnonzero(level == one_level)
        road = np.unique(shapely.STRtree(lines).query(shapes[here], "dwithin", 12.0)[1])
        road = road[streets.edges["level"][road] == one_level]
        roads = shapely.buffer(lines[road], streets.edges["width_m"][road] / 2, quad_segs=1)
        flights = net.edges[net.of_kind(*BALUSTRADED) & (net.edges["level"] == one_level)]
        treads = shapely.buffer(
            as_lines(net.xy[flights["ends"]]), flights["width_m"] / 2, cap_style="flat"
        )
        edge, end = net.far_ends_of_flights(one_level)
        heads = shapely.points(net.xy[net.ends[edge, end]])
        heads = shapely.buffer(
            heads, net.edges["width_m"][edge] / 2 + OUTLINE_WITHIN_M, quad_segs=2
        )
        shapes[here] = less_overlaps(shapes[here], np.concatenate([roads, treads, heads]))
    for i in np.flatnonzero(level == 0):
        shapes[i] = less_obstacles(shapes[i], obstacles, 0.15)
    parts = [parts_of(shape, 2) for shape in shapely.simplify(shapes, OUTLINE_WITHIN_M)]
    return np.array(
        [shapely.MultiPolygon(list(p[shapely.area(p) > SMALLEST_M2])) for p in parts], object
    )


def _anchors(net: Network, grounds: list[Ground]) -> list[Indices]:
    """In each area, the nodes at which people may come and go, thinned out evenly."""
    steep = net.of_kind(EdgeKind.STEPS, *PASSAGES) | net.edges["gate"]
    rim, link = net.of_kind(EdgeKind.OPEN_GROUND), net.of_kind(EdgeKind.DOOR_LINK)
    # Junctions matter most, then stations and doors, then mere bends.
    others, doors = net.degree(~rim & ~link), net.degree(link)
    rank = -(
        2.0 * (others > 0)
        + 2.0 * (net.degree(~link) != 2) * (others > 0)
        + net.fixed
        + 0.5 * (doors > 0)
    )
    ranked = np.flatnonzero(rank < 0)
    free = np.array([ground.shape for ground in grounds], object)
    area, node = shapely.STRtree(shapely.points(net.xy[ranked])).query(
        free, "dwithin", OUTLINE_WITHIN_M + 0.05
    )
    node = ranked[node]
    at_flight = (net.degree(steep) > 0) | flags_at(len(net.xy), net.lifts)
    short = net.ends[rim & (net.length_m < DOORWAY_M)]
    steps = np.concatenate([short, short[:, ::-1]])
    present: dict[tuple[int, bool], Array] = {}
    anchors = []
    for i, ground in enumerate(grounds):
        key = ground.level, ground.private
        if key not in present:
            alike = (net.edges["level"] == ground.level) & (~net.edges["private"] | ground.private)
            alike &= ~net.edges["sealed"] | rim
            # Nobody leaves a flight of steps halfway up.
            midway = (net.degree(steep) > 1) & (net.degree(~steep) == 0)
            present[key] = flags_at(len(net.xy), net.ends[alike].ravel()) & ~midway
        here = node[area == i]
        here = np.sort(here[present[key][here]])
        # Of a station's stairs and escalators side by side, each takes its share.
        mouths = here[at_flight[here] & ground.is_interior][:MOST_ANCHORS]
        thinned = _thinned(net.xy, here, rank, ANCHOR_SPACING_M[ground.is_park])
        if ground.is_hall:  # a doorway is too narrow for the roadmap, so the rim leads in from it
            inward = steps[np.isin(steps[:, 0], thinned) & present[key][steps[:, 1]], 1]
            mouths = np.r_[mouths, inward[shapely.contains_xy(ground.shape, net.xy[inward])]]
        anchors.append(np.union1d(thinned, mouths))
    return anchors


def _thinned(xy: Vectors, node: Indices, rank: Array, spacing_m: float) -> Indices:
    while True:
        cell = (xy[node] // spacing_m).astype(np.int64)
        kept = node[best_of_each(cell[:, 0] * 2**24 + cell[:, 1], rank[node])]
        if len(kept) <= MOST_ANCHORS:
            return kept
        spacing_m *= 1.3
