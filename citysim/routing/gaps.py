"""The narrow places at which queues form, and which of them lie ahead on a route.

Gap e is the walkway of edge e itself. After those come the lines from wall to wall: doors, gates,
alleys. Those are lines and not nodes, since a route may pass a door without bending at it.
"""

import math
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.compiled import kernel
from citysim.geometry.segments import (
    REACH_M,
    SegmentGrid,
    build_grid,
    from_nearest,
    from_segment,
    next_crossing,
    slots_near,
)
from citysim.routing.arcs import Arcs
from citysim.routing.ground import Queues
from citysim.routing.routes import NONE

WIDEST_M = 2 * REACH_M
USUAL_GAPS = 48  # ahead of one walker; room for more is made when they come
ON_STEPS = 0.5  # of the flow on the level


class Ahead(NamedTuple):
    """One entry for each walker and gap on their way."""

    walker: Indices
    gap: Indices
    distance_m: Floats


class Gaps:
    def __init__(self, graph: WalkGraph, arcs: Arcs, walls: SegmentGrid) -> None:
        self.arcs, self.walls, self._edge_level = arcs, walls, graph.edge_level
        is_walkway = (graph.edge_width_m > 0) & (graph.edge_kind != EdgeKind.DOOR_LINK)
        is_walkway &= graph.edge_kind != EdgeKind.OPEN_GROUND
        corners = np.ones(len(graph.node_xy), np.bool_)
        corners[graph.edge_nodes[graph.edge_kind != EdgeKind.OPEN_GROUND]] = False
        level = np.zeros(len(corners), np.int16)
        level[graph.edge_nodes] = graph.edge_level[:, None]
        ways = graph.node_xy[graph.edge_nodes[is_walkway]].reshape(-1, 4)
        lines = np.vstack([ways, np.tile(graph.node_xy[corners], 2)])
        level = np.r_[graph.edge_level[is_walkway], level[corners]]
        cross_sections(walls, lines, level)
        width_m = np.hypot(*(lines[:, 2:] - lines[:, :2]).T)
        self.grid = build_grid(lines[width_m < WIDEST_M], level[width_m < WIDEST_M])
        own_m = np.where(is_walkway, graph.edge_width_m, np.inf)
        own_m[graph.edge_kind == EdgeKind.STEPS] *= ON_STEPS
        self.width_m: Floats = np.r_[own_m, width_m[width_m < WIDEST_M]]
        self.most_per_s = np.full(len(self.width_m), np.inf)  # whatever the width allows
        edges, (tail, head) = np.arange(len(own_m)), graph.node_xy[graph.edge_nodes.T]
        spans = (2 * edges).astype(np.int32), edges, edges + 1
        self._on_edges = self.ahead(tail, graph.edge_level, *spans, head, np.inf)

    def ahead(
        self,
        xy: Vectors,
        level: Indices,
        legs: Indices,
        at: Indices,
        end: Indices,
        goal: Vectors,
        within_m: float,
    ) -> Ahead:
        """The gaps that these routes pass within a distance."""
        walks = np.column_stack([xy, goal, level, at, end]).astype(np.float64, order="C")
        shared = legs, self.arcs, self._edge_level, self.width_m, self.grid, float(within_m)
        count, found = USUAL_GAPS * len(xy), np.zeros((0, 3))
        while count > len(found):
            found = np.empty((count, 3))
            count = _walk_ahead(walks, *shared, found)
        walker, gap = found[:count, :2].T.astype(np.int64)
        return Ahead(walker, gap, found[:count, 2])

    def queues(self, wait_m: Floats) -> Queues:
        """For the router, from the wait at each gap."""
        edges, on_edges = len(self._edge_level), self._on_edges
        passed_m = np.bincount(on_edges.walker, wait_m[on_edges.gap], edges)
        return Queues(self.grid, wait_m[edges:], wait_m[:edges] + passed_m)


@kernel
def cross_sections(walls: SegmentGrid, lines: Floats, levels: Indices) -> None:
    """Replace each line by the one from the wall that it comes nearest to the wall opposite."""
    for k in range(len(lines)):
        ax, ay, level = lines[k, 0], lines[k, 1], levels[k]
        dx, dy, least_m = lines[k, 2] - ax, lines[k, 3] - ay, REACH_M
        samples, x, y, ux, uy = int(math.hypot(dx, dy)) + 1, 0.0, 0.0, 0.0, 0.0
        for sample in range(samples):
            at_x, at_y = ax + (sample + 0.5) / samples * dx, ay + (sample + 0.5) / samples * dy
            away_x, away_y, gap_m = from_nearest(walls, at_x, at_y, level)
            if 0 < gap_m < least_m:
                least_m, x, y = gap_m, at_x - away_x, at_y - away_y
                ux, uy = away_x / gap_m, away_y / gap_m
        lines[k, 0], lines[k, 1], lines[k, 2], lines[k, 3], width_m = x, y, math.inf, y, WIDEST_M
        for hop in range(3 if least_m < REACH_M else 0):
            first, last = slots_near(walls, x + hop * REACH_M * ux, y + hop * REACH_M * uy, level)
            for slot in range(first, last):
                wall = walls.bucket_items[slot]
                back_x, back_y = from_segment(walls.ends, wall, x, y)
                apart_m = math.hypot(back_x, back_y)
                is_opposite = -(back_x * ux + back_y * uy) > apart_m / 2
                if is_opposite and least_m < apart_m < width_m and walls.level[wall] == level:
                    lines[k, 2], lines[k, 3], width_m = x - back_x, y - back_y, apart_m


@kernel
def _walk_ahead(
    walks: Floats,
    legs: Indices,
    arcs: Arcs,
    edge_level: Indices,
    width_m: Floats,
    grid: SegmentGrid,
    within_m: float,
    found: Array,
) -> int:
    """Returns the number of entries, whether or not `found` has room for all."""
    count = 0
    for walker in range(len(walks)):
        x, y, level, walked_m = walks[walker, 0], walks[walker, 1], int(walks[walker, 4]), 0.0
        first, end = int(walks[walker, 5]), int(walks[walker, 6])
        for at in range(first, end + 1):
            to_x, to_y, gap, share = walks[walker, 2], walks[walker, 3], NONE, 0.0
            if at < end:
                leg = legs[at]
                node = ~leg if leg < 0 else arcs.tail[leg ^ 1]
                level = level if leg < 0 else edge_level[leg >> 1]
                gap = leg >> 1 if leg >= 0 and at > first and width_m[leg >> 1] < math.inf else NONE
                if at < end - 1 or leg < 0 or width_m[leg >> 1] == math.inf:
                    to_x, to_y = arcs.node_xy[node, 0], arcs.node_xy[node, 1]
            step_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
            while share < 1:
                if gap != NONE and count < len(found):
                    found[count, 0], found[count, 1] = walker, gap
                    found[count, 2] = walked_m + share * step_m
                count += gap != NONE
                gap, share = next_crossing(grid, x, y, to_x, to_y, level, share, False)
                gap += len(edge_level)
            x, y, walked_m = to_x, to_y, walked_m + step_m
            if walked_m >= within_m:
                break
    return count
