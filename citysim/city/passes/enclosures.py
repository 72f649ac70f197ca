"""The walls that keep people on bridges and in tunnels."""

import numpy as np
import shapely

from citysim.arrays import Floats, Indices
from citysim.city.graph import WalkGraph
from citysim.city.passes.open_ground import Ground
from citysim.city.passes.planar import outline_of
from citysim.city.passes.sidewalks import widened

HALF_WIDTH_M = (1.25, 6.0)  # least and greatest


def enclose_levels(graph: WalkGraph, grounds: list[Ground]) -> tuple[Floats, Indices]:
    """Walls round all that can be walked on each level but the ground, and their levels."""
    walls: list[Floats] = [np.empty((0, 4))]
    levels = [np.empty(0, np.int16)]
    for level in np.setdiff1d(graph.edge_level, [0]):
        here = graph.edge_level == level
        segments = graph.node_xy[graph.edge_nodes[here]].reshape(-1, 4)
        half_width_m = np.clip(np.round(graph.edge_width_m[here] * 2) / 4, *HALF_WIDTH_M)
        floors = [ground.shape for ground in grounds if ground.level == level]
        floor = shapely.union_all([*widened(segments, half_width_m), *floors])
        walls.append(outline_of(_without_slivers(floor).simplify(0.1)))
        levels.append(np.full(len(walls[-1]), level, np.int16))
    return np.concatenate(walls), np.concatenate(levels)


def _without_slivers(floor: shapely.Geometry) -> shapely.Geometry:
    """Two ways side by side would leave a needle of wall between them."""
    return (
        floor.buffer(0.4, join_style="mitre", mitre_limit=2).buffer(
            -0.4, join_style="mitre", mitre_limit=2
        )
        | floor
    )
