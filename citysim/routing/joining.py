"""Joining the walk graph from a point that is not on it."""

import math

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.geometry.segments import SegmentGrid, is_clear
from citysim.routing.places import SIGHT_MARGIN_M
from citysim.routing.routes import NONE


def choose_nodes(
    walls: SegmentGrid,
    node_xy: Vectors,
    node_levels: Indices,
    xy: Vectors,
    level: Indices,
    candidates: Indices,
    price: Floats,
) -> tuple[Indices, Floats]:
    """For each point, the cheapest of its candidate nodes that is in sight, and its price."""
    order = np.argsort(price, axis=1, kind="stable")
    candidates = np.take_along_axis(candidates, order, 1).astype(np.int32)
    price = np.take_along_axis(price, order, 1)
    node, cost = np.full(len(xy), NONE, np.int32), np.full(len(xy), np.inf)
    xy, level = np.array(xy, np.float64), np.array(level, np.int64)
    _first_in_sight(walls, node_xy, node_levels, xy, level, candidates, price, node, cost)
    return node, cost


@kernel
def _first_in_sight(
    walls: SegmentGrid,
    node_xy: Vectors,
    node_levels: Indices,
    xy: Vectors,
    level: Indices,
    candidates: Indices,
    price: Floats,
    chosen: Indices,
    cost: Floats,
) -> None:
    for row in range(len(xy)):
        for k in range(candidates.shape[1]):
            node = candidates[row, k]
            if price[row, k] == math.inf:
                break
            if node_levels[node, 0] <= level[row] <= node_levels[node, 1] and is_clear(
                walls,
                xy[row, 0],
                xy[row, 1],
                node_xy[node, 0],
                node_xy[node, 1],
                level[row],
                SIGHT_MARGIN_M,
            ):
                chosen[row], cost[row] = node, price[row, k]
                break
