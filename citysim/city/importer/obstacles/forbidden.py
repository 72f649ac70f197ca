"""Ground that has no wall round it, and is not to be walked onto all the same."""

import numpy as np
import shapely

from citysim.arrays import Array, Shapes, Vectors
from citysim.city.importer.network import Network, Role
from citysim.city.importer.planar import as_lines, parts_of, point_at
from citysim.city.importer.site import Site
from citysim.city.importer.streets.sidewalks import widened
from citysim.city.importer.ways.trace import Ways
from citysim.osm.tags.land import is_off_limits

BEYOND_WAY_M = 0.3
VERGE_M = 1.5  # of a trunk road, which may be walked for want of anything else
INNER_SHARE = 0.7  # of a locked gate's threshold; the way's loose ends stay free


def forbidden_ground(site: Site, net: Network, ways: Ways, locked: Array) -> Shapes:
    """Closed roads, areas with `access=no`, and the `locked` thresholds, on the ground."""
    fast = ways.column(lambda rule: rule.last_resort)[net.edges["rule"]]
    road = (fast | (net.edges["role"] == Role.CLOSED)) & (net.edges["level"] == 0)
    half_width_m = net.edges["width_m"] / 2 - VERGE_M * fast
    roads = widened(net.segments_at(road), half_width_m[road].clip(0.5), cap_style="flat")
    rows = site.area_tags.where(is_off_limits, "access", "foot")
    areas = shapely.intersection(site.area_shapes[rows], site.extent)
    return parts_of(np.concatenate([roads, areas, _bars(net.xy, locked[locked["level"] == 0])]), 2)


def _bars(xy: Vectors, thresholds: Array) -> Shapes:
    segments = xy[thresholds["ends"]].reshape(-1, 4)
    lines = as_lines(np.hstack([segments[:, :2], point_at(segments, INNER_SHARE)]))
    bars: Shapes = shapely.buffer(lines, thresholds["width_m"] / 2 + BEYOND_WAY_M, cap_style="flat")
    return bars
