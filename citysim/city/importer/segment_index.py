"""Nearest segments and ray casts in bulk, with no geometry object for each of them."""

import math

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.importer.planar import outline_of, point_at, ranks, span
from citysim.compiled import inline, kernel
from citysim.geometry.outline import cross, length

CELL_M = 6.0
MOST_CELLS_A_SIDE = 1500


class SegmentIndex:
    """Segments filed by cell. A query sees those of its own level, each as thick as its radius."""

    def __init__(
        self, segments: Floats, level: Indices | int = 0, radius_m: Floats | float = 0.0
    ) -> None:
        self.segments = np.ascontiguousarray(segments, np.float64).reshape(-1, 4)
        self._level = np.full(len(segments), level, np.int64)
        self._radius_m = np.full(len(segments), radius_m, np.float64)
        ends = self.segments.reshape(-1, 2) if len(segments) else np.zeros((1, 2))
        self._origin = ends.min(axis=0)
        size_m = ends.max(axis=0) - self._origin
        self._cell_m = max(CELL_M, float(size_m.max()) / MOST_CELLS_A_SIDE)
        self._columns, rows = (int(n) + 1 for n in size_m // self._cell_m)
        # Each stretch of a cell's length is filed under its middle; queries look that much further.
        stretches = (length(span(self.segments)) // self._cell_m).astype(np.int64) + 1
        segment, rank = ranks(stretches)
        middle = point_at(self.segments[segment], (rank + 0.5) / stretches[segment])
        column, row = ((middle - self._origin).clip(0, size_m) // self._cell_m).astype(np.int64).T
        cell = row * self._columns + column
        self._filed = segment[np.argsort(cell, kind="stable")]
        self._starts = np.r_[0, np.bincount(cell, minlength=rows * self._columns).cumsum()]

    def nearest(
        self, queries: Floats, reach_m: float, level: Indices | int = 0
    ) -> tuple[Floats, Indices]:
        """For points or segments: the gap to the nearest segment, and which. Else the reach, -1."""
        if queries.shape[1] == 2:
            queries = np.hstack([queries, queries])
        return self._search(queries, level, reach_m, casting=False)

    def cast(
        self, start: Vectors, end: Vectors, level: Indices | int = 0
    ) -> tuple[Floats, Indices]:
        """How far each ray gets, and the segment that stops it. Else infinity and -1."""
        return self._search(np.hstack([start, end]), level, 0.0, casting=True)

    def _search(
        self, queries: Floats, level: Indices | int, reach_m: float, *, casting: bool
    ) -> tuple[Floats, Indices]:
        distance_m = np.full(len(queries), np.inf if casting else reach_m, np.float64)
        found = np.full(len(queries), -1, np.int64)
        thickest_m = 0.0 if casting else self._radius_m.max(initial=0)
        _search(
            self.segments, self._level, self._radius_m, self._filed, self._starts,
            self._origin, self._cell_m, self._columns, float(reach_m + thickest_m),
            np.ascontiguousarray(queries, np.float64), np.full(len(queries), level, np.int64),
            casting, distance_m, found,
        )  # fmt: skip
        return distance_m, found


class Interior:
    """The inside of polygons that do not overlap: the first wall that a ray meets tells."""

    # Askew, so as not to run along the walls or through the corners of a town on a grid.
    _HEADING = np.array([math.cos(0.0123), math.sin(0.0123)])

    def __init__(self, polygons: Shapes) -> None:
        self._grid = SegmentIndex(outline_of(polygons))
        self._leads_out = cross(self._HEADING, span(self._grid.segments)) > 0
        bounds = shapely.bounds(polygons).reshape(-1, 4)
        self._widest_m = float((bounds[:, 2] - bounds[:, 0]).max(initial=0)) * 1.01

    def holds(self, xy: Vectors) -> Flags:
        inside = np.zeros(len(xy), bool)
        row = np.arange(len(xy))
        for length_m in sorted({min(ray_m, self._widest_m) for ray_m in (20.0, 120.0, math.inf)}):
            wall = self._grid.cast(xy[row], xy[row] + length_m * self._HEADING)[1]
            inside[row[wall >= 0]] = self._leads_out[wall[wall >= 0]]
            row = row[wall < 0]
        return inside


@inline
def _squared_gap(x: float, y: float, dx: float, dy: float) -> float:
    """From a point to a segment that starts at the origin."""
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return (x - share * dx) ** 2 + (y - share * dy) ** 2


@inline
def _may_reach(query: Floats, segment: Floats, reach_m: float) -> bool:
    """Whether their bounding boxes come that near: a cheap test that settles most pairs."""
    across = max(
        min(segment[0], segment[2]) - max(query[0], query[2]),
        min(query[0], query[2]) - max(segment[0], segment[2]),
    )
    up = max(
        min(segment[1], segment[3]) - max(query[1], query[3]),
        min(query[1], query[3]) - max(segment[1], segment[3]),
    )
    return bool(max(across, up) <= reach_m + 1e-6)


@inline
def _measure(query: Floats, segment: Floats, casting: bool) -> float:
    qx, qy = query[2] - query[0], query[3] - query[1]
    sx, sy = segment[2] - segment[0], segment[3] - segment[1]
    x, y = segment[0] - query[0], segment[1] - query[1]
    turn = qx * sy - qy * sx
    if abs(turn) > 1e-12:
        along_query, along_segment = (x * sy - y * sx) / turn, (x * qy - y * qx) / turn
        if 0 <= along_query <= 1 and -1e-9 <= along_segment <= 1 + 1e-9:
            return float(along_query * math.hypot(qx, qy)) if casting else 0.0
    if casting:
        return math.inf
    from_query = min(_squared_gap(-x, -y, sx, sy), _squared_gap(qx - x, qy - y, sx, sy))
    from_segment = min(_squared_gap(x, y, qx, qy), _squared_gap(x + sx, y + sy, qx, qy))
    return math.sqrt(min(from_query, from_segment))


@kernel
def _search(
    segments: Floats, level: Indices, radius_m: Floats, filed: Indices, starts: Indices,
    origin: Floats, cell_m: float, columns: int, reach_m: float,
    queries: Floats, query_level: Indices, casting: bool, distance_m: Floats, found: Indices,
) -> None:  # fmt: skip
    rows = (len(starts) - 1) // columns
    pad = reach_m / cell_m + 0.501
    for i in range(len(queries)):
        query = queries[i]
        x, y = (query[0] - origin[0]) / cell_m, (query[1] - origin[1]) / cell_m
        dx, dy = (query[2] - query[0]) / cell_m, (query[3] - query[1]) / cell_m
        for row in range(
            max(int(y + min(dy, 0) - pad), 0), min(int(y + max(dy, 0) + pad) + 1, rows)
        ):
            enters, leaves = 0.0, 1.0
            if abs(dy) > 1e-9:
                enters = min(max((row - pad - y) / dy, 0.0), 1.0)
                leaves = min(max((row + 1 + pad - y) / dy, 0.0), 1.0)
            first = min(max(int(x + min(enters * dx, leaves * dx) - pad), 0), columns)
            last = min(max(int(x + max(enters * dx, leaves * dx) + pad) + 1, 0), columns)
            for slot in range(starts[row * columns + first], starts[row * columns + last]):
                j = filed[slot]
                if level[j] == query_level[i] and _may_reach(query, segments[j], reach_m):
                    gap_m = _measure(query, segments[j], casting) - (0 if casting else radius_m[j])
                    if gap_m < distance_m[i]:
                        distance_m[i], found[i] = gap_m, j
