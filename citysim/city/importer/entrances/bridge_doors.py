"""A footbridge that ends at a building ends at a door."""

import numpy as np
import shapely

from citysim.arrays import Shapes
from citysim.city.importer.entrances.doorsteps import DOORSTEP_M
from citysim.city.importer.network import Network, Role
from citysim.city.importer.planar import as_lines, best_of_each
from citysim.city.model import EntranceKind

SHORT_OF_FACADE_M = 0.9


def place_bridge_doors(net: Network, footprints: Shapes) -> None:
    """The loose end is drawn back out of the building, to where a doorstep would be."""
    aloft = (net.edges["level"] > 0) & (net.edges["role"] == Role.MAPPED)
    edge, end = np.nonzero(aloft[:, None] & ((net.degree() == 1) & ~net.fixed)[net.ends])
    node, before = net.ends[edge, end], net.ends[edge, 1 - end]
    tips = shapely.points(net.xy[node])
    row, building = shapely.STRtree(footprints).query(tips, "dwithin", SHORT_OF_FACADE_M)
    nearest = best_of_each(row, shapely.distance(tips[row], footprints[building]))
    row, building = row[nearest], building[nearest]
    lines = as_lines(np.hstack([net.xy[before[row]], net.xy[node[row]]]))
    outside = shapely.difference(lines, shapely.buffer(footprints[building], DOORSTEP_M))
    is_one_piece = (shapely.get_type_id(outside) == 1) & (shapely.length(outside) > 0.3)
    kept = is_one_piece & shapely.dwithin(outside, shapely.points(net.xy[before[row]]), 1e-6)
    net.xy[node[row[kept]]] = shapely.get_coordinates(shapely.get_point(outside[kept], -1))
    net.add_places(node[row[kept]], EntranceKind.DOOR, building[kept])
