"""Ways round an obstacle that stands on the walk graph."""

import dataclasses
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Flags, Indices, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.geometry.roadmap import build_roadmap

BLOCKED_M = 0.3  # an edge that comes this near cannot be walked
TURN_OFF_M = 1.5  # from the obstacle, where people leave such an edge
DETOUR_M = 4.0  # from the obstacle, within which a way round is sought
DETOUR_PENALTY = 1.5  # it may lead over a lawn or a carriageway, and should tempt nobody else
SAME_POINT_M = 1e-3
EDGE_COLUMNS = [f.name for f in dataclasses.fields(WalkGraph) if f.name.startswith("edge_")]


def with_detours(
    city: City, solid: shapely.Geometry, level: int, *, keep_blocked: bool = False
) -> WalkGraph:
    """The walk graph of a city that has this among its walls. Old nodes keep their numbers.

    With `keep_blocked` the old edges do too, and it is for the caller to close those in the way.
    """
    graph = city.graph
    lines = shapely.linestrings(graph.node_xy[graph.edge_nodes])
    shapely.prepare(solid)
    blocked = (graph.edge_level == level) & shapely.dwithin(solid, lines, BLOCKED_M)
    if not blocked.any():
        return graph
    free = _free_ground(city, lines, solid, level)
    return _rerouted(graph, blocked, ~blocked | keep_blocked, solid, free, level)


def _free_ground(city: City, lines: Any, solid: shapely.Geometry, level: int) -> shapely.Geometry:
    around, graph = solid.buffer(DETOUR_M, quad_segs=3), city.graph
    shapely.prepare(around)
    if level == 0:
        free = around & shapely.box(*city.bounds)
        solids = city.solid_ground[shapely.intersects(around, city.solid_ground)]
    else:  # off the ground, there is only the walkway itself
        near = (graph.edge_level == level) & shapely.intersects(around, lines)
        half_width_m = np.maximum(graph.edge_width_m[near] / 2, 0.5)
        free, solids = (
            around & shapely.union_all(shapely.buffer(lines[near], half_width_m)),
            [solid],
        )
    walls = shapely.linestrings(city.walls[city.wall_level == level].reshape(-1, 2, 2))
    walls = shapely.buffer(walls[shapely.intersects(around, walls)], 0.01, cap_style="square")
    parts = shapely.get_parts(free - shapely.union_all(shapely.make_valid([*solids, *walls])))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def _rerouted(
    graph: WalkGraph,
    blocked: Flags,
    stays: Flags,
    solid: shapely.Geometry,
    free: shapely.Geometry,
    level: int,
) -> WalkGraph:
    """Cut the blocked edges short, and join their loose ends by a roadmap over the free ground."""
    near = solid.buffer(TURN_OFF_M, quad_segs=3)
    stubs, stub_of, cuts_xy = _stubs(graph, np.flatnonzero(blocked), near)
    xy = np.vstack([graph.node_xy, cuts_xy])
    ends = np.unique(graph.edge_nodes[blocked])
    ends = ends[shapely.dwithin(near, shapely.points(xy[ends]), 2 * SAME_POINT_M)]
    anchors = np.r_[ends, np.arange(len(graph.node_xy), len(xy))]
    anchors = anchors[~shapely.dwithin(solid, shapely.points(xy[anchors]), BLOCKED_M)]
    anchors = anchors[shapely.contains_xy(free, xy[anchors])]
    roadmap = build_roadmap(free, xy[anchors])
    detours = np.r_[anchors, len(xy) + np.arange(len(roadmap.xy) - len(anchors))][roadmap.edges]

    detour = {
        "edge_kind": EdgeKind.OPEN_GROUND,
        "edge_level": level,
        "edge_penalty": DETOUR_PENALTY * np.median(graph.edge_penalty[blocked]),
        "edge_zone": graph.edge_zone[blocked].min(),
    }
    kept, columns = np.r_[np.flatnonzero(stays), stub_of], {}
    for name in set(EDGE_COLUMNS) - {"edge_nodes"}:
        old = getattr(graph, name)
        columns[name] = np.r_[old[kept], np.full(len(detours), detour.get(name, 0), old.dtype)]
    nodes = np.vstack([graph.edge_nodes[stays], stubs, detours]).astype(np.int32)
    columns["edge_nodes"] = nodes
    first = np.sort(np.unique(np.sort(nodes, axis=1), axis=0, return_index=True)[1])
    fans = [graph.node_fan, np.zeros(cuts_xy.shape), roadmap.fan[len(anchors) :]]
    return dataclasses.replace(
        graph,
        node_xy=np.vstack([xy, roadmap.xy[len(anchors) :]]),
        node_fan=np.vstack(fans).astype(np.float32),
        **{name: column[first] for name, column in columns.items()},
    )


def _stubs(
    graph: WalkGraph, edges: Indices, near: shapely.Geometry
) -> tuple[Indices, Indices, Vectors]:
    """The pieces of these edges outside `near`: their nodes, their edges, and the new nodes."""
    nodes, of_edge, cuts_xy = [], [], list[Vectors]()
    for edge in edges:
        ends = graph.edge_nodes[edge]
        for piece in shapely.get_parts(shapely.LineString(graph.node_xy[ends]) - near):
            if piece.length <= 2 * SAME_POINT_M:
                continue
            of_edge.append(edge)
            for xy in shapely.get_coordinates(piece)[[0, -1]]:
                gap_m = np.hypot(*(graph.node_xy[ends] - xy).T)
                if gap_m.min() < SAME_POINT_M:
                    nodes.append(ends[gap_m.argmin()])
                else:
                    nodes.append(len(graph.node_xy) + len(cuts_xy))
                    cuts_xy.append(xy)
    return np.array(nodes, int).reshape(-1, 2), np.array(of_edge, int), np.reshape(cuts_xy, (-1, 2))
