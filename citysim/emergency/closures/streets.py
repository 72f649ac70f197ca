"""The ground that is closed when a street is."""

import numpy as np
import shapely

from citysim.arrays import Flags, Shapes
from citysim.city.model import City, EntranceKind
from citysim.routing.arcs import parts_of

HALF_WIDTH_M = 14.0  # enough for both sidewalks; buildings bound a narrower street
JUNCTION_M = 10.0
DEEPEST_YARD_M = 80.0
YARD_PATH_M = 2.0  # to each side


def ground_of_street(city: City, lines: shapely.Geometry, level: int) -> shapely.Geometry:
    """From wall to wall along its centre lines, but not the junctions at its ends.

    Its yards and dead ends belong to it, or those who live there could not leave.
    """
    lines = shapely.line_merge(lines)
    lines -= lines.boundary.buffer(min(JUNCTION_M, lines.length / 4))
    strip = lines.buffer(HALF_WIDTH_M, 2, cap_style="flat")
    footprints = city.buildings.footprint
    buildings = shapely.union_all(footprints[shapely.intersects(strip, footprints)])
    parts = shapely.get_parts(strip - buildings.buffer(-0.3))
    street = shapely.multipolygons(parts[shapely.intersects(parts, lines)])
    yards = shapely.buffer(_paths_behind(city, street, level), YARD_PATH_M, quad_segs=2)
    return shapely.union_all([street, *yards]).simplify(0.1)


def _paths_behind(city: City, street: shapely.Geometry, level: int) -> Shapes:
    """The short walkways that lead nowhere but into the street."""
    graph, entrances = city.graph, city.entrances
    paths = shapely.linestrings(graph.node_xy[graph.edge_nodes].reshape(-1, 2, 2))
    shapely.prepare(street)
    is_on_level = graph.edge_level == level
    is_cut = is_on_level & shapely.intersects(street, paths)
    part = parts_of(graph, ~is_cut)
    is_near = shapely.dwithin(street, shapely.points(graph.node_xy), DEEPEST_YARD_M)
    is_yard: Flags = np.zeros(len(part), np.bool_)
    is_yard[part[graph.edge_nodes[is_cut]]] = True
    is_yard[part[~is_near]] = False
    is_yard[part[entrances.node[entrances.kind == EntranceKind.GATEWAY]]] = False
    is_behind = is_yard[part] & ~shapely.contains_xy(street, *graph.node_xy.T)
    behind: Shapes = paths[is_on_level & is_behind[graph.edge_nodes].any(axis=1)]
    return behind
