"""Plane geometry on arrays of segments. A segment is a row of x and y for each of its ends."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.geometry.outline import cross, dot, length


def leftward(vectors: Vectors) -> Vectors:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def span(segments: Floats) -> Vectors:
    return segments[:, 2:] - segments[:, :2]


def point_at(segments: Floats, share: Floats | float) -> Vectors:
    point: Vectors = segments[:, :2] + span(segments) * np.reshape(share, (-1, 1))
    return point


def share_nearest(segments: Floats, xy: Vectors) -> Floats:
    """How far along each segment, from 0 to 1, it comes nearest to its point."""
    along = span(segments)
    share: Floats = dot(xy - segments[:, :2], along) / np.maximum(dot(along, along), 1e-18)
    return share.clip(0, 1)


def as_lines(segments: Floats) -> Shapes:
    lines: Shapes = shapely.linestrings(segments.reshape(-1, 2, 2))
    return lines


def segments_of(lines: Shapes) -> tuple[Floats, Indices]:
    """The segments of some line strings or rings, and the line that each came from."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    joined = (line[1:] == line[:-1]) & (length(np.diff(xy, axis=0)) > 1e-6)
    return np.hstack([xy[:-1], xy[1:]])[joined], line[1:][joined]


def parts_of(shapes: Shapes | shapely.Geometry, dimensions: int) -> Shapes:
    """The single lines (1) or polygons (2) in any mix of geometries."""
    parts: Shapes = shapely.get_parts(shapely.get_parts(shapes))
    return np.asarray(
        parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]
    )


def outline_of(shapes: Shapes | shapely.Geometry) -> Floats:
    """The segments round some polygons, each with the inside on its left."""
    return segments_of(shapely.get_rings(shapely.orient_polygons(parts_of(shapes, 2))))[0]


def merged(polygons: Shapes) -> Shapes:
    """The union, as single polygons. Those that touch nothing are spared the overlay."""
    polygons = parts_of(polygons, 2)
    touching = shapely.STRtree(polygons).query(polygons, "intersects")
    groups = members_of(components(len(polygons), touching.T))
    unions = [polygons[g[0]] if len(g) == 1 else shapely.union_all(polygons[g]) for g in groups]
    return parts_of(np.array(unions, object), 2)


def cut_out(shapes: Shapes, which: Indices, cutters: Shapes) -> Shapes:
    """The shapes, with each cutter taken out of the one that `which` names for it."""
    shapes = shapes.copy()
    for rows in members_of(which):
        shapes[which[rows[0]]] = shapes[which[rows[0]]] - shapely.union_all(cutters[rows])
    return shapes


def less_overlaps(shapes: Shapes, cutters: Shapes) -> Shapes:
    which, cutter = shapely.STRtree(cutters).query(shapes, "intersects")
    return cut_out(shapes, which, cutters[cutter])


def crossing_shares(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """How far along each of two segments their lines cross; not finite where parallel."""
    between = second[:, :2] - first[:, :2]
    turn = cross(span(first), span(second))
    with np.errstate(divide="ignore", invalid="ignore"):
        return cross(between, span(second)) / turn, cross(between, span(first)) / turn


def components(count: int, pairs: Indices, *, strong: bool = False) -> Indices:
    """A label for each of `count` items, shared by those that the pairs join."""
    links = coo_array((np.ones(len(pairs), bool), (pairs[:, 0], pairs[:, 1])), (count, count))
    labels: Indices = connected_components(links, connection="strong" if strong else "weak")[1]
    return labels


def members_of(labels: Indices) -> list[Indices]:
    """The rows that carry each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def best_of_each(labels: Indices, cost: Floats) -> Indices:
    """For each label, its row of least cost."""
    order = np.lexsort((cost, labels))
    return order[np.unique(labels[order], return_index=True)[1]]


def ranks(counts: Indices) -> tuple[Indices, Indices]:
    """Row i repeated counts[i] times, and the number of each repetition from 0."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def flags_at(count: int, rows: Indices) -> Flags:
    flags = np.zeros(count, bool)
    flags[rows] = True
    return flags
