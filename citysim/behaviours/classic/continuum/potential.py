"""The least cost from every cell to a goal, by fast marching."""

import heapq
import math

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import allocating_kernel


@allocating_kernel
def march(at_goal: Floats, step_cost: Floats, offsets: Indices) -> tuple[Floats, Vectors]:
    """The potential, and the unit vector down it.

    `at_goal` is finite in the goal's cells. `step_cost[cell]` is that of a step east, west, north
    and south, which `offsets` number; it is infinite through a wall, and out of the grid.
    """
    potential, downhill = np.full(len(at_goal), np.inf), np.zeros((len(at_goal), 2), np.float32)
    tentative = at_goal.copy()
    front = [(at_goal[cell], cell) for cell in np.flatnonzero(at_goal < np.inf)]
    heapq.heapify(front)
    while front:
        value, settled = heapq.heappop(front)
        if potential[settled] < np.inf:
            continue
        potential[settled] = value
        for way in range(4):
            cell = settled + offsets[way]
            if step_cost[settled, way] == np.inf or potential[cell] < np.inf:
                continue
            east, west = potential[cell + offsets[0]], potential[cell + offsets[1]]
            north, south = potential[cell + offsets[2]], potential[cell + offsets[3]]
            along = 0 if east + step_cost[cell, 0] <= west + step_cost[cell, 1] else 1
            across = 2 if north + step_cost[cell, 2] <= south + step_cost[cell, 3] else 3
            a, a_cost = potential[cell + offsets[along]], step_cost[cell, along]
            b, b_cost = potential[cell + offsets[across]], step_cost[cell, across]
            if a + a_cost <= b or b + b_cost == np.inf:
                value, x, y = a + a_cost, 1.0, 0.0
            elif b + b_cost <= a or a + a_cost == np.inf:
                value, x, y = b + b_cost, 0.0, 1.0
            else:  # the larger root of ((value − a) / a_cost)² + ((value − b) / b_cost)² = 1
                p, q = 1 / a_cost**2, 1 / b_cost**2
                value = (p * a + q * b + math.sqrt(p + q - p * q * (a - b) ** 2)) / (p + q)
                x, y = (value - a) / a_cost, (value - b) / b_cost
            if value < tentative[cell]:
                tentative[cell] = value
                downhill[cell, 0], downhill[cell, 1] = x * (1 - 2 * along), y * (5 - 2 * across)
                heapq.heappush(front, (value, cell))
    return potential, downhill
