"""What pictures and the viewer both draw, though a city does not hold it."""

import math

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Shapes
from citysim.city.graph import WalkGraph
from citysim.city.model import City, Surface

STRIPE_M = 0.5


def fountains(city: City) -> Shapes:
    """Open ground is painted over water, for the sake of piers; these must show through it."""
    none = np.empty(0, dtype=object)
    water = shapely.get_parts(city.surfaces.get(Surface.WATER, none))
    squares = city.surfaces.get(Surface.SQUARE, none)
    inside: Shapes = water[shapely.STRtree(water).query(squares, predicate="contains")[1]]
    return inside


def zebra_stripes(graph: WalkGraph, chosen: Flags) -> tuple[Floats, Floats]:
    """Short lines along these edges, and their widths."""
    edges = np.flatnonzero(chosen)
    count = np.ceil(graph.edge_length_m[edges] / (2 * STRIPE_M)).astype(int)
    edges, total = np.repeat(edges, count), np.repeat(count, count)
    number = np.arange(len(edges)) - edges.searchsorted(edges)
    share = np.add.outer(number, [0.25, 0.75])[..., None] / total[:, None, None]
    start, end = np.split(graph.node_xy[graph.edge_nodes[edges]], 2, axis=1)
    return start + share * (end - start), graph.edge_width_m[edges]


def round_length_m(at_most_m: float) -> float:
    """For a scale bar. The half is for a logarithm that was rounded up."""
    decade_m: float = 10 ** math.floor(math.log10(at_most_m))
    return max(step * decade_m for step in (0.5, 1, 2, 5) if step * decade_m <= at_most_m)
