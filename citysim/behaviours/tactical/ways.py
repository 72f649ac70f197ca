"""The walk graph as a follower needs it: how much room each edge leaves on either side."""

import math
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.compiled import inline, kernel
from citysim.geometry.segments import SegmentGrid, slots_near, square_gap

KERB_ROOM_M, WALL_ROOM_M = 0.2, 0.35  # between a centre and each
MOST_ROOM_M = 3.0
END_M = 0.7  # walls just beyond an edge's ends do not narrow it
HOP_M = 2.0

# Horizontal speed as a share of the preferred: 0.6 m/s up and 0.75 down for the average walker
# (Weidmann; Fruin).
PACE_UP, PACE_DOWN = 0.6 / 1.34, 0.75 / 1.34
PACE_CARRIED = 0.5


class Ways(NamedTuple):
    """Arcs are numbered as in routing: an arc's tail is `arc_node[arc]`, its head `[arc ^ 1]`."""

    arc_node: Indices
    arc_room: Floats  # for a body's centre, to the right of the arc; its left is `[arc ^ 1]`
    arc_pace: Floats  # infinite on the flat
    edge_level: Indices
    edge_half_width: Floats  # 0 on open ground, which has no sides
    node_xy: Vectors
    node_fan: Vectors
    node_levels: Indices


def ways_of(graph: WalkGraph, node_levels: Indices, walls: SegmentGrid) -> Ways:
    kind, flags = graph.edge_kind, graph.edge_flags
    half_width = np.where(kind == EdgeKind.OPEN_GROUND, 0, graph.edge_width_m / 2)
    room = np.repeat(np.clip(half_width - KERB_ROOM_M, 0, MOST_ROOM_M), 2)
    pace = np.full((len(kind), 2), np.inf)
    pace[kind == EdgeKind.STEPS] = (PACE_UP + PACE_DOWN) / 2
    pace[(kind == EdgeKind.STEPS) & (flags & EdgeFlag.RISES != 0)] = PACE_UP, PACE_DOWN
    pace[(kind == EdgeKind.STEPS) & (flags & EdgeFlag.FALLS != 0)] = PACE_DOWN, PACE_UP
    pace[(kind == EdgeKind.ESCALATOR) | (kind == EdgeKind.LIFT)] = PACE_CARRIED
    ways = Ways(
        np.array(graph.edge_nodes.ravel(), np.int32),
        np.array(room, np.float32),
        np.array(pace.ravel(), np.float32),
        np.array(graph.edge_level, np.int16),
        np.array(half_width, np.float32),
        np.array(graph.node_xy, np.float64),
        np.array(graph.node_fan, np.float32),
        node_levels,
    )
    _narrow_between_walls(ways, walls)
    return ways


@inline
def fetch_routes_ahead(ways: Ways, legs: Indices, route_at: Indices, rows: Indices, k: int) -> None:
    """As `fetch_ahead` does for walls: the next rows' legs, then their arcs, then their nodes."""
    if k + 12 >= len(rows) or len(ways.arc_node) == 0:
        return
    simd.prefetch(legs, route_at[rows[k + 12]])
    arc = legs[min(route_at[rows[k + 8]], len(legs) - 1)]
    simd.prefetch(ways.arc_node, arc)
    simd.prefetch(ways.arc_room, arc)
    simd.prefetch(ways.arc_pace, arc)
    simd.prefetch(ways.edge_level, arc >> 1)
    simd.prefetch(ways.edge_half_width, arc >> 1)
    arc = max(legs[min(route_at[rows[k + 4]], len(legs) - 1)], 0)
    for end in range(2):
        simd.prefetch(ways.node_xy, 2 * ways.arc_node[arc ^ end])
        simd.prefetch(ways.node_levels, 2 * ways.arc_node[arc ^ end])


@kernel
def _narrow_between_walls(ways: Ways, walls: SegmentGrid) -> None:
    for edge in range(len(ways.edge_level)):
        if ways.arc_room[2 * edge] == 0:
            continue
        tail, head, level = (
            ways.arc_node[2 * edge],
            ways.arc_node[2 * edge + 1],
            ways.edge_level[edge],
        )
        x, y = ways.node_xy[tail, 0], ways.node_xy[tail, 1]
        dx, dy = ways.node_xy[head, 0] - x, ways.node_xy[head, 1] - y
        length = math.sqrt(dx * dx + dy * dy)
        trim = min(END_M / length, 0.4)
        x, y, dx, dy = x + trim * dx, y + trim * dy, dx * (1 - 2 * trim), dy * (1 - 2 * trim)
        hops = int(length / HOP_M) + 1
        for hop in range(hops):
            share = (hop + 0.5) / hops
            first, last = slots_near(walls, x + share * dx, y + share * dy, level)
            for slot in range(first, last):
                wall = walls.bucket_items[slot]
                if walls.level[wall] != level:
                    continue
                room = max(math.sqrt(square_gap(walls.ends, wall, x, y, dx, dy)) - WALL_ROOM_M, 0.0)
                one = dx * (walls.ends[wall, 1] - y) - dy * (walls.ends[wall, 0] - x)
                other = dx * (walls.ends[wall, 3] - y) - dy * (walls.ends[wall, 2] - x)
                if min(one, other) <= 0:
                    ways.arc_room[2 * edge] = min(ways.arc_room[2 * edge], room)
                if max(one, other) >= 0:
                    ways.arc_room[2 * edge + 1] = min(ways.arc_room[2 * edge + 1], room)
