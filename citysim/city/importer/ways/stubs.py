"""Short ways drawn through the gates and hall doors that no mapped way leads through."""

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.importer.planar import leftward, outline_of, segments_of, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.site import Site
from citysim.geometry.outline import unit
from citysim.osm.extract import Tags, Way
from citysim.osm.tags import points
from citysim.osm.tags.access import Access, schedules_of
from citysim.osm.tags.interiors import floor_levels, is_indoor
from citysim.osm.tags.land import Cover, is_barrier

STUB_M = 1.6  # to each side: enough to cross the rim of a square or a hall
IN_FENCE_M = 0.3
THICKEST_WALL_M = 2.0  # between a door and its hall
_TAGS = {"highway": "footway", "indoor": "yes"}  # so that it may end inside a building


def draw_stubs(site: Site) -> None:
    """They are added to the site's ways, with the id 0."""
    halls = [i for i in site.covered_by(Cover.SQUARE) if _is_ground_floor(site.areas[i].tags)]
    gates = site.node_tags.where(_needs_stub, "barrier", "entrance", "door", "amenity")
    doors = site.node_tags.where(points.is_door, "entrance") if halls else []
    if not (gates or doors):
        return
    ways = (site.ways[i] for i in site.way_tags.where(bool, "highway"))
    runs = [np.zeros(2, np.int64), *(way.node_ids for way in ways if way.tags.get("area") != "yes")]
    ends = np.array([run[end] for run in runs for end in (0, -1)])
    passed = np.concatenate([run[1:-1] for run in runs])

    def ways_at(rows: list[int]) -> Indices:
        """A way that passes counts twice."""
        ids = np.array([site.nodes[i].id for i in rows], np.int64)
        ordered = np.sort(ends)
        ending = ordered.searchsorted(ids, "right") - ordered.searchsorted(ids)
        return np.asarray(ending + 2 * np.isin(ids, passed[np.isin(passed, ids)]))

    fences = segments_of(site.lines_where(is_barrier, "barrier"))[0]
    _draw(site, np.array(gates, int), ways_at(gates) * 2, fences, IN_FENCE_M)
    floors = outline_of(site.area_shapes[halls])
    _draw(site, np.array(doors, int), ways_at(doors), floors, THICKEST_WALL_M)


def _draw(site: Site, nodes: Indices, ways: Indices, walls: Floats, reach_m: float) -> None:
    """Square to the nearest wall: to its left if one way ends at the node, through it if none."""
    gap_m, wall = SegmentIndex(walls).nearest(site.node_xy[nodes], reach_m)
    for row in np.flatnonzero((wall >= 0) & (ways < 2)).tolist():
        inward: Vectors = leftward(unit(span(walls[wall[row], None])))
        outer, inner = site.new_node_ids(2)
        ids = np.array([outer, site.nodes[nodes[row]].id, inner])[ways[row] :]
        steps_m = np.array([-STUB_M, 0, gap_m[row] + STUB_M])[ways[row] :]
        xy = site.node_xy[nodes[row]] + steps_m[:, None] * inward
        site.ways.append(Way(0, _TAGS, ids, xy))
        site.way_xy.append(xy)


def _is_ground_floor(tags: Tags) -> bool:
    return is_indoor(tags) and 0 in floor_levels(tags)


def _needs_stub(tags: Tags) -> bool:
    """Lines across open ground pass a wider gate by themselves, but would not keep its hours."""
    if not points.is_gate(tags) or points.gate_access(tags) is Access.DENIED:
        return False
    narrow = (points.gate_width_m(tags) or points.GATE_WIDTH_M) < points.GATE_WIDTH_M
    return narrow or bool(schedules_of(tags))
