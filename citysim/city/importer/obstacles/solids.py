"""What blocks the ground, and the passages and gaps that the map's walkways make in it."""

from concurrent.futures import Future
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import KDTree

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import EdgeKind
from citysim.city.importer.background import meanwhile
from citysim.city.importer.network import Network, Role
from citysim.city.importer.obstacles.corners import corner_points
from citysim.city.importer.obstacles.water import MARGIN_M, find_water
from citysim.city.importer.planar import (
    as_lines,
    cut_out,
    distinct,
    flags_at,
    less_overlaps,
    merged,
    outline_of,
    parts_of,
    segments_of,
)
from citysim.city.importer.segment_index import Interior, SegmentIndex
from citysim.city.importer.site import Site
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import unit
from citysim.osm.tags.land import BARRIER_KEYS, Cover, is_barrier, is_track
from citysim.osm.tags.points import GATE_WIDTH_M, OPENING_KEYS, gate_width_m, opens_barrier
from citysim.osm.tags.ways import path_kind, walking_level

LEAST_OVERLAP_M = 0.6  # a way that enters a footprint by less is moved out of it instead
PATH_HALF_WIDTH_M = (1.25, 2.5)  # least and greatest, of a passage or a gap
ROAD_HALF_WIDTH_M = 6.5
WIDEST_PASSAGE_M = 6.0  # of a footway through a building
GRAZE_M = 0.3  # a barrier this close to a walkway gives way to it
GATE_CLEARANCE_M = 0.35  # a path that meets its gate askew is left at least this much
SIDEWALK_ROOM_M = 2.2


@dataclass(frozen=True)
class Obstacles:
    building_area: Indices  # into the site's areas
    footprints: Shapes
    water: Shapes
    barriers: Shapes  # lines

    @cached_property
    def blocks(self) -> Shapes:
        """The footprints, with those that share a wall merged."""
        return merged(self.footprints)

    @cached_property
    def solids(self) -> Shapes:
        return np.concatenate([self.blocks, self.water])

    @cached_property
    def _interiors(self) -> tuple[Interior, Interior]:
        """Apart, since a boathouse overlaps its water."""
        return Interior(self.blocks), Interior(self.water)

    @cached_property
    def shapes(self) -> Shapes:
        return np.concatenate([self.solids, self.barriers])

    @cached_property
    def walls(self) -> SegmentIndex:
        return SegmentIndex(
            np.concatenate([outline_of(self.solids), segments_of(self.barriers)[0]])
        )

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    def with_barriers(self, barriers: Shapes) -> "Obstacles":
        """With gaps cut in some of them. What is known of the rest is kept."""
        changed = replace(self, barriers=barriers)
        vars(changed).update(blocks=self.blocks, _interiors=self._interiors)
        known = set(map(id, self.barriers))
        cut = np.array([line for line in barriers if id(line) not in known], object)
        corners = np.concatenate([self.corners.data, corner_points(cut, changed.walls)])
        vars(changed).update(_corners=meanwhile(_tree_of, corners))
        return changed

    @cached_property
    def _corners(self) -> Future[KDTree]:
        shapes, walls = self.shapes.copy(), self.walls
        return meanwhile(lambda: _tree_of(corner_points(shapes, walls)))

    def look_for_corners(self) -> None:
        """Start early, on another thread."""
        _ = self._corners

    @property
    def corners(self) -> KDTree:
        """Points just off the corners of everything, and along long walls."""
        return self._corners.result()

    def buries(self, xy: Vectors) -> Flags:
        """Which points lie in a building or in water."""
        blocks, water = self._interiors
        return blocks.holds(xy) | water.holds(xy)

    def clearance_m(self, points_or_segments: Floats, up_to_m: float = 0.6) -> Floats:
        return self.walls.nearest(points_or_segments, up_to_m)[0]


def _tree_of(xy: Vectors) -> KDTree:
    return KDTree(xy, balanced_tree=False, compact_nodes=False)


def find_obstacles(site: Site) -> Obstacles:
    surroundings = site.extent.buffer(MARGIN_M, join_style="mitre")
    shapely.prepare(surroundings)
    buildings = np.array(site.covered_by(Cover.BUILDING), np.int64)
    buildings = buildings[shapely.intersects(surroundings, site.area_shapes[buildings])]
    water, loose_coast = find_water(site, site.area_shapes[buildings])
    piers = [i for i in site.covered_by(Cover.SQUARE) if path_kind(site.areas[i].tags)]
    piers = [
        i
        for i in piers
        if walking_level(site.areas[i].tags) == 0
        and not _holds_the_water(site.area_shapes[i], water)
    ]
    lines = site.lines_where(lambda t: is_barrier(t) or is_track(t), *BARRIER_KEYS, "railway")
    barriers = np.concatenate([lines, loose_coast])
    astray = ~shapely.contains(surroundings, barriers)
    barriers[astray] = shapely.intersection(barriers[astray], surroundings)
    return Obstacles(
        buildings,
        site.area_shapes[buildings],
        parts_of(less_overlaps(water, site.area_shapes[piers]), 2),
        shapely.simplify(parts_of(barriers, 1), 0.05),
    )


def _holds_the_water(paving: shapely.Geometry, water: Shapes) -> bool:
    """A square holds its fountain; a pier or a quay reaches into something larger than itself."""
    wet = water[shapely.intersects(paving, water)]
    return not len(wet) or bool(shapely.area(wet).max() < paving.area)


def trim_indoor_ends(net: Network, ways: Ways, obstacles: Obstacles) -> None:
    """End at the facade each way that enters a building and leads nowhere."""
    # The footprints are still to be cut, so it would be wasted work to merge them now.
    points = np.full(len(net.xy), None)
    used = distinct(net.ends[net.edges["role"] == Role.MAPPED])
    points[used] = shapely.points(net.xy[used])
    node, building = shapely.STRtree(obstacles.footprints).query(points, "within")
    outline = shapely.boundary(obstacles.footprints[building])
    deep = ~shapely.dwithin(outline, points[node], LEAST_OVERLAP_M)
    building_at = np.full(len(net.xy), -1)
    building_at[node[deep]] = building[deep]
    passage = ways.column(lambda rule: rule.passage or rule.indoor)

    def plain() -> Flags:
        mapped: Flags = (net.edges["level"] == 0) & (net.edges["role"] == Role.MAPPED)
        return np.asarray(mapped & ~passage[net.edges["rule"]])

    net.prune(plain() & (building_at[net.ends] >= 0).all(axis=1))
    loose = (building_at >= 0) & (net.degree() == 1) & ~net.fixed
    edge, end = np.nonzero(loose[net.ends] & plain()[:, None])
    inner, outer = net.ends[edge, end], net.ends[edge, 1 - end]
    indoors = shapely.intersection(
        as_lines(net.segments_at(edge)), obstacles.footprints[building_at[inner]]
    )
    outdoors_m = shapely.distance(points[outer], indoors)
    net.xy[inner] = net.xy[outer] + unit(net.xy[inner] - net.xy[outer]) * outdoors_m[:, None]
    net.keep(~flags_at(len(net.edges), edge[outdoors_m < LEAST_OVERLAP_M]))


def cut_passages(site: Site, net: Network, ways: Ways, obstacles: Obstacles) -> Obstacles:
    """Open buildings, water and barriers wherever the map runs a ground-level walkway through."""
    edges = net.edges[(net.edges["level"] == 0) & (net.edges["role"] != Role.CLOSED)]
    lines = as_lines(net.xy[edges["ends"]])
    is_street = edges["role"] == Role.CENTRE
    path_m = np.clip(edges["width_m"] / 2, *PATH_HALF_WIDTH_M)
    gap_m = np.where(is_street, edges["width_m"] / 2 + SIDEWALK_ROOM_M, path_m)
    at_gate = edges["gate"]
    gap_m[at_gate] = np.maximum(path_m, edges["width_m"] / 2)[at_gate]
    tagged = ways.column(lambda rule: rule.passage)[edges["rule"]]
    # An untagged street that clips a corner has more likely been drawn carelessly.
    passage_m = np.where(tagged, np.minimum(gap_m, ROAD_HALF_WIDTH_M), path_m)
    wide_m = np.minimum(edges["width_m"], WIDEST_PASSAGE_M) / 2
    is_path = edges["kind"] != EdgeKind.CARRIAGEWAY
    passage_m[is_path] = np.maximum(wide_m, PATH_HALF_WIDTH_M[0])[is_path]
    pierces = ways.column(lambda rule: rule.pierces_buildings)[edges["rule"]]
    gate_m = np.where(at_gate, edges["width_m"], 0)
    barriers = meanwhile(_open_barriers, site, obstacles.barriers, lines.copy(), gap_m, gate_m)
    footprints, opened = _pierce(
        obstacles.footprints, lines[pierces], passage_m[pierces], edges["rule"][pierces]
    )
    site.count(
        "Buildings opened for a walkway that has no passage tag",
        len(np.unique(opened[0, ~tagged[pierces][opened[1]]])),
    )
    water = _pierce(obstacles.water, lines, gap_m, edges["rule"])[0]
    return Obstacles(
        obstacles.building_area,
        footprints,
        parts_of(water, 2),
        barriers.result(),
    )


def _pierce(
    solids: Shapes, lines: Shapes, half_width_m: Floats, way: Indices
) -> tuple[Shapes, Indices]:
    """The solids less their corridors, and the pairs of solid and line that made one."""
    solid, line = shapely.STRtree(lines).query(solids, "intersects")
    inside = shapely.intersection(lines[line], solids[solid])
    length_m = shapely.length(inside)
    passage = np.unique(solid * (way.max(initial=0) + 1) + way[line], return_inverse=True)[1]
    cuts = (np.bincount(passage, length_m)[passage] > LEAST_OVERLAP_M) & (length_m > 0)
    corridors = shapely.buffer(inside[cuts], half_width_m[line[cuts]], quad_segs=2)
    return cut_out(solids, solid[cuts], corridors), np.stack([solid[cuts], line[cuts]])


def _open_barriers(
    site: Site, barriers: Shapes, lines: Shapes, half_width_m: Floats, gate_m: Floats
) -> Shapes:
    """`gate_m` is the width of each line that is a gate's threshold, and else zero."""
    rows = site.node_tags.where(opens_barrier, *OPENING_KEYS)
    gates = shapely.points(site.node_xy[rows])
    width_m = np.array([gate_width_m(site.nodes[i].tags) or GATE_WIDTH_M for i in rows])
    thresholds = np.flatnonzero(gate_m)
    gate, line = shapely.STRtree(lines[thresholds]).query(gates, "dwithin", 0.01)
    width_m[gate] = gate_m[thresholds[line]]
    in_fence = np.zeros(len(gates), bool)
    in_fence[shapely.STRtree(barriers).query(gates, "dwithin", GRAZE_M)[0]] = True
    half_width_m = half_width_m.copy()
    half_width_m[thresholds[line[in_fence[gate]]]] = GATE_CLEARANCE_M

    barrier, line = shapely.STRtree(lines).query(barriers, "dwithin", GRAZE_M)
    touched, which = np.unique(barrier, return_inverse=True)
    margins = shapely.buffer(barriers[touched], GRAZE_M * 1.1, quad_segs=2)
    contact = shapely.intersection(lines[line], margins[which])
    cuts = shapely.buffer(contact, half_width_m[line], quad_segs=4)
    whole, barriers = barriers, cut_out(barriers, barrier, cuts)
    discs = shapely.buffer(gates[in_fence], width_m[in_fence] / 2, quad_segs=8)
    barrier, gate = shapely.STRtree(discs).query(barriers, "intersects")
    own = shapely.dwithin(whole[barrier], gates[in_fence][gate], GRAZE_M)
    barrier, gaps = barrier[own], discs[gate[own]]
    pieces = parts_of(cut_out(barriers, barrier, gaps), 1)
    long_enough: Shapes = pieces[shapely.length(pieces) > GRAZE_M]
    return long_enough
