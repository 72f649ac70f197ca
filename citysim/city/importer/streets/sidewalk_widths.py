"""An untagged sidewalk in a built-up street runs from the kerb to the facades."""

import numpy as np

from citysim.arrays import Flags, Floats, Indices
from citysim.city.graph import EdgeKind, WidthSource
from citysim.city.importer.network import Network, Role
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import point_at, ranks
from citysim.city.importer.streets.sidewalk_sides import Pieces
from citysim.city.importer.streets.survey import Streets
from citysim.geometry.outline import length, unit
from citysim.osm.tags.ways import NARROWEST_PATH_M

WIDEST_M = 8.0  # a facade further from the kerb stands behind a forecourt
BUILT_UP_SHARE = 0.6  # of a side, that has a facade or a wall within that reach
STEP_M = 0.5  # widths are rounded down to this, so that a side stays one straight line
SAMPLE_M = 4.0


def kerb_to_facade_m(pieces: Pieces, streets: Streets, obstacles: Obstacles) -> Floats:
    """For each piece of the ground's outline, the width of its side of the street; or zero."""
    kerb = pieces.foot + pieces.outward * streets.edges["width_m"][pieces.street, None] / 2
    gap_m = obstacles.walls.cast(kerb, kerb + WIDEST_M * pieces.outward)[0]
    gap_m[obstacles.buries(kerb)] = 0
    rule = streets.edges["rule"][pieces.street].astype(np.int64)
    width_m = _usual_m((pieces.line * (rule.max(initial=0) + 1) + rule) * 2 + pieces.side, gap_m)
    untagged = streets.sidewalk_width_m[pieces.street, pieces.side] == 0
    return np.where(untagged & ~streets.bare[pieces.street], width_m, 0.0)


def measure_mapped_sidewalks(net: Network, streets: Streets, obstacles: Obstacles) -> None:
    """Their lines stay where they are mapped, so none is made to reach far over its kerb."""
    edges = net.edges
    untagged: Flags = (edges["width_source"] == WidthSource.ASSUMED) & (edges["level"] == 0)
    mapped = net.of_kind(EdgeKind.SIDEWALK) & (edges["role"] == Role.MAPPED) & ~edges["gate"]
    edge = np.flatnonzero(untagged & mapped)
    count = (net.length_m[edge] // SAMPLE_M).astype(int) + 1
    row, rank = ranks(count)
    xy = point_at(net.segments_at(edge[row]), (rank + 0.5) / count[row])
    kerb_m, street = streets.kerbs.nearest(xy, WIDEST_M)
    gap_m = np.full(len(xy), np.inf)
    at = np.flatnonzero(street >= 0)
    away = xy[at] - streets.foot(street[at], xy[at])
    at, away = at[length(away) > 0], away[length(away) > 0]
    facade_m = obstacles.walls.cast(xy[at], xy[at] + WIDEST_M * unit(away))[0]
    kerb_m = np.maximum(kerb_m[at], 0.5)
    gap_m[at] = np.where(
        kerb_m + facade_m < WIDEST_M, kerb_m + np.minimum(facade_m, kerb_m + 1), np.inf
    )
    width_m = _usual_m(edges["rule"][edge[row]], gap_m)[rank == 0]
    edges["width_m"][edge[width_m > 0]] = width_m[width_m > 0]
    edges["width_source"][edge[width_m > 0]] = WidthSource.MEASURED


def _usual_m(side: Indices, gap_m: Floats) -> Floats:
    """For each sample, the median gap of its side; zero where too little of that is built up."""
    _, side, count = np.unique(side, return_inverse=True, return_counts=True)
    built = np.bincount(side, np.isfinite(gap_m)).astype(int)
    median_m = gap_m[np.lexsort((gap_m, side))][np.cumsum(count) - count + (built - 1).clip(0) // 2]
    width_m = np.maximum(
        (np.minimum(median_m, WIDEST_M) + 0.1) // STEP_M * STEP_M, NARROWEST_PATH_M
    )
    # A railing along the kerb says nothing of the room behind it.
    measured = (built >= BUILT_UP_SHARE * count) & (median_m > NARROWEST_PATH_M / 2)
    return np.asarray(np.where(measured, width_m, 0.0)[side])
