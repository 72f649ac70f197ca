"""Putting an obstacle into a city, before a run or during one: its walls, and the ways round it."""

import dataclasses
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Array, Flags, Indices, Shapes, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.geometry.outline import Outline, length, unit
from citysim.geometry.roadmap import build_roadmap
from citysim.geometry.segments import build_grid, clear_ways
from citysim.routing.ground import STEEP, footprints

BLOCKED_M = 0.3  # an edge that comes this near cannot be walked
TURN_OFF_M = 1.5  # from the obstacle, where people leave such an edge
DETOUR_M = 4.0  # from the obstacle, within which a way round is sought
DETOUR_PENALTY = 1.5  # over a lawn or a carriageway, where it should tempt nobody else
SAME_POINT_M = 1e-3
EDGE_COLUMNS = [f.name for f in dataclasses.fields(WalkGraph) if f.name.startswith("edge_")]
ACCESS_FLAGS = EdgeFlag.NO_WHEELCHAIR | EdgeFlag.STEEP

Edges = dict[str, Array]  # columns of a walk graph; those that are left out are zero


def walled(city: City, solid: shapely.Geometry, level: int) -> City:
    outline = Outline.of(solid)
    ground = shapely.get_parts(solid)[: None if level == 0 else 0]
    return dataclasses.replace(
        city,
        walls=np.vstack([city.walls, np.c_[outline.start, outline.end]]),
        wall_level=np.r_[city.wall_level, np.full(len(outline.start), level, np.int16)],
        solid_ground=np.concatenate([city.solid_ground, ground]),
    )


def edges_near(graph: WalkGraph, shape: shapely.Geometry, margin_m: float) -> Indices:
    """On any level."""
    ends, box = graph.node_xy[graph.edge_nodes], np.reshape(shape.bounds, (2, 2))
    near = (ends.max(axis=1) >= box[0] - margin_m) & (ends.min(axis=1) <= box[1] + margin_m)
    edges = np.flatnonzero(near.all(axis=1))
    return edges.compress(shapely.dwithin(shape, shapely.linestrings(ends[edges]), margin_m))


def blocked_edges(
    graph: WalkGraph, shape: shapely.Geometry, level: int, within_m: float
) -> Indices:
    edges = edges_near(graph, shape, within_m)
    return edges.compress(graph.edge_level[edges] == level)


def with_edges(graph: WalkGraph, edges: Indices | Flags, **changes: Any) -> WalkGraph:
    columns = {name: getattr(graph, name)[edges] for name in EDGE_COLUMNS}
    return dataclasses.replace(graph, **columns | changes)


def with_detours(
    city: City, solid: shapely.Geometry, level: int, *, over_blank_ground: bool = True
) -> WalkGraph:
    """The graph of a city that is `walled` with this, and after it new nodes and edges round it.

    It is for the caller to close or drop the edges in the way.
    """
    graph, near = city.graph, solid.buffer(TURN_OFF_M, quad_segs=3)
    clearings = np.flatnonzero(city.clearings.level == level)
    clearings = clearings[shapely.dwithin(solid, city.clearings.shape[clearings], DETOUR_M)]
    free = _free_ground(city, solid, level, city.clearings.shape[clearings], over_blank_ground)
    blocked = blocked_edges(graph, solid, level, BLOCKED_M)
    if free.is_empty or len(blocked) + len(clearings) == 0:
        return graph
    stubs, stub_of, cuts_xy = _stubs(graph, blocked[graph.edge_width_m[blocked] > 0], near)
    xy, nodes = np.vstack([graph.node_xy, cuts_xy]), len(graph.node_xy)
    anchors = np.unique(graph.edge_nodes[blocked])
    anchors = anchors[shapely.dwithin(near, shapely.points(xy[anchors]), 2 * SAME_POINT_M)]
    anchors = np.r_[anchors, np.arange(nodes, len(xy))]
    anchors = anchors[~shapely.dwithin(solid, shapely.points(xy[anchors]), BLOCKED_M)]
    anchors = anchors[shapely.contains_xy(free, xy[anchors])]
    roadmap = build_roadmap(free, xy[anchors])
    corners = np.arange(len(roadmap.xy) - len(anchors)) + len(xy)
    xy = np.vstack([xy, roadmap.xy[len(anchors) :]])

    pairs = [np.r_[anchors, corners][roadmap.edges]]
    pairs += [_lines_of_sight(city, xy, corners, clearing) for clearing in clearings.tolist()]
    detours = _described(city, xy, np.vstack(pairs), solid, level, blocked, clearings)
    columns: dict[str, Any] = {}
    for name in EDGE_COLUMNS:
        old = getattr(graph, name)
        cut = stubs if name == "edge_nodes" else old[stub_of]
        added = detours.get(name, np.zeros(len(detours["edge_nodes"])))
        columns[name] = np.concatenate([old, cut, added]).astype(old.dtype)
    ends = columns["edge_nodes"]
    first = np.sort(np.unique(np.sort(ends, axis=1), axis=0, return_index=True)[1])
    first = first[(length(xy[ends[first, 0]] - xy[ends[first, 1]]) > SAME_POINT_M / 2)]
    kept = np.union1d(np.arange(len(graph.edge_nodes)), first)
    return with_edges(dataclasses.replace(graph, **columns), kept, node_xy=xy)


def _free_ground(
    city: City, solid: shapely.Geometry, level: int, clearings: Shapes, over_blank_ground: bool
) -> shapely.Geometry:
    around, graph, allowed = solid.buffer(DETOUR_M, quad_segs=3), city.graph, list(clearings)
    shapely.prepare(around)
    barred = (
        np.concatenate([city.solid_ground, city.forbidden]) if level == 0 else np.array([solid])
    )
    if over_blank_ground and level == 0:
        allowed = [shapely.box(*city.bounds)]
    elif over_blank_ground:  # off the ground, there are only the walkways themselves
        ways = footprints(graph, blocked_edges(graph, solid, level, DETOUR_M))
        allowed += list(shapely.buffer(ways, 0.1, quad_segs=1))
    walls = shapely.linestrings(_walls_near(city, around, level).reshape(-1, 2, 2))
    walls = shapely.buffer(walls[shapely.intersects(around, walls)], 1e-3, cap_style="square")
    barred = shapely.make_valid([*barred[shapely.intersects(around, barred)], *walls])
    parts = shapely.get_parts((around & shapely.union_all(allowed)) - shapely.union_all(barred))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])


def _walls_near(city: City, shape: shapely.Geometry, level: int) -> Array:
    ends, box = city.walls.reshape(-1, 2, 2), np.reshape(shape.bounds, (2, 2))
    near = (ends.max(axis=1) >= box[0] - 1) & (ends.min(axis=1) <= box[1] + 1)
    walls: Array = city.walls[near.all(axis=1) & (city.wall_level == level)]
    return walls


def _lines_of_sight(city: City, xy: Vectors, corners: Indices, clearing: int) -> Indices:
    """From new corners to the old nodes that they see across a clearing."""
    shape, level, graph = city.clearings.shape[clearing], city.clearings.level[clearing], city.graph
    is_open = (graph.edge_level == level) & (graph.edge_kind == EdgeKind.OPEN_GROUND)
    has_edges = np.isin(np.arange(len(graph.node_xy)), graph.edge_nodes)
    old = np.union1d(graph.edge_nodes[is_open], np.flatnonzero(~has_edges))
    shapely.prepare(shape)
    old, corners = (each[shapely.contains_xy(shape, xy[each])] for each in (old, corners))
    pairs = np.column_stack([np.repeat(corners, len(old)), np.tile(old, len(corners))])
    walls = _walls_near(city, shape, level)
    grid = build_grid(walls, np.zeros(len(walls), np.int16))
    pairs = pairs[
        clear_ways(
            grid, xy[pairs[:, 0]], xy[pairs[:, 1]], np.zeros(len(pairs), np.int16), BLOCKED_M
        )
    ]
    lines = shapely.linestrings(xy[pairs].reshape(-1, 2, 2))
    trespassing = (
        shapely.STRtree(lines).query(city.forbidden, "intersects")[1] if level == 0 else []
    )
    seen: Indices = pairs[shapely.covers(shape, lines) & ~np.isin(range(len(pairs)), trespassing)]
    return seen


def _described(
    city: City,
    xy: Vectors,
    ends: Indices,
    solid: shapely.Geometry,
    level: int,
    blocked: Indices,
    clearings: Indices,
) -> Edges:
    """A detour is as its ground is, and as barred as any steps or gate that it gets past."""
    graph, lines = city.graph, shapely.linestrings(xy[ends].reshape(-1, 2, 2))
    penalty = DETOUR_PENALTY * (np.median(graph.edge_penalty[blocked]) if len(blocked) else 1)
    usual = {
        "edge_kind": EdgeKind.OPEN_GROUND,
        "edge_level": level,
        "edge_penalty": penalty,
        "edge_zone": min(graph.edge_zone[blocked], default=0),
        "edge_flags": 0,
        "edge_hours": 0,
    }
    edges: Edges = {name: np.full(len(ends), value) for name, value in usual.items()}
    for clearing in clearings[np.argsort(-city.clearings.penalty[clearings])]:
        inside = shapely.covers(city.clearings.shape[clearing], lines)
        edges["edge_penalty"][inside], edges["edge_zone"][inside] = (
            city.clearings.penalty[clearing],
            0,
        )
        edges["edge_hours"][inside] = city.clearings.hours[clearing]
    near = blocked_edges(graph, solid, level, DETOUR_M)
    is_special = np.isin(graph.edge_kind[near], STEEP) | (graph.edge_hours[near] > 0)
    around = solid.buffer(TURN_OFF_M, quad_segs=1)
    for edge in near[is_special | (graph.edge_flags[near] & ACCESS_FLAGS > 0)].tolist():
        tail, head = graph.node_xy[graph.edge_nodes[edge]]
        middle, reach_m = (tail + head) / 2, graph.edge_width_m[edge] / 2
        if edge in blocked:
            middle = shapely.get_coordinates((shapely.LineString([tail, head]) & around).centroid)[
                0
            ]
            reach_m = solid.length + DETOUR_M
        across = reach_m * unit(head - tail)[::-1] * (-1, 1)
        passes = shapely.intersects(shapely.LineString([middle - across, middle + across]), lines)
        edges["edge_flags"][passes] |= graph.edge_flags[edge] & ACCESS_FLAGS
        edges["edge_hours"][passes & (edges["edge_hours"] == 0)] = graph.edge_hours[edge]
        if graph.edge_kind[edge] == EdgeKind.STEPS:
            edges["edge_kind"][passes] = EdgeKind.STEPS
    return edges | {"edge_nodes": ends}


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
