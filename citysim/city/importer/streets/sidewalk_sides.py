"""Which pieces of the streets' outline are sidewalks: the tags, medians and mapped footways say."""

from dataclasses import dataclass

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.importer.network import Network
from citysim.city.importer.obstacles.solids import Obstacles
from citysim.city.importer.planar import point_at, span
from citysim.city.importer.site import Site
from citysim.city.importer.streets.survey import Streets
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import cross, dot, length, unit
from citysim.osm.tags.ways import Form, Side

# A footway up to this far beyond where a sidewalk would be is that sidewalk.
ALONGSIDE_M = 6.0
ALONGSIDE_TAGGED_STREET_M = 3.5  # the street says that it has a sidewalk of its own
ALONGSIDE_TAGGED_FOOTWAY_M = 14.0  # the footway says that it is a sidewalk
SHORTEST_RUN_M = 14.0
MISSING_FOOTWAY_M = 50.0


@dataclass(frozen=True)
class Pieces:
    """Short segments of the outline, in order along each of its lines."""

    level: int
    ends: Indices
    line: Indices
    segments: Floats
    street: Indices
    side: Indices  # 0 left, 1 right
    foot: Vectors  # the nearest point of the street's centre line
    outward: Vectors


def cut_into_pieces(net: Network, streets: Streets, lines: Shapes, level: int) -> Pieces:
    xy, line = shapely.get_coordinates(lines, return_index=True)
    points, point = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    node = net.add_nodes(np.column_stack([points.real, points.imag]))[point]
    joined = (line[1:] == line[:-1]) & (node[1:] != node[:-1])
    ends = np.column_stack([node[:-1], node[1:]])[joined]
    segments = net.xy[ends].reshape(-1, 4)
    middle = point_at(segments, 0.5)
    street = streets.grid.nearest(middle, 2.0, level)[1]
    foot = streets.foot(street, middle)
    side = (cross(streets.along[street], middle - foot) < 0).astype(int)
    return Pieces(level, ends, line[1:][joined], segments, street, side, foot, unit(middle - foot))


class Footways:
    """The mapped paths that could be a street's sidewalk."""

    def __init__(self, net: Network, ways: Ways, obstacles: Obstacles) -> None:
        walked = ways.column(lambda rule: rule.form in (Form.PATH, Form.CROSSING, Form.STEPS))
        among = walked[net.edges["rule"]] & ~net.edges["private"]
        tagged = ways.column(lambda rule: rule.is_sidewalk or rule.form is Form.CROSSING)
        self._grid = net.grid(among)[0]
        self._tagged = np.r_[tagged[net.edges["rule"][among]], False]
        self._along = np.r_[unit(span(self._grid.segments)), np.zeros((1, 2))]
        self._walls = obstacles.walls

    def beside(self, pieces: Pieces, outward: Vectors, offset_m: Floats) -> tuple[Floats, Flags]:
        """How far beyond the sidewalk's place one runs alongside, and whether it is tagged."""
        start = pieces.foot + 0.5 * outward
        end = pieces.foot + (offset_m + ALONGSIDE_TAGGED_FOOTWAY_M)[:, None] * outward
        footway_m, found = self._grid.cast(start, end, pieces.level)
        beyond_m = footway_m + 0.5 - offset_m
        parallel = abs(dot(self._along[found], outward)) < 0.6
        # A railing along the kerb hides nothing, but a footway behind a garden wall is no sidewalk.
        wall_m = self._walls.cast(pieces.foot + offset_m[:, None] * outward, end, pieces.level)[0]
        hidden = (wall_m < beyond_m) & ~self._tagged[found]
        return np.where(parallel & ~hidden, beyond_m, np.inf), self._tagged[found]


def wanted_pieces(
    site: Site, pieces: Pieces, streets: Streets, footways: Footways, obstacles: Obstacles
) -> Flags:
    state = streets.sides[pieces.street, pieces.side]
    offset_m = streets.offset_m[pieces.street]
    beyond_m, tagged = footways.beside(pieces, pieces.outward, offset_m)
    reach_m = np.where(state == Side.PRESENT, ALONGSIDE_TAGGED_STREET_M, ALONGSIDE_M)
    doubled = beyond_m < np.where(tagged, ALONGSIDE_TAGGED_FOOTWAY_M, reach_m)
    doubled &= ~_in_short_run(pieces, doubled, SHORTEST_RUN_M)
    possible = ~streets.closed[pieces.street] & ~doubled
    possible &= (state == Side.PRESENT) | ~_in_median(pieces, streets, obstacles)

    opposite = streets.sides[pieces.street, 1 - pieces.side]
    missing = possible & (state == Side.SEPARATE) & np.isin(opposite, (Side.SEPARATE, Side.ABSENT))
    missing &= np.isinf(beyond_m) & np.isinf(footways.beside(pieces, -pieces.outward, offset_m)[0])
    missing &= ~_in_short_run(pieces, missing, MISSING_FOOTWAY_M)
    site.count(
        "Streets given a sidewalk because their separate one is not on the map",
        len(np.unique(streets.edges["rule"][pieces.street[missing]])),
    )

    has_one = np.isin(state, (Side.PRESENT, Side.UNKNOWN)) | streets.bare[pieces.street]
    wanted = possible & (has_one | missing)
    # What is left between two mapped footways, as at a corner, would only double them.
    broken = (np.bincount(pieces.line, ~wanted) > 0)[pieces.line]
    kept: Flags = wanted & ~(broken & _in_short_run(pieces, wanted, SHORTEST_RUN_M))
    return kept


def _in_median(pieces: Pieces, streets: Streets, obstacles: Obstacles) -> Flags:
    """Between the halves of a divided road, or on the island of a roundabout."""
    median_m, other = streets.across_median(pieces.street, pieces.foot, pieces.outward)
    found: Flags = other >= 0
    found[found] = ~obstacles.buries((pieces.foot + median_m[:, None] / 2 * pieces.outward)[found])
    all_round = np.bincount(pieces.line, ~streets.roundabout[pieces.street]) == 0
    faces_in = (
        np.bincount(
            pieces.line,
            dot(pieces.foot - pieces.foot[pieces.line.searchsorted(pieces.line)], pieces.outward),
        )
        < 0
    )
    return np.asarray(found | (all_round & faces_in)[pieces.line])


def _in_short_run(pieces: Pieces, which: Flags, least_m: float) -> Flags:
    changes = (np.diff(which, prepend=False)) | (np.diff(pieces.line, prepend=-1) != 0)
    run = np.cumsum(changes) - 1
    # A ring's last run carries on into its first.
    first = np.flatnonzero(np.diff(pieces.line, prepend=-1))
    last = np.r_[first[1:], len(run)][: len(first)] - 1
    wraps = (pieces.ends[first, 0] == pieces.ends[last, 1]) & (which[first] == which[last])
    renamed = np.arange(len(run))
    renamed[run[last[wraps]]] = run[first[wraps]]
    run = renamed[run]
    short: Flags = which & (np.bincount(run, length(span(pieces.segments)))[run] < least_m)
    return short
