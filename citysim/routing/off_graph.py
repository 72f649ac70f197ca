"""Straight walks between the walk graph and points that are not on it.

Among streets such a walk may cut over a road or a garden, so it is dear. Two kinds are harmless,
and cost about what an edge would: along a walkway, and within one square or park.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.geometry.outline import Outline, dot, length
from citysim.geometry.segments import SegmentGrid, build_grid
from citysim.routing.joining import choose_nodes
from citysim.routing.places import Outlines
from citysim.routing.trees import LastLegs, last_legs

STREET_PENALTY = 4.0  # on a scene's floor, all ground is as good as any other
ALONG_PENALTY = 1.2  # so that the walkway itself is taken where it will do
SAME_WALKWAY_M = 0.5
WALKWAYS = (EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY)
MOST_WALKWAYS = 4  # of those that meet at one node
MOST_CLEARING_NODES = 512  # that one walk chooses among
POINTS_AT_ONCE = 4096


@dataclass
class _Clearing:
    shape: shapely.Polygon
    penalty: float
    _known: tuple[SegmentGrid, SegmentGrid] | None = None

    def limits(self, walls: SegmentGrid) -> SegmentGrid:
        """Its outline, and the walls that stand on it now."""
        if self._known is None or self._known[0] is not walls:
            ends, (west, south, east, north) = walls.ends.reshape(-1, 2, 2), self.shape.bounds
            near = (ends.max(axis=1) > (west, south)) & (ends.min(axis=1) < (east, north))
            outline = Outline.of(self.shape)
            lines = np.vstack(
                [
                    np.c_[outline.start, outline.end],
                    walls.ends[near.all(axis=1) & (walls.level == 0)],
                ]
            )
            self._known = walls, build_grid(lines, np.zeros(len(lines), np.int16))
        return self._known[1]

    def rows_inside(self, xy: Vectors, levels: Indices) -> Indices:
        """`levels` holds each point's lowest and highest level."""
        west, south, east, north = self.shape.bounds
        near = ((xy > (west, south)) & (xy < (east, north))).all(axis=1)
        rows = np.flatnonzero(near & (levels[:, 0] <= 0) & (levels[:, 1] >= 0))
        return rows.compress(shapely.contains_xy(self.shape, xy[rows]))


class OffGraph:
    def __init__(self, city: City, graph: WalkGraph, node_levels: Indices) -> None:
        self.penalty = 1.0 if city.crs is None else STREET_PENALTY
        self._graph, self._node_levels = graph, node_levels
        on_ground = city.clearings.level == 0
        shapes, penalties = city.clearings.shape[on_ground], city.clearings.penalty[on_ground]
        self._index = shapely.STRtree(shapes)
        self._clearings = list(map(_Clearing, shapes, penalties))
        self._nodes_in: dict[int, Indices] = {}

    def price(self, xy: Vectors, node: Indices) -> Floats:
        """Between points and their rival nodes, which lie along the last axis of `node`."""
        offset = (xy - self._graph.node_xy[node])[..., None, :]
        along = self._walkways[node]
        share = (dot(offset, along) / np.maximum(dot(along, along), 1e-9)).clip(0, 1)
        aside_m = length(offset - share[..., None] * along).min(axis=-1)
        # Any walkway but the nearest may lie across the road.
        is_beside = aside_m < aside_m.min(axis=-1, keepdims=True, initial=np.inf) + SAME_WALKWAY_M
        length_m = length(offset[..., 0, :])
        dear_m = np.where(is_beside, aside_m, length_m)
        price: Floats = self.penalty * dear_m + min(ALONG_PENALTY, self.penalty) * (
            length_m - dear_m
        )
        return price

    def over_clearings(
        self,
        legs: LastLegs,
        cost: Floats,
        xy: Vectors,
        levels: Indices,
        goal: tuple[Outlines, int, shapely.Geometry],
        walls: SegmentGrid,
    ) -> None:
        """Improve, in place, the last legs of the points that share a clearing with the goal."""
        aims, place, shape = goal
        for number in np.sort(self._index.query(shape, "intersects")).tolist():
            clearing = self._clearings[number]
            rows = clearing.rows_inside(xy, levels)
            ground = np.zeros((len(rows), 2), np.int16)
            found = last_legs(aims, place, clearing.limits(walls), xy[rows], ground, np.inf)
            better = clearing.penalty * found.length_m < cost[rows]
            cost[rows[better]] = clearing.penalty * found.length_m[better]
            for column, values in zip(legs, found, strict=True):
                column[rows[better]] = values[better]

    def join_over_clearings(
        self,
        node: Indices,
        cost: Floats,
        xy: Vectors,
        level: Indices,
        onward: Floats,
        walls: SegmentGrid,
    ) -> None:
        """Improve, in place, the first node and the cost of the walks that start in a clearing."""
        node_xy = self._graph.node_xy
        for clearing, rows, nodes in self._starts(xy, level):
            if len(nodes) > MOST_CLEARING_NODES:
                price = clearing.penalty * length(node_xy[nodes] - xy[rows].mean(axis=0))
                nodes = nodes[
                    np.argsort(price + onward[nodes], kind="stable")[:MOST_CLEARING_NODES]
                ]
            price = clearing.penalty * length(node_xy[nodes] - xy[rows, None]) + onward[nodes]
            first, total = choose_nodes(
                clearing.limits(walls),
                node_xy,
                self._node_levels,
                xy[rows],
                level[rows],
                np.broadcast_to(nodes, price.shape),
                price,
            )
            better = total < cost[rows]
            node[rows[better]], cost[rows[better]] = first[better], total[better]

    def _starts(self, xy: Vectors, level: Indices) -> Iterator[tuple[_Clearing, Indices, Indices]]:
        """Each clearing, some of the points in it, and its nodes."""
        on_ground = np.flatnonzero(level == 0)
        point, inside = self._index.query(shapely.points(xy[on_ground]), "within")
        for number in np.unique(inside).tolist():
            clearing, rows = self._clearings[number], on_ground[point[inside == number]]
            if number not in self._nodes_in:
                self._nodes_in[number] = clearing.rows_inside(
                    self._graph.node_xy, self._node_levels
                )
            for first in range(0, len(rows) if len(self._nodes_in[number]) else 0, POINTS_AT_ONCE):
                yield clearing, rows[first : first + POINTS_AT_ONCE], self._nodes_in[number]

    @cached_property
    def _walkways(self) -> Vectors:
        """For each node, the vectors to the far ends of its two-way walkways, and then zeros."""
        graph = self._graph
        usable = np.isin(graph.edge_kind, WALKWAYS) & (graph.edge_flags & EdgeFlag.ONE_WAY == 0)
        arcs = np.r_[graph.edge_nodes[usable], graph.edge_nodes[usable, ::-1]]
        tail, head = arcs[np.argsort(arcs[:, 0], kind="stable")].T
        slot = np.minimum(np.arange(len(tail)) - tail.searchsorted(tail), MOST_WALKWAYS - 1)
        vectors = np.zeros((len(graph.node_xy), MOST_WALKWAYS, 2))
        vectors[tail, slot] = graph.node_xy[head] - graph.node_xy[tail]
        return vectors
