"""The walk network while it is being made. Nodes keep their numbers until it is finished."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.importer.planar import components, distinct, flags_at, point_at, ranks, span
from citysim.city.importer.segment_index import SegmentIndex
from citysim.geometry.outline import length

SAME_POINT_M = 0.05

PENALTY = {
    EdgeKind.SIDEWALK: 1.0,
    EdgeKind.FOOTPATH: 1.0,
    EdgeKind.CROSSING: 1.3,
    EdgeKind.CARRIAGEWAY: 1.4,
    EdgeKind.STEPS: 2.0,
    EdgeKind.ESCALATOR: 1.5,
    EdgeKind.LIFT: 4.0,
    EdgeKind.OPEN_GROUND: 1.0,
    EdgeKind.DOOR_LINK: 1.5,
    EdgeKind.TURNSTILE: 1.0,
    EdgeKind.MOVING_WALKWAY: 1.0,
}
# These are entered at their ends only.
PASSAGES = (EdgeKind.ESCALATOR, EdgeKind.LIFT, EdgeKind.TURNSTILE, EdgeKind.MOVING_WALKWAY)
STAIRS = (EdgeKind.STEPS, EdgeKind.ESCALATOR)
BALUSTRADED = (*STAIRS, EdgeKind.MOVING_WALKWAY)
WHEELCHAIR_FLAGS = np.uint8(EdgeFlag.NO_WHEELCHAIR | EdgeFlag.STEEP)


class Role(IntEnum):
    MAPPED = 0  # a way that is walked as it is mapped
    DRAWN = 1  # made here: a sidewalk, a crossing, a link
    CENTRE = 2  # the centre line of a street, walked only as a last resort
    CLOSED = 3  # the centre line of a road that nobody walks along


EDGE = np.dtype(
    [
        ("ends", np.int64, 2),
        ("kind", np.uint8),
        ("flags", np.uint8),
        ("role", np.uint8),
        ("private", bool),
        ("level", np.int16),
        ("width_m", np.float32),
        ("penalty", np.float32),
        ("name", np.int32),
        ("rule", np.int32),  # the mapped way that it follows or crosses, in `Ways`; or -1
        # Above zero, the edge is only a candidate: it is kept if it spares a walk longer than this.
        ("worth_m", np.float32),
        ("passage", np.int32),  # in `Ways.passages`
        ("hours", np.int16),  # in `Ways.hours`
        ("width_source", np.uint8),
        ("gate", bool),  # the threshold of one
        # It joins an area only where the map says so, and not by crossing it or lying near it.
        ("sealed", bool),
    ],
    align=True,
)

_BYTES = np.dtype((np.void, EDGE.itemsize))  # copied whole, and not column by column

PLACE = np.dtype(
    [("node", np.int64), ("kind", np.uint8), ("building", np.int32), ("exit_only", bool)]
)


def new_edges(ends: Indices, kind: EdgeKind, **columns: Array | float) -> Array:
    edges = np.zeros(len(ends), EDGE)
    usual = {"role": Role.DRAWN, "width_m": 2.0, "penalty": PENALTY[kind], "rule": -1}
    for name, values in {"ends": ends, "kind": kind, **usual, **columns}.items():
        edges[name] = values
    return edges


def reverse(edges: Array, which: Flags) -> None:
    """Swap the ends of some edges; what rose then falls."""
    edges["ends"][which] = edges["ends"][which, ::-1]
    slope = np.uint8(EdgeFlag.RISES | EdgeFlag.FALLS)
    edges["flags"][which & (edges["flags"] & slope > 0)] ^= slope


@dataclass
class Network:
    xy: Vectors
    edges: Array
    gateways: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    places: Array = field(default_factory=lambda: np.empty(0, PLACE))  # doors and stops
    lifts: Indices = field(default_factory=lambda: np.empty(0, np.int64))  # as in `Ways.lifts`

    @property
    def ends(self) -> Indices:
        return self.edges["ends"]

    @property
    def segments(self) -> Floats:
        return self.segments_at(slice(None))

    def segments_at(self, rows: Array | slice) -> Floats:
        points = self.xy.view(np.complex128).ravel()
        tails, heads = (points.take(self.ends[:, end][rows]) for end in (0, 1))
        return np.column_stack([tails, heads]).view(np.float64)

    @property
    def length_m(self) -> Floats:
        return length(span(self.segments))

    @property
    def certain(self) -> Flags:
        """The edges that people are sure to walk on."""
        sure: Flags = (self.edges["worth_m"] == 0) & (self.edges["role"] != Role.CLOSED)
        return sure

    @property
    def centre_lines(self) -> Flags:
        return flags_at(len(Role), np.array([Role.CENTRE, Role.CLOSED])).take(self.edges["role"])

    @property
    def fixed(self) -> Flags:
        """The nodes that simplifying must leave."""
        return flags_at(len(self.xy), np.r_[self.gateways, self.lifts, self.places["node"]])

    def of_kind(self, *kinds: EdgeKind) -> Flags:
        return flags_at(len(EdgeKind), np.array(kinds)).take(self.edges["kind"])

    def degree(self, among: Flags | slice = slice(None)) -> Indices:
        tails, heads = (self.ends[:, end][among] for end in (0, 1))
        return np.bincount(np.concatenate([tails, heads]), minlength=len(self.xy))

    def far_ends_of_flights(self, level: int) -> tuple[Indices, Indices]:
        """Each edge and end at which a flight of this level leaves it for another."""
        here = self.edges["level"] == level
        leaves = (self.degree(here) == 1) & (self.degree(~here) > 0)
        edge, end = np.nonzero((here & self.of_kind(*STAIRS))[:, None] & leaves[self.ends])
        return edge, end

    def has_edge_on_level(self, node: Indices, level: Indices, among: Flags) -> Flags:
        present = self.ends[among] + len(self.xy) * self.edges["level"][among, None].astype(
            np.int64
        )
        return np.isin(node + len(self.xy) * level.astype(np.int64), present)

    def grid(self, among: Flags) -> tuple[SegmentIndex, Indices]:
        """A grid of some edges, and the edge for each answer that it gives, -1 included."""
        grid = SegmentIndex(self.segments_at(among), self.edges["level"][among])
        return grid, np.r_[np.flatnonzero(among), -1]

    def snapshot(self) -> "Network":
        return Network(self.xy.copy(), self.edges.copy())

    def add_nodes(self, xy: Vectors) -> Indices:
        self.xy = np.concatenate([self.xy, xy])
        return np.arange(len(self.xy) - len(xy), len(self.xy))

    def add(self, edges: Array) -> None:
        self.edges = np.concatenate(
            [self.edges.view(_BYTES), edges.astype(EDGE, copy=False).view(_BYTES)]
        ).view(EDGE)

    def add_places(
        self,
        node: Indices,
        kind: Indices | int,
        building: Indices | int = -1,
        exit_only: Flags | bool = False,
    ) -> None:
        places = np.empty(len(node), PLACE)
        places["node"], places["kind"], places["building"] = node, kind, building
        places["exit_only"] = exit_only
        self.places = np.concatenate([self.places, places])

    def keep(self, which: Flags) -> None:
        self.edges = self.edges.view(_BYTES).compress(which).view(EDGE)

    def split(self, edge: Indices, share: Floats, snap_m: float = SAME_POINT_M) -> Indices:
        """The nodes at some shares of the way along some edges. This renumbers the edges."""
        segments = self.xy[self.ends[edge]].reshape(-1, 4)
        length_m = length(span(segments))
        node = self.ends[edge, (share > 0.5).astype(int)]
        inner = np.flatnonzero(np.minimum(share, 1 - share) * length_m > snap_m)
        inner = inner[np.lexsort((share[inner], edge[inner]))]
        stretch = (share * length_m)[inner] // snap_m
        fresh = (np.diff(edge[inner], prepend=-1) != 0) | (np.diff(stretch, prepend=-1) != 0)
        cuts = inner[fresh]
        added = self.add_nodes(point_at(segments[cuts], share[cuts]))
        node[inner] = added[np.cumsum(fresh) - 1]
        self.thread(edge[cuts], added)
        return np.asarray(node)

    def thread(self, edge: Indices, via: Indices) -> None:
        """Lead edges through further nodes, which come sorted by edge and in walking order."""
        whole_m = np.maximum(length(span(self.segments_at(edge))), 1e-9)
        source, rank = ranks(np.bincount(edge, minlength=len(self.edges)) + 1)
        self.edges = self.edges.view(_BYTES).take(source).view(EDGE)
        later = np.flatnonzero(rank > 0)
        self.ends[later, 0] = self.ends[later - 1, 1] = via
        pieces, row = np.unique(np.r_[later - 1, later], return_index=True)
        share = length(span(self.segments_at(pieces))) / np.tile(whole_m, 2)[row]
        self.edges["worth_m"][pieces] *= np.maximum(share, 1e-6)

    def weld(self, pairs: Indices) -> None:
        """Make each pair of nodes one: the one that was there first."""
        group = components(len(self.xy), pairs)
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(group), prepend=-1))
        self.redirect(firsts[group])

    def redirect(self, successor: Indices) -> None:
        self.edges["ends"] = successor[self.ends]
        self.gateways, self.lifts = successor[self.gateways], successor[self.lifts]
        self.places["node"] = successor[self.places["node"]]
        self.keep(self.ends[:, 0] != self.ends[:, 1])

    def drop_twins(self) -> None:
        """Of the edges between the same two nodes, keep the one that serves most people best."""
        edges, (tail, head) = self.edges, self.ends.T
        pair = np.minimum(tail, head) * len(self.xy) + np.maximum(tail, head)
        by_pair = np.argsort(pair)
        repeated = np.flatnonzero(np.diff(pair[by_pair]) == 0)
        twins = distinct(by_pair[np.r_[repeated, repeated + 1]])
        one_way = edges["flags"] & EdgeFlag.ONE_WAY
        limits = (edges["flags"] & EdgeFlag.NO_WHEELCHAIR, edges["hours"] > 0, one_way)
        ranking = (edges["penalty"], abs(edges["level"]), *limits, edges["private"], ~self.certain)
        order = twins[np.lexsort([column[twins] for column in (*ranking, pair)])]
        is_best = np.diff(pair[order], prepend=-1) != 0
        best = order[is_best][np.cumsum(is_best) - 1]
        # One way up and one way down, between the same two landings, make a way for both.
        runs_back = self.ends[order, 0] != self.ends[best, 0]
        for name in ("level", "private"):
            runs_back &= edges[name][order] == edges[name][best]
        edges["flags"][best[runs_back]] &= ~np.uint8(EdgeFlag.ONE_WAY)
        paired = runs_back & (edges["passage"][order] > 0) & (edges["passage"][best] > 0)
        edges["width_m"][best[paired]] += edges["width_m"][order[paired]]
        self.keep(~flags_at(len(pair), order[~is_best]))

    def prune(self, among: Flags) -> None:
        """Remove the dead ends that consist of these edges and lead to no entrance."""
        degree = self.degree() + 2 * self.fixed
        keep = np.ones(len(self.edges), bool)
        left = np.flatnonzero(among)
        while (dead := (degree[self.ends[left]] == 1).any(axis=1)).any():
            np.subtract.at(degree, self.ends[left[dead]].ravel(), 1)
            keep[left[dead]] = False
            left = left[~dead]
        self.keep(keep)
