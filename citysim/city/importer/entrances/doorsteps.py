"""Where a building's doors could be: at its entrances, by its addresses, along its facades."""

from enum import IntEnum

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Floats, Indices, Shapes, Vectors
from citysim.city.importer.obstacles.clearance import WANTED_CLEARANCE_M
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import leftward, point_at, ranks, segments_of, share_nearest, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.site import Site
from citysim.geometry.outline import length, unit
from citysim.osm.tags.interiors import is_platform
from citysim.osm.tags.land import Cover, cover_of
from citysim.osm.tags.points import DOOR_KEYS, is_address, is_door, is_exit

DOORSTEP_M = 0.55
FACADE_STEP_M = 8.0
DOOR_REACH_M = 3.0  # a door in a passage is this far from the wall that the passage leaves
ADDRESS_REACH_M = 4.0
DOOR_SPACING_M = 40.0  # along a long facade that has no mapped door


class Origin(IntEnum):
    MAPPED = 0
    ADDRESS = 1
    FACADE = 2
    EXIT = 3  # mapped, but no way in, so the building needs another door


SPOT = np.dtype(
    [
        ("xy", float, 2),
        ("building", np.int64),
        ("origin", np.uint8),
        ("door", np.int64),
        ("off_m", float),
    ]
)


def possible_doorsteps(
    site: Site, areas: Indices, footprints: Shapes, obstacles: Obstacles
) -> Array:
    """Rows that share a `door` are alternatives; `off_m` is each one's distance from the ideal."""
    polygons, building = shapely.get_parts(shapely.orient_polygons(footprints), return_index=True)
    rings, polygon = shapely.get_rings(polygons, return_index=True)
    walls, ring = segments_of(rings)
    building = building[polygon[ring]]
    facade = _facade_spots(walls, building, obstacles)
    facade = facade[~_on_platform_indoors(site, site.area_shapes[areas], facade)]
    doors = site.nodes_where(lambda tags: is_door(tags) and not is_exit(tags), *DOOR_KEYS)
    exits = site.nodes_where(lambda tags: is_door(tags) and is_exit(tags), "entrance")
    addresses = site.nodes_where(is_address, "addr:housenumber", "addr:housename")
    grid = SegmentIndex(walls)
    groups = [
        _mapped_spots(doors, grid, building, obstacles),
        _address_spots(addresses, footprints, facade),
        facade,
        _mapped_spots(exits, grid, building, obstacles),
    ]
    for origin, spots in zip(Origin, groups, strict=True):
        spots["origin"] = origin
        spots["door"] = spots["door"] * len(Origin) + origin
    spots = np.concatenate(groups)
    return spots[~_in_disputed_courtyard(site, spots["xy"])]


def _on_platform_indoors(site: Site, outlines: Shapes, spots: Array) -> Flags:
    """What looks like a facade there is the platform's edge, in a train shed."""
    platforms = [i for i in site.covered_by(Cover.SQUARE) if is_platform(site.areas[i].tags)]
    sheds = shapely.STRtree(outlines).query(site.area_shapes[platforms], "intersects")[1]
    found = np.isin(spots["building"], sheds)
    xy = spots["xy"][found]
    inside = shapely.contains_xy(outlines[spots["building"][found]], xy)
    found[found] = inside & shapely.contains_xy(shapely.union_all(site.area_shapes[platforms]), xy)
    return found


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


def _spots(xy: Vectors, building: Indices, door: Indices, off_m: Floats) -> Array:
    spots = np.zeros(len(xy), SPOT)
    spots["xy"], spots["building"], spots["door"], spots["off_m"] = xy, building, door, off_m
    return spots


def _has_room(xy: Vectors, obstacles: Obstacles) -> Flags:
    room: Flags = obstacles.clearance_m(xy) > WANTED_CLEARANCE_M - 0.1
    room[room] = ~obstacles.buries(xy[room])
    return room


def _outside(walls: Floats, share: Floats) -> Vectors:
    return point_at(walls, share) - DOORSTEP_M * leftward(unit(span(walls)))


def _facade_spots(walls: Floats, building: Indices, obstacles: Obstacles) -> Array:
    length_m = length(span(walls))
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
    doors: Vectors, walls: SegmentIndex, building: Indices, obstacles: Obstacles
) -> Array:
    found = walls.nearest(doors, DOOR_REACH_M)[1]
    doors, found = doors[found >= 0], found[found >= 0]
    # A door in a corner, or on the joint of two buildings, needs a step to one side.
    steps_m = np.array([0, -0.7, 0.7, -1.5, 1.5])
    door = np.repeat(np.arange(len(doors)), len(steps_m))
    wall = walls.segments[found[door]]
    share = share_nearest(wall, doors[door]) + np.tile(steps_m, len(doors)) / length(span(wall))
    xy = _outside(wall, share.clip(0, 1))
    spots = _spots(xy, building[found[door]], door, 10 * length(xy - doors[door]))
    return spots[_has_room(xy, obstacles)]


def _address_spots(addresses: Vectors, footprints: Shapes, facade: Array) -> Array:
    address, building = shapely.STRtree(footprints).query_nearest(
        shapely.points(addresses), ADDRESS_REACH_M, all_matches=False
    )
    first, last = (facade["building"].searchsorted(building, side) for side in ("left", "right"))
    row, rank = ranks(last - first)
    spots = facade[first[row] + rank]
    spots["door"] = address[row]
    spots["off_m"] += 2 * length(spots["xy"] - addresses[address[row]])
    # Only the nearest few are worth a search.
    order = np.lexsort((spots["off_m"], row))
    return np.asarray(spots[order[rank < 4]])
