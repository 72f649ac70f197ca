"""Where walkways leave the map: at its bounds, or where an extract was cut along a polygon."""

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Indices, Vectors
from citysim.city.importer.network import Network, Role
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import as_lines, crossing_shares, flags_at, outline_of, point_at
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.site import Site
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import unit
from citysim.osm.tags.interiors import is_platform
from citysim.osm.tags.points import is_dead_end, is_door

# An extract often stops a way at its last node inside the bounds, well short of them.
GATEWAY_REACH_M = 25.0
VOID_AHEAD_M = ((40.0, 25.0), (110.0, 45.0))  # how far ahead, and the radius that must be empty
SHORE_M = 150.0
FEWEST_CUT_ENDS = 4  # fewer may well be real dead ends
FEWEST_JUNCTIONS = 6
STUB_M = 10.0
LONGEST_OVERHANG_M = 50.0
LANDING_M = 8.0


def take_in_platform_stairs(site: Site) -> None:
    """Move the bounds out round a flight that leaves them just before it reaches its platform."""
    flights = site.lines_where(lambda tags: tags["highway"] == "steps", "highway")
    flights = flights[shapely.crosses(site.extent, flights)]
    outside = shapely.difference(flights, site.extent)
    outside = outside[shapely.length(outside) < LONGEST_OVERHANG_M]
    platforms = site.area_shapes[site.area_tags.where(is_platform, "railway")]
    platforms = platforms[shapely.intersects(site.extent, platforms)]
    reaching = shapely.STRtree(platforms).query(shapely.boundary(outside), "dwithin", 0.1)[0]
    if len(reaching):
        site.extent = shapely.union_all(
            [site.extent, *shapely.buffer(outside[reaching], LANDING_M)]
        )
        shapely.prepare(site.extent)


def clip_to_bounds(site: Site, net: Network, ways: Ways) -> None:
    """Drop what lies outside, and note as gateways the ends at which ways leave the map."""
    border = outline_of(site.extent)
    segments = net.segments
    edge = np.flatnonzero(SegmentIndex(border).nearest(segments, 0.01)[1] >= 0)
    row, side = shapely.STRtree(as_lines(border)).query(as_lines(segments[edge]), "intersects")
    edge = edge[row]
    share = crossing_shares(segments[edge], border[side])[0]
    cuts = net.split(edge[np.isfinite(share)], share[np.isfinite(share)].clip(0, 1))
    net.keep(site.holds(point_at(net.segments, 0.5)))
    loose = np.setdiff1d(np.flatnonzero(net.degree() == 1), ways.nodes_where(is_door))
    near = shapely.dwithin(site.extent.boundary, shapely.points(net.xy[loose]), GATEWAY_REACH_M)
    net.gateways = np.union1d(cuts, loose[near])


def find_cut_ends(
    site: Site, net: Network, ways: Ways, obstacles: Obstacles, locked: Array
) -> None:
    """Ways that stop with nothing at all beyond them, where the map shows that it was cut.

    It shows that by a way's missing nodes, or by a row of such ends on a slanting side.
    """
    if not len(net.edges):
        return
    degree = net.degree()
    broken_off = flags_at(len(net.xy), ways.broken_ends[:, 0])
    stated = ways.nodes_where(lambda tags: is_door(tags) or is_dead_end(tags))
    free = ~flags_at(len(net.xy), np.r_[net.gateways, net.lifts, stated, locked["ends"].ravel()])
    public = (
        ~net.edges["private"]
        & (net.edges["role"] != Role.CLOSED)
        & (ways.osm_id[net.edges["rule"]] != 0)
    )
    edge, end = np.nonzero(public[:, None] & (free & ((degree == 1) | broken_off))[net.ends])
    node = net.ends[edge, end]
    pairs = ways.broken_ends @ (len(ways.rules), 1)
    missing = np.isin(node * len(ways.rules) + net.edges["rule"][edge], pairs)
    ahead = unit(net.xy[node] - net.xy[net.ends[edge, 1 - end]])
    faces_void = (missing | (degree[node] == 1)) & _faces_void(net, obstacles, net.xy[node], ahead)

    used = net.xy[degree > 0]
    low, high = used.min(axis=0) + GATEWAY_REACH_M, used.max(axis=0) - GATEWAY_REACH_M
    slanting = faces_void & ((net.xy[node] > low) & (net.xy[node] < high)).all(axis=1)
    if slanting.sum() < FEWEST_CUT_ENDS or (degree > 2).sum() < FEWEST_JUNCTIONS:
        faces_void &= missing
    at_junction = faces_void & (degree[node] > 1)
    stubs = _stubs(site, net, edge[at_junction], node[at_junction], ahead[at_junction])
    net.gateways = np.union1d(net.gateways, np.r_[node[faces_void & ~at_junction], stubs])


def _faces_void(net: Network, obstacles: Obstacles, xy: Vectors, ahead: Vectors) -> Flags:
    """No way or building lies ahead, and no water that would explain it."""
    corners = shapely.get_coordinates(shapely.envelope(obstacles.footprints))
    town = SegmentIndex(np.concatenate([net.segments, np.tile(corners, 2)]))
    row = np.arange(len(xy))
    for ahead_m, radius_m in VOID_AHEAD_M:
        row = row[town.nearest(xy[row] + ahead_m * ahead[row], radius_m)[1] < 0]
    across_m = np.ptp(net.xy, axis=0).sum()
    row = row[town.cast(xy[row] + 0.1 * ahead[row], xy[row] + across_m * ahead[row])[1] < 0]
    rays = as_lines(np.hstack([xy[row], xy[row] + SHORE_M * ahead[row]]))
    ends = np.concatenate([obstacles.water, obstacles.footprints])
    return flags_at(len(xy), np.delete(row, shapely.STRtree(ends).query(rays, "intersects")[0]))


def _stubs(site: Site, net: Network, edge: Indices, node: Indices, ahead: Vectors) -> Indices:
    """A way that was cut at a junction is carried on a little, to have an end of its own."""
    tips = net.xy[node] + STUB_M * ahead
    kept = site.holds(tips)
    stubs, tip = net.edges[edge[kept]], net.add_nodes(tips[kept])
    leaves = (stubs["ends"][:, 0] == node[kept])[:, None]
    stubs["ends"] = np.where(leaves, np.c_[tip, node[kept]], np.c_[node[kept], tip])
    net.add(stubs)
    return tip
