"""The centre lines of the streets as they were mapped, with what lies to each side of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.city.importer.network import Network, Role
from citysim.city.importer.planar import point_at, share_nearest, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.city.importer.ways.trace import Ways
from citysim.geometry.outline import dot, unit
from citysim.osm.tags.ways import SIDEWALK_WIDTH_M, Side, WayRule

VERGE_INSET_M = 0.5  # with no sidewalk at all, people walk this far in from the road's edge
WIDEST_MEDIAN_M = 30.0  # between the centre lines of two halves of one name
WIDEST_NAMELESS_MEDIAN_M = 16.0
NARROWEST_STRIP_M = 2.5  # between the lines that the two sidewalks would take


@dataclass(frozen=True)
class Streets:
    """One row for each segment of a street or a closed road."""

    edges: Array
    segments: Floats
    offset_m: Floats  # from the centre line to the middle of a sidewalk
    sides: Indices  # Side, for left and right
    sidewalk_width_m: Floats  # left and right; 0 where it is not mapped
    main: Flags
    trunk: Flags  # that says nothing of walkers
    roundabout: Flags
    tunnel: Flags
    walking: Vectors  # the one direction that people may walk in, else zero
    traffic: Vectors  # the direction of one-way traffic, else zero

    @cached_property
    def closed(self) -> Flags:
        closed: Flags = self.edges["role"] == Role.CLOSED
        return closed

    @cached_property
    def bare(self) -> Flags:
        """A main road with no sidewalk on either side."""
        return np.asarray((self.sides == Side.ABSENT).all(axis=1))

    @cached_property
    def along(self) -> Vectors:
        return unit(span(self.segments))

    @cached_property
    def grid(self) -> SegmentIndex:
        """Distances are to the line of the sidewalks, and negative between them."""
        return SegmentIndex(self.segments, self.edges["level"], self.offset_m)

    @cached_property
    def kerbs(self) -> SegmentIndex:
        """Distances are to the carriageway, and negative on it."""
        return SegmentIndex(self.segments, self.edges["level"], self.edges["width_m"] / 2)

    def foot(self, street: Indices, xy: Vectors) -> Vectors:
        """The nearest point of each centre line."""
        return point_at(self.segments[street], share_nearest(self.segments[street], xy))

    def across_median(
        self, street: Indices, xy: Vectors, outward: Vectors
    ) -> tuple[Floats, Indices]:
        """Looking out from points on streets: how far off the other half is, and which; or -1."""
        start = xy + 0.1 * outward
        level = self.edges["level"][street]
        gap_m, other = self.grid.cast(start, start + WIDEST_MEDIAN_M * outward, level)
        opposed = (other >= 0) & (dot(self.traffic[street], self.traffic[other]) < -0.7)
        name = self.edges["name"]
        namesake = (name[street] == name[other]) & (name[street] != 0)
        divided = opposed & (namesake | (gap_m < WIDEST_NAMELESS_MEDIAN_M))
        # Nor is there room for sidewalks on a thin strip between any two roads.
        strip_m = gap_m - self.offset_m[street] - self.offset_m[other]
        parallel = abs(dot(self.along[street], self.along[other])) > 0.9
        divided |= parallel & (strip_m < NARROWEST_STRIP_M) & ~self.closed[other]
        return np.where(divided, gap_m, 0.0), np.where(divided, other, -1)


def survey_streets(net: Network, ways: Ways) -> Streets:
    edges, segments = net.edges[net.centre_lines], net.segments[net.centre_lines]
    rule = edges["rule"]
    traffic = ways.column(lambda rule: rule.traffic, int)[rule]
    return Streets(
        edges=edges,
        segments=segments,
        offset_m=ways.column(sidewalk_offset_m, float)[rule],
        sides=np.array([rule.sides for rule in ways.rules], int).reshape(-1, 2)[rule],
        sidewalk_width_m=np.reshape([r.sidewalk_widths_m for r in ways.rules], (-1, 2))[rule],
        main=ways.column(lambda rule: rule.main)[rule],
        trunk=ways.column(lambda rule: rule.trunk)[rule],
        roundabout=ways.column(lambda rule: rule.roundabout)[rule],
        tunnel=ways.column(lambda rule: rule.tunnel)[rule],
        walking=unit(span(segments)) * ways.column(lambda rule: rule.direction, int)[rule, None],
        traffic=unit(span(segments)) * traffic[:, None],
    )


def sidewalk_offset_m(rule: WayRule) -> float:
    if rule.sides == (Side.ABSENT, Side.ABSENT):
        return max(rule.width_m / 2 - VERGE_INSET_M, 2.0)
    # In quarter metres, so that ways of nearly one width share one straight line.
    return min(
        round(2 * (rule.width_m + (max(rule.sidewalk_widths_m) or SIDEWALK_WIDTH_M))) / 4, 13.0
    )
