"""Lakes, rivers, fountains and the sea, as polygons."""

import numpy as np
import shapely

from citysim.arrays import Shapes
from citysim.city.passes.planar import leftward, merged, parts_of, point_at, segments_of, span, unit
from citysim.city.passes.site import Site
from citysim.osm.tags.land import Cover, is_coastline
from citysim.osm.tags.points import is_fountain

FOUNTAIN_RADIUS_M = 1.5
MARGIN_M = 20.0  # water is kept this far beyond the bounds, as sidewalks may stray there
LOOSE_COAST_REACH_M = 150.0


def find_water(site: Site) -> tuple[Shapes, Shapes]:
    """The water, and the coast as lines, which block even where they enclose nothing."""
    frame = site.extent.buffer(MARGIN_M, join_style="mitre")
    coast = [xy for way, xy in zip(site.ways, site.way_xy, strict=True) if is_coastline(way.tags)]
    shores = shapely.multilinestrings(
        [shapely.linestrings(xy) for xy in coast] or np.empty(0, object)
    )
    coastline = parts_of(shapely.line_merge(shores, directed=True), 1)
    fountains = site.node_xy[[is_fountain(node.tags) for node in site.nodes]].reshape(-1, 2)
    basins = shapely.buffer(shapely.points(fountains), FOUNTAIN_RADIUS_M, quad_segs=2)
    inland = shapely.intersection(site.area_shapes[site.covered_by(Cover.WATER)], frame)
    sea, loose = _sea(coastline, frame)
    site.count("Stretches of coastline that enclose no sea and only act as walls", len(loose))
    return merged(np.concatenate([sea, inland, basins])), loose


def _sea(coastline: Shapes, frame: shapely.Polygon) -> tuple[Shapes, Shapes]:
    coastline = parts_of(shapely.intersection(coastline, frame.buffer(1.0)), 1)
    if not len(coastline):
        return coastline, coastline
    linework = shapely.union_all([frame.boundary, *coastline, *_ties(coastline, frame)])
    faces = parts_of(shapely.polygonize([linework]), 2)
    segments, line = segments_of(coastline)
    middle, left = point_at(segments, 0.5), 0.05 * leftward(unit(span(segments)))
    tree = shapely.STRtree(faces)
    land_votes, sea_votes = (
        np.bincount(tree.query(shapely.points(xy), "within")[1], minlength=len(faces))
        for xy in (middle + left, middle - left)
    )
    sea = faces[sea_votes > 4 * land_votes]
    walled = shapely.STRtree(sea).query(shapely.points(middle), "dwithin", 0.1)[0]
    inside = np.flatnonzero(shapely.contains_xy(frame, middle))
    return sea, coastline[np.setdiff1d(line[inside], line[walled])]


def _ties(coastline: Shapes, frame: shapely.Polygon) -> list[shapely.LineString]:
    """Lines from the frame to the ends of a coast that the extract cut off just short of it."""
    ends = shapely.get_parts(shapely.boundary(shapely.multilinestrings(coastline)))
    ends = ends[shapely.within(ends, frame)]
    ties = shapely.shortest_line(ends, frame.buffer(1.0).boundary)
    return list(ties[shapely.length(ties) < LOOSE_COAST_REACH_M])
