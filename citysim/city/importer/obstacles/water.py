"""Lakes, rivers, fountains and the sea, as polygons."""

import numpy as np
import shapely

from citysim.arrays import Indices, Shapes
from citysim.city.importer.planar import (
    as_lines,
    leftward,
    merged,
    parts_of,
    point_at,
    segments_of,
    span,
)
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.site import Site
from citysim.geometry.outline import length, unit
from citysim.osm.tags.land import Cover, is_coastline, needs_land
from citysim.osm.tags.points import is_fountain

FOUNTAIN_RADIUS_M = 1.5
MARGIN_M = 20.0  # water is kept this far beyond the bounds, as sidewalks may stray there
DRY_DETOUR_M = 500.0  # a made-up coast goes this much further to miss a street or a building
AFLOAT_SHARE = 0.05  # of the buildings, at most, stand in the sea


def find_water(site: Site, footprints: Shapes) -> tuple[Shapes, Shapes]:
    """The water, and the stretches of coast that enclose none but still block the way."""
    frame = site.extent.buffer(MARGIN_M, join_style="mitre")
    coast = [site.way_xy[i] for i in site.way_tags.where(is_coastline, "natural")]
    shores = shapely.MultiLineString(coast)
    coastline = parts_of(shapely.line_merge(shores, directed=True), 1)
    fountains = site.nodes_where(is_fountain, "amenity")
    basins = shapely.buffer(shapely.points(fountains), FOUNTAIN_RADIUS_M, quad_segs=2)
    inland = shapely.intersection(site.area_shapes[site.covered_by(Cover.WATER)], frame)
    sea, loose = _sea(
        coastline,
        frame,
        footprints,
        site.lines_where(needs_land, "highway") if coast else coastline,
    )
    site.count("Stretches of coastline that enclose no sea and only act as walls", len(loose))
    return merged(np.concatenate([sea, inland, basins])), loose


def _sea(
    coastline: Shapes, frame: shapely.Polygon, footprints: Shapes, roads: Shapes
) -> tuple[Shapes, Shapes]:
    segments, line = segments_of(coastline)
    near = shapely.intersects(frame, as_lines(segments))
    if not near.any():
        return coastline[:0], coastline[:0]
    middle, line = point_at(segments[near], 0.5), line[near]
    left = 0.05 * leftward(unit(span(segments[near])))
    ties = _ties(
        coastline, frame, np.concatenate([roads, shapely.get_rings(parts_of(footprints, 2))])
    )
    linework = shapely.union_all([frame.boundary, *coastline, *ties])
    faces = parts_of(shapely.intersection(parts_of(shapely.polygonize([linework]), 2), frame), 2)

    def count_in_faces(points: Shapes) -> Indices:
        return np.bincount(
            shapely.STRtree(points).query(faces, "contains")[0], minlength=len(faces)
        )

    land_votes, sea_votes = (count_in_faces(shapely.points(middle + s * left)) for s in (1, -1))
    # A coast that is drawn backwards, or wrongly closed here, must not flood the town.
    built_up = count_in_faces(shapely.centroid(footprints)) > 3 + AFLOAT_SHARE * len(footprints)
    sea = faces[(sea_votes > 4 * land_votes) & ~built_up]
    walled = shapely.STRtree(shapely.points(middle - left)).query(sea, "contains")[1]
    return sea, coastline[np.setdiff1d(line[shapely.contains_xy(frame, middle)], line[walled])]


def _ties(coastline: Shapes, frame: shapely.Polygon, ashore: Shapes) -> list[shapely.LineString]:
    """Lines that carry on a coast which the extract cut off: to its next stretch, or the frame."""
    unclosed = coastline[~shapely.is_closed(coastline)]
    starts, ends = (shapely.get_point(unclosed, i) for i in (0, -1))
    # A stretch closes on itself only if it is most of an island already.
    gap_m = shapely.distance(ends[:, None], starts)
    gap_m[np.diag(gap_m.diagonal() > shapely.length(unclosed) / 4)] = np.inf
    starts_inside, ends_inside = shapely.within([starts, ends], frame)
    starts, ends, gap_m = (
        starts[starts_inside],
        ends[ends_inside],
        gap_m[ends_inside][:, starts_inside],
    )
    loose = np.concatenate([ends, starts])
    ties = shapely.shortest_line(loose, frame.buffer(1.0).boundary)
    free = np.ones(len(loose), bool)
    for end, start in zip(
        *np.unravel_index(np.argsort(gap_m, axis=None), gap_m.shape), strict=True
    ):
        pair = [end, len(ends) + start]
        if free[pair].all() and gap_m[end, start] < shapely.length(ties[pair]).sum():
            ties[pair], free[pair] = shapely.LineString(loose[pair]), False
    if free.any():
        in_the_way = SegmentIndex(segments_of(np.concatenate([ashore, coastline]))[0])
        ties[free] = [_past_the_town(tie, frame, in_the_way) for tie in ties[free]]
    return list(ties)


def _past_the_town(
    shortest: shapely.LineString, frame: shapely.Polygon, in_the_way: SegmentIndex
) -> shapely.LineString:
    """Another line to the frame, if the shortest would put streets or houses in the sea."""
    start, end = shapely.get_coordinates(shortest)
    rim = shapely.get_coordinates(frame.buffer(1.0).boundary.segmentize(frame.length / 200))
    ends = np.r_[[end], rim]
    is_blocked = in_the_way.cast(start + unit(ends - start), ends)[1] >= 0
    end = ends[(length(ends - start) + DRY_DETOUR_M * is_blocked).argmin()]
    return shapely.LineString([start, end])
