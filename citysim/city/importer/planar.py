"""Plane geometry on arrays of segments. A segment is a row of x and y for each of its ends."""

import numpy as np
import shapely
from scipy.sparse import csr_array

from citysim.arrays import Array, Flags, Floats, Indices, Shapes, Vectors
from citysim.city.importer.background import in_halves
from citysim.compiled import kernel
from citysim.geometry.outline import cross, dot, length

HAIRLINE_M = 0.03


def leftward(vectors: Vectors) -> Vectors:
    return np.stack([-vectors[..., 1], vectors[..., 0]], axis=-1)


def span(segments: Floats) -> Vectors:
    return _as_vectors(_ends(segments)[:, 1] - _ends(segments)[:, 0])


def _ends(segments: Floats) -> Array:
    """As complex numbers: NumPy is several times slower along an axis of two."""
    return np.ascontiguousarray(segments, np.float64).view(np.complex128)


def _as_vectors(numbers: Array) -> Vectors:
    return numbers.view(np.float64).reshape(-1, 2)


def point_at(segments: Floats, share: Floats | float) -> Vectors:
    start, end = _ends(segments).T
    return _as_vectors(start + (end - start) * share)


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
    first = np.flatnonzero(joined)
    return xy.take(np.c_[first, first + 1], axis=0).reshape(-1, 4), line[first]


def parts_of(shapes: Shapes | shapely.Geometry, dimensions: int) -> Shapes:
    """The single lines (1) or polygons (2) in any mix of geometries."""
    parts: Shapes = np.atleast_1d(np.asarray(shapes, object))
    if (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = _taken_apart(_taken_apart(parts))
    return np.asarray(
        parts[(shapely.get_dimensions(parts) == dimensions) & ~shapely.is_empty(parts)]
    )


def _taken_apart(shapes: Shapes) -> Shapes:
    """As `get_parts`, which would copy even those that are single already."""
    several = shapely.get_type_id(shapes) >= shapely.GeometryType.MULTIPOINT
    count = np.where(several, shapely.get_num_geometries(shapes), 1)
    parts = shapes.repeat(count)
    parts[several.repeat(count)] = shapely.get_parts(shapes[several])
    return parts


def outline_of(shapes: Shapes | shapely.Geometry) -> Floats:
    """The segments round some polygons, each with the inside on its left."""
    return segments_of(shapely.get_rings(shapely.orient_polygons(parts_of(shapes, 2))))[0]


def merged(polygons: Shapes) -> Shapes:
    """The union, as single polygons. Those that touch nothing are spared the overlay."""
    polygons = parts_of(polygons, 2)
    if len(polygons) < 2:
        return polygons
    pairs = shapely.STRtree(polygons).query(polygons).T
    pairs = pairs[pairs[:, 0] < pairs[:, 1]]
    first, second = polygons[pairs[:, 0]], polygons[pairs[:, 1]]
    touch = in_halves(
        lambda rows: shapely.intersects(first[rows].copy(), second[rows].copy()), len(pairs), 1000
    )
    group = components(len(polygons), pairs[np.concatenate(touch)])
    return parts_of(unions_by(group, polygons)[1], 2)


def unions_by(labels: Indices, shapes: Shapes) -> tuple[Indices, Shapes]:
    """Each label, and the union of its shapes. Groups of one size share a call."""
    order = np.argsort(labels, kind="stable")
    label, first, count = np.unique(labels[order], return_index=True, return_counts=True)
    unions = shapes[order[first]]

    def unite(groups: Indices) -> None:
        for size in distinct(count[groups]).tolist():
            rows = groups[count[groups] == size]
            members = order[first[rows, None] + np.arange(size)]
            unions[rows] = shapely.union_all(shapes[members], axis=1)

    several = np.flatnonzero(count > 1)
    in_halves(lambda rows: unite(several[rows]), len(several), 100)
    return label, unions


def without_hairline_gaps(polygons: Shapes) -> Shapes:
    """Grown a little, so that those that were drawn side by side do touch."""
    return np.asarray(shapely.buffer(polygons, HAIRLINE_M, join_style="mitre", mitre_limit=2))


def cut_out(shapes: Shapes, which: Indices, cutters: Shapes) -> Shapes:
    """The shapes, with each cutter taken out of the one that `which` names for it."""
    shapes = shapes.copy()
    cut, unions = unions_by(which, cutters)
    shapes[cut] = shapely.difference(shapes[cut], unions)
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


def components(count: int, pairs: Indices) -> Indices:
    """A label for each of `count` items, shared by those that the pairs join."""
    labels = np.arange(count)
    _label(np.array(pairs, np.int64, order="C"), labels)
    return labels


@kernel
def _label(pairs: Indices, labels: Indices) -> None:
    """Union-find, which needs no sparse matrix. Labels count up in the order of first items."""
    for i in range(len(pairs)):
        a, b = pairs[i, 0], pairs[i, 1]
        while labels[a] != labels[b]:
            if labels[a] < labels[b]:
                a, b = b, a
            above = labels[a]
            labels[a] = labels[b]
            a = above
    count = 0
    for item in range(len(labels)):
        is_first = labels[item] == item
        labels[item] = count if is_first else labels[labels[item]]
        count += is_first


def both_ways(count: int, pairs: Indices, cost: Floats) -> csr_array:
    """A sparse matrix for SciPy's searches, made without its detours."""
    tail, head = np.r_[pairs[:, 0], pairs[:, 1]], np.r_[pairs[:, 1], pairs[:, 0]]
    order = np.argsort(tail, kind="stable")
    starts = np.r_[0, np.bincount(tail, minlength=count).cumsum()].astype(np.int32)
    return csr_array(
        (np.tile(cost, 2)[order], head[order].astype(np.int32), starts), (count, count)
    )


def distinct(numbers: Indices) -> Indices:
    """As `np.unique`, whose hashing is ten times slower than sorting."""
    ordered = np.sort(numbers, axis=None)
    return np.asarray(ordered[_starts_run(ordered)])


def _starts_run(ordered: Indices) -> Flags:
    return np.asarray(np.r_[True, ordered[1:] != ordered[:-1]][: len(ordered)])


def members_of(labels: Indices) -> list[Indices]:
    """The rows that carry each label."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(order) else []


def best_of_each(labels: Indices, cost: Floats) -> Indices:
    """For each label, its row of least cost."""
    order = np.lexsort((cost, labels))
    return order[_starts_run(labels[order])]


def ranks(counts: Indices) -> tuple[Indices, Indices]:
    """Row i repeated counts[i] times, and the number of each repetition from 0."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def flags_at(count: int, rows: Indices) -> Flags:
    flags = np.zeros(count, bool)
    flags[rows] = True
    return flags
