"""The passages of a run, as tables for a kernel.

A lane is one way through a passage: a ladder of rungs, each a line across it from the walker's
right to their left. A lift has a lane from each landing to its car.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Floats, Indices, Record
from citysim.city.graph import EdgeFlag, WalkGraph
from citysim.compiled import inline, subroutine
from citysim.engine.crowd import RADIUS_M
from citysim.geometry.segments import SegmentGrid, build_grid
from citysim.routing.routes import NONE

RUNG_M = 2 * RADIUS_M  # apart, at most: a body's width
CLEAR_M = 2 * RUNG_M  # that those who wait leave before a mouth, and to each side of the way out
SLACK_M = RADIUS_M / 2
NO_LEVEL = np.iinfo(np.int16).min  # of a lift's rungs, which other walkways may cross


LANE = np.dtype(
    [
        *((name, np.int64) for name in ("passage", "first", "last")),  # its rungs
        *(("level", np.int64), ("storey", np.float64)),  # of a lift's landing
        *(("nearest", np.int64), ("nearest_m", np.float64)),  # the head of its queue
        *((name, np.float64) for name in ("due_s", "seen_s")),  # the earliest in it; when surveyed
    ]
)
PASSAGE = np.dtype(
    [
        *((name, np.int64) for name in ("first_lane", "room")),  # in a lift's car; else 0
        *((name, np.float64) for name in ("interval_s", "turn_s")),  # between people; for one side
        *((name, np.float64) for name in ("pace", "belt")),  # the most speed; the floor's own
        *((name, np.int64) for name in ("serving", "rival")),  # the lanes of this turn and the next
        *((name, np.int64) for name in ("granted", "aboard", "booked", "is_closed")),  # this turn's
        *((name, np.float64) for name in ("opens_s", "next_s", "left_s", "car_storey")),
        *((name, np.float64) for name in ("moved_s", "seen_s", "decided_s")),  # when it last did so
    ]
)


class Layout(NamedTuple):
    passages: Array
    lanes: Array
    rungs: SegmentGrid
    rung_lane: Indices
    anywhere: SegmentGrid  # the rungs of all levels, as if on level 0
    arc_lane: Indices  # of the arcs that the map marks as a passage's


class LayoutBuilder:
    def __init__(self, arcs: int) -> None:
        none, arc_lane = np.zeros(0, np.int32), np.full(arcs, NONE, np.int32)
        grid = build_grid(np.zeros((0, 4)), none)
        self.layout = Layout(np.zeros(0, PASSAGE), np.zeros(0, LANE), grid, none, grid, arc_lane)
        self._passages: list[Array] = []
        self._lanes: list[tuple[int, Floats, Indices, float]] = []

    def add_passage(self, **rules: float) -> int:
        passage = np.zeros(1, PASSAGE)
        passage["first_lane"], passage["pace"] = len(self.layout.lanes) + len(self._lanes), np.inf
        passage["seen_s"] = passage["decided_s"] = -np.inf
        for name, value in rules.items():
            passage[name] = value
        self._passages.append(passage)
        return len(self.layout.passages) + len(self._passages) - 1

    def add_lane(self, passage: int, rungs: Floats, level: Indices, storey: float = -1) -> int:
        """Of the passage that was added last. Only a lift's landing has a storey."""
        self._lanes.append((passage, rungs, level, storey))
        return len(self.layout.lanes) + len(self._lanes) - 1

    def finish(self) -> Layout:
        """With all that has been added. The turns that are under way go on."""
        old = self.layout
        if self._lanes:
            passage, rungs, levels, storey = zip(*self._lanes, strict=True)
            lanes, counts = np.zeros(len(rungs), LANE), np.array([len(each) for each in rungs])
            lanes["passage"], lanes["storey"], lanes["seen_s"] = passage, storey, -np.inf
            lanes["last"] = len(old.rung_lane) + counts.cumsum() - 1
            lanes["first"] = lanes["last"] - counts + 1
            lanes["level"] = [each[0] for each in levels]
            level = np.where(np.repeat(storey, counts) < 0, np.concatenate(levels), NO_LEVEL)
            ends = np.vstack([old.rungs.ends, *rungs])
            numbers = len(old.lanes) + np.arange(len(lanes), dtype=np.int32)
            self.layout = Layout(
                np.concatenate([old.passages, *self._passages]),
                np.concatenate([old.lanes, lanes]),
                build_grid(ends, np.r_[old.rungs.level, level]),
                np.concatenate([old.rung_lane, numbers.repeat(counts)]),
                build_grid(ends, np.zeros(len(ends), np.int16)),
                old.arc_lane,
            )
            self._passages, self._lanes = [], []
        return self.layout


def ways_through(graph: WalkGraph) -> list[list[list[int]]]:
    """For each mapped passage, the arcs from each of its ends as far as its other end or a fork."""
    tail, leaving = graph.edge_nodes.ravel(), defaultdict(list)
    for edge in np.flatnonzero(graph.edge_passage).tolist():
        for arc in (2 * edge, 2 * edge + 1):
            leaving[int(graph.edge_passage[edge]), int(tail[arc])].append(arc)
    ways = defaultdict(list)
    for (passage, _), arcs in leaving.items():
        if len(arcs) == 1:
            way = arcs[:]
            while len(onward := leaving[passage, int(tail[way[-1] ^ 1])]) == 2:
                way.append(sum(onward) - (way[-1] ^ 1))
            if not any(arc & 1 and graph.edge_flags[arc >> 1] & EdgeFlag.ONE_WAY for arc in way):
                ways[passage].append(way)
    return list(ways.values())


def rungs_along(graph: WalkGraph, way: list[int], most_m: float = np.inf) -> tuple[Floats, Indices]:
    """The rungs of some arcs, or of the first metres of each, and their levels."""
    tail, rungs, levels = graph.edge_nodes.ravel(), [], []
    for arc in way:
        start, end = graph.node_xy[tail[arc]], graph.node_xy[tail[arc ^ 1]]
        length_m = float(graph.edge_length_m[arc >> 1])
        (ux, uy), length_m = (end - start) / length_m, min(length_m, most_m)
        middles = start + np.outer(np.linspace(0, length_m, int(length_m / RUNG_M) + 2), (ux, uy))
        left = np.array([-uy, ux]) * graph.edge_width_m[arc >> 1] / 2
        rungs.append(np.hstack([middles - left, middles + left]))
        levels.append(np.full(len(middles), graph.edge_level[arc >> 1]))
    return np.vstack(rungs), np.concatenate(levels)


@inline
def passage_of(layout: Layout, lane: int) -> Record:
    passage: Record = layout.passages[layout.lanes[lane].passage]
    return passage


@subroutine
def frame(layout: Layout, rung: int, x: float, y: float) -> tuple[float, ...]:
    """How far beyond a rung's middle a point is, and to its right; its half width; its way."""
    ax, ay = layout.rungs.ends[rung, 0], layout.rungs.ends[rung, 1]
    bx, by = layout.rungs.ends[rung, 2], layout.rungs.ends[rung, 3]
    width_m = math.sqrt((bx - ax) ** 2 + (by - ay) ** 2)
    dx, dy, ux, uy = x - (ax + bx) / 2, y - (ay + by) / 2, (by - ay) / width_m, (ax - bx) / width_m
    return dx * ux + dy * uy, dx * uy - dy * ux, width_m / 2, ux, uy


@inline
def middle(layout: Layout, rung: int) -> tuple[float, float]:
    ends = layout.rungs.ends
    return (ends[rung, 0] + ends[rung, 2]) / 2, (ends[rung, 1] + ends[rung, 3]) / 2


@inline
def distance_m(layout: Layout, rung: int, x: float, y: float) -> float:
    to_x, to_y = middle(layout, rung)
    return math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2)
