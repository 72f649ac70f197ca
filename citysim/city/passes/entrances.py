"""Doors: mapped entrances, else addresses moved to the facade, else the handiest facade."""

from enum import IntEnum

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.model import EntranceKind
from citysim.city.passes.clearance import WANTED_CLEARANCE_M
from citysim.city.passes.links import Linker, Links
from citysim.city.passes.network import Network
from citysim.city.passes.obstacles import Obstacles
from citysim.city.passes.planar import (
    best_of_each,
    components,
    flags_at,
    leftward,
    norm,
    point_at,
    ranks,
    segments_of,
    share_nearest,
    span,
    unit,
)
from citysim.city.passes.segment_grid import SegmentGrid
from citysim.city.passes.site import Site
from citysim.city.passes.streets import Streets
from citysim.osm.tags.land import Cover, cover_of
from citysim.osm.tags.points import is_address, is_door

DOORSTEP_M = 0.55
FACADE_STEP_M = 8.0
DOOR_REACH_M = 3.0  # a door in a passage is this far from the wall that the passage leaves
ADDRESS_REACH_M = 4.0
DOOR_SPACING_M = 40.0  # along a long facade that has no mapped door
FRONTAGE_M = 12.0  # such further doors need a walkway this near
LEAST_APART_M = (0.3, 10.0, 20.0)  # two doors of one building, by Origin
STRAIGHT_REACH_M = 30.0
ROUND_REACHES_M = (40.0, 150.0)
ISLAND_M = 300.0  # doors shun a network shorter than this, if it is under a tenth of the largest


class Origin(IntEnum):
    MAPPED = 0
    ADDRESS = 1
    FACADE = 2


SPOT = np.dtype(
    [
        ("xy", float, 2),
        ("building", np.int64),
        ("origin", np.uint8),
        ("door", np.int64),
        ("off_m", float),
    ]
)


def link_targets(net: Network, *, islands: bool) -> Flags:
    """The edges that a door may open onto."""
    kinds = EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY, EdgeKind.OPEN_GROUND
    two_way = net.edges["flags"] & EdgeFlag.ONE_WAY == 0
    targets: Flags = two_way & (net.edges["level"] == 0)
    if islands:
        return targets & ~net.of_kind(EdgeKind.ESCALATOR, EdgeKind.LIFT)
    part = components(len(net.xy), net.ends)[net.ends[:, 0]]
    length_m = np.bincount(part, net.length_m)
    large = length_m >= min(ISLAND_M, length_m.max(initial=0) / 10)
    return targets & large[part] & net.of_kind(*kinds, EdgeKind.STEPS)


def place_doors(
    site: Site, net: Network, footprints: Shapes, obstacles: Obstacles, streets: Streets
) -> None:
    spots = _possible_doorsteps(site, footprints, obstacles)
    mapped_doors = len(np.unique(spots["door"][spots["origin"] == Origin.MAPPED]))
    nodes, placed = [], []
    for islands in (False, True):
        linker = Linker(net, link_targets(net, islands=islands), obstacles, streets)
        choices: list[tuple[Links, Indices]] = []
        for reach_m in (None, *ROUND_REACHES_M[: 1 if islands else None]):
            if reach_m is None:
                links = linker.straight(spots["xy"], STRAIGHT_REACH_M)
            elif len(spots):
                links = linker.round_corners(spots["xy"], reach_m)
            else:
                break
            chosen = _choose(spots, links.cost[: len(spots)], last_try=reach_m is not None)
            choices.append((links, chosen))
            placed.append(spots[chosen])
            spots = spots[_still_open(spots, chosen, mapped_too=reach_m is None and not islands)]
        nodes.append(linker.add(choices))
    doors = np.concatenate(placed)
    shut_in = mapped_doors - np.count_nonzero(doors["origin"] == Origin.MAPPED)
    site.count("Mapped entrances with no way to a walkway", shut_in)
    net.add_places(np.concatenate(nodes), EntranceKind.DOOR, doors["building"])


def _choose(spots: np.ndarray, cost: Floats, *, last_try: bool) -> Indices:
    """The best reachable spot of each door, from the best source that its building has."""
    reachable = np.isfinite(cost)
    building, origin = spots["building"], spots["origin"]
    # A mapped door that faces away gets its try round the corners before a guess replaces it.
    counted = reachable | ((origin == Origin.MAPPED) & (not last_try))
    best_origin = np.full(building.max(initial=0) + 1, Origin.FACADE)
    np.minimum.at(best_origin, building[counted], origin[counted])
    row = np.flatnonzero(reachable & (origin == best_origin[building]))
    row = row[best_of_each(spots["door"][row], (cost + spots["off_m"])[row])]
    first = flags_at(len(row), best_of_each(building[row], (cost + spots["off_m"])[row]))
    row = row[first | (origin[row] != Origin.FACADE) | (cost[row] < FRONTAGE_M)]
    return _spaced(spots, row[np.argsort(cost[row], kind="stable")])


def _spaced(spots: np.ndarray, row: Indices) -> Indices:
    """Of two doors of one building that are too close, keep the earlier."""
    pairs = KDTree(spots["xy"][row]).query_pairs(max(LEAST_APART_M), output_type="ndarray")
    first, second = spots[row[pairs[:, 0]]], spots[row[pairs[:, 1]]]
    least_m = np.array(LEAST_APART_M)[first["origin"]]
    close = (first["building"] == second["building"]) & (norm(first["xy"] - second["xy"]) < least_m)
    return np.delete(row, pairs[close, 1])


def _still_open(spots: np.ndarray, chosen: Indices, *, mapped_too: bool) -> Flags:
    open_: Flags = ~np.isin(spots["building"], spots["building"][chosen])
    if mapped_too:
        open_ |= (spots["origin"] == Origin.MAPPED) & ~np.isin(spots["door"], spots["door"][chosen])
    return open_


def _possible_doorsteps(site: Site, footprints: Shapes, obstacles: Obstacles) -> np.ndarray:
    """Rows that share a `door` are alternatives; `off_m` is each one's distance from the ideal."""
    polygons, building = shapely.get_parts(shapely.orient_polygons(footprints), return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    walls, ring = segments_of(rings)
    building = building[polygon[ring]]
    facade = _facade_spots(walls, building, obstacles)
    doors = site.nodes_where(is_door)
    addresses = site.nodes_where(is_address)
    groups = [
        _mapped_spots(doors, walls, building, obstacles),
        _address_spots(addresses, footprints, facade),
        facade,
    ]
    for origin, spots in zip(Origin, groups, strict=True):
        spots["origin"] = origin
        spots["door"] = spots["door"] * len(Origin) + origin
    spots = np.concatenate(groups)
    return spots[site.holds(spots["xy"]) & ~_in_disputed_courtyard(site, spots["xy"])]


def _in_disputed_courtyard(site: Site, xy: Vectors) -> Flags:
    """Where a multipolygon has a courtyard but its outer way claims to be a building by itself."""
    filled = {area.id for area in site.areas if area.from_way}
    outlines = [
        shapely.Polygon(ring)
        for way, ring in zip(site.ways, site.way_xy, strict=True)
        if way.id not in filled
        and len(ring) > 3
        and way.node_ids[0] == way.node_ids[-1]
        and cover_of(way.tags, from_way=True) is Cover.BUILDING
    ]
    disputed = shapely.union_all(shapely.make_valid(np.array(outlines, object)))
    shapely.prepare(disputed)
    return np.asarray(shapely.contains_xy(disputed, *xy.T))


def _spots(xy: Vectors, building: Indices, door: Indices, off_m: Floats) -> np.ndarray:
    spots = np.zeros(len(xy), SPOT)
    spots["xy"], spots["building"], spots["door"], spots["off_m"] = xy, building, door, off_m
    return spots


def _has_room(xy: Vectors, obstacles: Obstacles) -> Flags:
    room: Flags = obstacles.clearance_m(xy) > WANTED_CLEARANCE_M - 0.1
    room[room] = ~obstacles.buries(xy[room])
    return room


def _outside(walls: Floats, share: Floats) -> Vectors:
    return point_at(walls, share) - DOORSTEP_M * leftward(unit(span(walls)))


def _facade_spots(walls: Floats, building: Indices, obstacles: Obstacles) -> np.ndarray:
    length_m = norm(span(walls))
    count = 2 * (length_m // (2 * FACADE_STEP_M)).astype(int) + 1
    wall, rank = ranks(count)
    share = (rank + 0.5) / count[wall]
    xy = _outside(walls[wall], share)
    # Each stretch of the outline may have a door, best in its middle and on a long wall.
    before_m = np.cumsum(length_m) - length_m
    round_m = (before_m - before_m[building.searchsorted(building)])[wall] + share * length_m[wall]
    outline_m = np.bincount(building, length_m)[building[wall]]
    large = outline_m > 3 * DOOR_SPACING_M
    stretch = np.where(large, round_m // DOOR_SPACING_M, 0).astype(int)
    off_centre = np.where(large, round_m / DOOR_SPACING_M % 1, share) - 0.5
    off_m = 4 * abs(off_centre) + (4 - length_m[wall]).clip(0)
    door = building[wall] * (stretch.max(initial=0) + 1) + stretch
    return _spots(xy, building[wall], door, off_m)[_has_room(xy, obstacles)]


def _mapped_spots(
    doors: Vectors, walls: Floats, building: Indices, obstacles: Obstacles
) -> np.ndarray:
    found = SegmentGrid(walls).nearest(doors, DOOR_REACH_M)[1]
    doors, found = doors[found >= 0], found[found >= 0]
    # A door in a corner, or on the joint of two buildings, needs a step to one side.
    steps_m = np.array([0, -0.7, 0.7, -1.5, 1.5])
    door = np.repeat(np.arange(len(doors)), len(steps_m))
    wall = walls[found[door]]
    share = share_nearest(wall, doors[door]) + np.tile(steps_m, len(doors)) / norm(span(wall))
    xy = _outside(wall, share.clip(0, 1))
    spots = _spots(xy, building[found[door]], door, 10 * norm(xy - doors[door]))
    return spots[_has_room(xy, obstacles)]


def _address_spots(addresses: Vectors, footprints: Shapes, facade: np.ndarray) -> np.ndarray:
    address, building = shapely.STRtree(footprints).query_nearest(
        shapely.points(addresses), ADDRESS_REACH_M, all_matches=False
    )
    first, last = (facade["building"].searchsorted(building, side) for side in ("left", "right"))
    row, rank = ranks(last - first)
    spots = facade[first[row] + rank]
    spots["door"] = address[row]
    spots["off_m"] += 2 * norm(spots["xy"] - addresses[address[row]])
    # Only the nearest few are worth a search.
    order = np.lexsort((spots["off_m"], row))
    return spots[order[rank < 4]]
