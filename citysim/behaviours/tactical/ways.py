"""The walk graph as a follower needs it: one record for each arc, with the room beside it."""

import math
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.compiled import kernel
from citysim.geometry.segments import REACH_M, SegmentGrid, from_nearest, slots_near, square_gap
from citysim.workers import Workers

ELBOW_ROOM_M = 0.3  # between a centre and a wall or a kerb
# Horizontal speed as a share of the preferred: 0.6 m/s up and 0.75 down for the average walker
# (Weidmann; Fruin).
PACE_UP, PACE_DOWN = 0.45, 0.56

ARC = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y")),  # of its head; its tail is `arc ^ 1`'s head
        ("half_width_m", np.float32),  # 0 on open ground, which has no sides
        ("room", np.float32),  # for a centre on its right; on its left is `arc ^ 1`'s
        ("head_room", np.float32),  # all round its head
        ("pace", np.float32),  # infinite on the flat
        *((name, np.int16) for name in ("level", "low", "high")),  # the last two meet at its head
    ],
    align=True,
)


class Ways(NamedTuple):
    arcs: Array
    node_xy: Vectors
    node_levels: Indices


def ways_of(graph: WalkGraph, node_levels: Indices, walls: SegmentGrid, workers: Workers) -> Ways:
    kind, flags, heads = graph.edge_kind, graph.edge_flags, graph.edge_nodes[:, ::-1]
    arcs = np.zeros((len(kind), 2), ARC)
    arcs["x"], arcs["y"] = graph.node_xy[heads, 0], graph.node_xy[heads, 1]
    arcs["low"], arcs["high"] = node_levels[heads, 0], node_levels[heads, 1]
    arcs["level"] = graph.edge_level[:, None]
    arcs["half_width_m"] = np.where(kind == EdgeKind.OPEN_GROUND, 0, graph.edge_width_m / 2)[
        :, None
    ]
    pace = arcs["pace"]
    pace[:] = np.inf
    pace[kind == EdgeKind.STEPS] = (PACE_UP + PACE_DOWN) / 2
    pace[(kind == EdgeKind.STEPS) & (flags & EdgeFlag.RISES != 0)] = PACE_UP, PACE_DOWN
    pace[(kind == EdgeKind.STEPS) & (flags & EdgeFlag.FALLS != 0)] = PACE_DOWN, PACE_UP
    pace[(kind == EdgeKind.ESCALATOR) | (kind == EdgeKind.LIFT)] = PACE_UP
    workers.run(_measure_rooms, len(kind), arcs.ravel(), walls)
    return Ways(arcs.ravel(), np.array(graph.node_xy, np.float64), node_levels)


@kernel
def _measure_rooms(start: int, stop: int, arcs: Array, walls: SegmentGrid) -> None:
    """As wide as each walkway is, or as the nearest wall on each side allows."""
    for edge in range(start, stop):
        there, back = arcs[2 * edge], arcs[2 * edge + 1]
        if there.half_width_m == 0:
            continue
        length_m = math.sqrt((there.x - back.x) ** 2 + (there.y - back.y) ** 2)
        ux, uy = (there.x - back.x) / length_m, (there.y - back.y) / length_m
        trim_m = min(2 * ELBOW_ROOM_M, length_m / 2)  # walls just beyond the ends do not narrow it
        x, y, length_m = back.x + trim_m * ux, back.y + trim_m * uy, length_m - 2 * trim_m
        right = left = min(there.half_width_m, REACH_M)
        hops = int(length_m / REACH_M) + 1
        for hop in range(hops):
            along = (hop + 0.5) / hops * length_m
            first, last = slots_near(walls, x + along * ux, y + along * uy, there.level)
            for slot in range(first, last):
                wall = walls.bucket_items[slot]
                one = uy * (walls.ends[wall, 0] - x) - ux * (walls.ends[wall, 1] - y)
                other = uy * (walls.ends[wall, 2] - x) - ux * (walls.ends[wall, 3] - y)
                is_beside = min(one, other) < right and max(one, other) > -left
                if is_beside and walls.level[wall] == there.level:
                    square = square_gap(walls.ends, wall, x, y, length_m * ux, length_m * uy)
                    right = min(right, math.sqrt(square)) if max(one, other) >= 0 else right
                    left = min(left, math.sqrt(square)) if min(one, other) <= 0 else left
        there.room, back.room = max(right - ELBOW_ROOM_M, 0.0), max(left - ELBOW_ROOM_M, 0.0)
        for arc in (there, back):
            arc.head_room = max(from_nearest(walls, arc.x, arc.y, arc.level)[2] - ELBOW_ROOM_M, 0.0)
