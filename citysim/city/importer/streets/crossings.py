"""Crossings: straight over a street from the walkway on one side to that on the other."""

import numpy as np

from citysim.arrays import Array, Flags, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.importer.network import PENALTY, Network, new_edges
from citysim.city.importer.obstacles.corners import LEAST_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import flags_at, leftward, point_at, share_nearest, span
from citysim.city.importer.streets.crossing_spots import MAPPED, Spot, find_spots
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import cross, length
from citysim.osm.tags import points
from citysim.osm.tags.ways import Form

WALKWAY_REACH_M = 8.0  # beyond where a sidewalk would be
WIDTH_M = 3.0
ISLAND_RELIEF = 0.9


def propose_crossings(net: Network, ways: Ways, streets: Streets, obstacles: Obstacles) -> None:
    """Each is proposed in halves that meet on the centre line, where a path may end too."""
    _mark_signals(net, ways)
    spots = find_spots(net, ways, streets)
    if not spots:
        return
    street = np.array([spot.street for spot in spots])
    xy = point_at(streets.segments[street], np.array([spot.share for spot in spots]))
    centres, centre_edge = net.grid(net.centre_lines)
    centre = centre_edge[centres.nearest(xy, 3.0, streets.edges["level"][street])[1]]
    row, target = _cast_to_walkways(net, streets, obstacles, street, xy, centre >= 0)
    left, walkway = leftward(streets.along[street[row]]), net.segments_at(target)
    on_walkway = cross(xy[row] - walkway[:, :2], left) / cross(span(walkway), left)
    on_centre = share_nearest(net.segments_at(centre[row]), xy[row])
    ends = net.split(np.r_[centre[row], target], np.r_[on_centre, on_walkway], 0.2).reshape(2, -1).T
    halves = _as_edges(spots, streets)[row]
    halves["ends"] = ends
    halves["worth_m"] += length(net.xy[ends[:, 0]] - net.xy[ends[:, 1]])
    net.add(halves[ends[:, 0] != ends[:, 1]])


def _as_edges(spots: list[Spot], streets: Streets) -> Array:
    street = [spot.street for spot in spots]
    graded = list(zip(spots, streets.main[street].tolist(), strict=True))
    penalty = np.array([spot.grade.penalty[main] for spot, main in graded])
    return new_edges(
        np.zeros((len(spots), 2), int),
        EdgeKind.CROSSING,
        width_m=WIDTH_M,
        worth_m=np.array([spot.grade.worth_m[main] for spot, main in graded]),
        penalty=penalty * np.where([spot.island for spot in spots], ISLAND_RELIEF, 1),
        flags=np.where([spot.signalled for spot in spots], EdgeFlag.SIGNALLED, 0)
        | np.where([spot.high_kerb for spot in spots], EdgeFlag.NO_WHEELCHAIR, 0)
        | np.where([spot.grade is MAPPED for spot in spots], 0, EdgeFlag.INFERRED),
        **{
            column: streets.edges[column][street] for column in ("level", "private", "name", "rule")
        },
    )


def _mark_signals(net: Network, ways: Ways) -> None:
    """Signals tagged on a crossing's node hold for the way that crosses there."""
    lit = ways.nodes_where(lambda tags: points.is_crossing(tags) and points.is_signalled(tags))
    crossing = net.of_kind(EdgeKind.CROSSING)
    at_signal = crossing & flags_at(len(net.xy), lit)[net.ends].any(axis=1)
    rule = net.edges["rule"]
    whole_way = ways.column(lambda rule: rule.form is Form.CROSSING)[rule]
    at_signal |= crossing & whole_way & np.isin(rule, rule[at_signal])
    net.edges["flags"][at_signal] |= np.uint8(EdgeFlag.SIGNALLED)
    marked = flags_at(len(net.xy), ways.nodes_where(points.is_crossing))[net.ends].any(axis=1)
    net.edges["penalty"][crossing & marked] = PENALTY[EdgeKind.CROSSING]
    net.edges["flags"][crossing & marked] &= ~np.uint8(EdgeFlag.INFERRED)
    net.edges["penalty"][crossing & ways.column(lambda rule: rule.island)[rule]] *= ISLAND_RELIEF


def _cast_to_walkways(
    net: Network, streets: Streets, obstacles: Obstacles, street: Indices, xy: Vectors, use: Flags
) -> tuple[Indices, Indices]:
    """The spots that have a walkway straight to their left or right, and that walkway's edge."""
    row = np.tile(np.flatnonzero(use), 2)
    street, xy = street[row], xy[row]
    outward = leftward(streets.along[street]) * np.repeat([1, -1], len(row) // 2)[:, None]
    median_m, other = streets.across_median(street, xy, outward)
    last = np.where((other >= 0) & ~streets.closed[other], other, street)
    last_m = np.where(last == street, 0, median_m)
    end = xy + outward * (last_m + streets.offset_m[last] + WALKWAY_REACH_M)[:, None]
    level = streets.edges["level"][street]
    kinds = EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY, EdgeKind.OPEN_GROUND
    walkways, edge_of = net.grid(net.certain & ~net.centre_lines & net.of_kind(*kinds))
    walkway_m, found = walkways.cast(xy + 0.3 * outward, end, level)
    kerb = xy + outward * np.minimum(walkway_m + 0.3, 100)[:, None]
    road_m, road = streets.grid.cast(xy + outward * (last_m + 0.3)[:, None], end, level)
    # A slip road beside the street is crossed along with it, but a closed road never is.
    barred = streets.closed[road] & (road >= 0) & (last_m + road_m < walkway_m)
    walled = (level == 0) & (obstacles.clearance_m(np.hstack([xy, kerb])) < LEAST_CLEARANCE_M)
    usable = (found >= 0) & ~barred & ~walled
    return row[usable], edge_of[found[usable]]
