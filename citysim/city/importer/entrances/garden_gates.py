"""A fenced garden that borders a street has a gate, mapped or not."""

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Shapes
from citysim.city.importer.network import Network
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import (
    as_lines,
    best_of_each,
    less_overlaps,
    parts_of,
    point_at,
    share_nearest,
)
from citysim.city.importer.site import Site
from citysim.geometry.outline import length, unit
from citysim.osm.tags.access import Access
from citysim.osm.tags.land import is_garden_fence
from citysim.osm.tags.points import gate_access

GARDEN_DEPTH_M = 60.0  # from a door to the walkway
VERGE_M = 12.0  # from the fence to the walkway
GATE_WIDTH_M = 1.2
DOUBLED_M = 1.5  # a hedge this close behind a fence is the same boundary


def open_garden_gates(
    site: Site, net: Network, walkways: Flags, spots: Array, obstacles: Obstacles
) -> Obstacles | None:
    """Cut a gate for each building of these doorsteps that has only its fence before a walkway."""
    grid, edge_of = net.grid(walkways)
    edge = edge_of[grid.nearest(spots["xy"], GARDEN_DEPTH_M)[1]]
    spots, segments = spots[edge >= 0], net.segments_at(edge[edge >= 0])
    step, foot = spots["xy"], point_at(segments, share_nearest(segments, spots["xy"]))
    inner_m, outer_m = (obstacles.walls.cast(*ends)[0] for ends in ((step, foot), (foot, step)))
    whole_m = length(foot - step)
    row = np.flatnonzero((outer_m < VERGE_M) & (whole_m - inner_m - outer_m < DOUBLED_M))
    if not len(row):
        return None
    outward = unit(foot - step)[row]
    inner = step[row] + outward * inner_m[row, None]
    outer = foot[row] - outward * outer_m[row, None]
    fences = shapely.STRtree(_garden_fences(site))
    at_fence = np.ones(len(row), bool)
    for side in (inner, outer):
        near = fences.query(shapely.points(side), "dwithin", 0.1)[0]
        at_fence &= np.bincount(near, minlength=len(row)) > 0
    cost = (whole_m + spots["off_m"])[row]
    chosen = np.flatnonzero(at_fence)[
        best_of_each(spots["building"][row][at_fence], cost[at_fence])
    ]
    if not len(chosen):
        return None
    site.count("Gates assumed in garden fences", len(chosen))
    through = as_lines(np.hstack([inner - 0.01 * outward, outer + 0.01 * outward])[chosen])
    gaps = shapely.buffer(through, GATE_WIDTH_M / 2, quad_segs=4)
    return obstacles.with_barriers(parts_of(less_overlaps(obstacles.barriers, gaps), 1))


def _garden_fences(site: Site) -> Shapes:
    """Not one with a locked gate: whoever mapped that has said that there is no way in."""
    locked = site.node_tags.where(lambda tags: gate_access(tags) is Access.DENIED, "barrier")
    shut = {site.nodes[i].id for i in locked}
    fences = site.way_tags.where(is_garden_fence, "barrier")
    return site.lines([i for i in fences if shut.isdisjoint(site.ways[i].node_ids.tolist())])
