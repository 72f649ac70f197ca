"""Ways with the positions of their nodes looked up."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.osm.elements import Table, locate, way_refs


@dataclass(frozen=True)
class Lines:
    """The points of all the ways of a table, end to end."""

    refs: Indices
    lonlat: Vectors  # NaN where the node is missing
    starts: Indices  # way i has the points from starts[i] up to starts[i + 1]

    @classmethod
    def of(cls, ways: Table, node_ids: Indices, node_lonlat: Vectors) -> "Lines":
        refs, starts = way_refs(ways)
        return cls(refs, locate(node_ids, node_lonlat, refs), starts)

    @cached_property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    @cached_property
    def way(self) -> Indices:
        """The way that each point belongs to."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def known(self) -> Flags:
        known: Flags = ~np.isnan(self.lonlat[:, 0])
        return known

    @cached_property
    def whole(self) -> Flags:
        whole: Flags = np.bincount(self.way[~self.known], minlength=len(self.sizes)) == 0
        return whole

    @cached_property
    def closed(self) -> Flags:
        """Ends at the node where it starts, or at another in the same place."""
        closed: Flags = self.sizes >= 4
        first, last = self.starts[:-1][closed], self.starts[1:][closed] - 1
        same_place = (self.lonlat[first] == self.lonlat[last]).all(axis=1)
        closed[closed] = (self.refs[first] == self.refs[last]) | same_place
        return closed

    @cached_property
    def extents(self) -> Floats:
        """West, south, east and north of each way; NaN if none of its nodes is known."""
        extents = np.full((len(self.sizes), 4), np.nan)
        filled = self.sizes > 0
        extents[filled, :2] = np.fmin.reduceat(self.lonlat, self.starts[:-1][filled])
        extents[filled, 2:] = np.fmax.reduceat(self.lonlat, self.starts[:-1][filled])
        return extents

    def only(self, ways: Flags) -> "Lines":
        points = ways[self.way]
        return Lines(self.refs[points], self.lonlat[points], np.r_[0, self.sizes[ways].cumsum()])

    def runs(self, way: int) -> list[slice]:
        """The stretches of one way, of one point or more, that have no node missing."""
        start, stop = self.starts[way : way + 2].tolist()
        if self.whole[way]:
            return [slice(start, stop)] if stop > start else []
        gaps = [start - 1, *(start + np.flatnonzero(~self.known[start:stop])).tolist(), stop]
        return [slice(a + 1, b) for a, b in pairwise(gaps) if b - a > 1]
