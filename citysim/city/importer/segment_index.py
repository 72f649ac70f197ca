"""Nearest segments and ray casts in bulk, with no geometry object for each of them."""

import math

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.importer.background import in_halves
from citysim.city.importer.planar import outline_of, span
from citysim.compiled import inline, kernel, unsigned
from citysim.geometry.outline import length

CELL_M = 6.0
CELLS_A_SEGMENT = 8  # at most, so that a few segments over a wide area are filed quickly
SHARED_QUERIES = 8000  # more are worth a second thread


class SegmentIndex:
    """Segments filed by cell. A query sees those of its own level, each as thick as its radius."""

    def __init__(
        self, segments: Floats, level: Indices | int = 0, radius_m: Floats | float = 0.0
    ) -> None:
        self.segments = np.ascontiguousarray(segments, np.float64).reshape(-1, 4)
        count = len(self.segments)
        self._level = np.full(count, level, np.int64)
        self._radius_m = np.full(count, radius_m, np.float64)
        self._thickest_m = float(self._radius_m.max(initial=0))
        ends = self.segments.reshape(-1, 2) if count else np.zeros((1, 2))
        self._origin = np.array([ends[:, 0].min(), ends[:, 1].min()])
        size_m = np.array([ends[:, 0].max(), ends[:, 1].max()]) - self._origin
        cells = CELLS_A_SEGMENT * count + 1
        self._cell_m = max(CELL_M, math.sqrt(size_m.prod() / cells), float(size_m.max()) / cells)
        self._columns, rows = (int(n) + 1 for n in size_m // self._cell_m)
        # Each stretch of a cell's length is filed under its middle; queries look that much further.
        stretches = (length(span(self.segments)) / self._cell_m).astype(np.int64) + 1
        self._filed = np.empty(stretches.sum(), np.int32)
        self._starts = np.zeros(rows * self._columns + 1, np.int32)
        _file(self.segments, stretches, *self._cells())

    def _cells(self) -> tuple[Indices, Indices, Floats, float, int]:
        return self._filed, self._starts, self._origin, self._cell_m, self._columns

    def nearest(
        self, queries: Floats, reach_m: float, level: Indices | int = 0
    ) -> tuple[Floats, Indices]:
        """For points or segments: the gap to the nearest segment, and which. Else the reach, -1."""
        start, end = queries[:, :2], queries[:, -2:]
        return self._search(start, end, level, reach_m, casting=False)

    def cast(
        self, start: Vectors, end: Vectors, level: Indices | int = 0
    ) -> tuple[Floats, Indices]:
        """How far each ray gets, and the segment that stops it. Else infinity and -1."""
        return self._search(start, end, level, 0.0, casting=True)

    def _search(
        self, start: Vectors, end: Vectors, level: Indices | int, reach_m: float, *, casting: bool
    ) -> tuple[Floats, Indices]:
        count = len(start)
        queries = np.empty((count, 4))
        for column, values in enumerate((*start.T, *end.T)):
            queries[:, column] = values
        levels = np.full(count, level, np.int64)
        distance_m = np.full(count, np.inf if casting else reach_m, np.float64)
        found = np.full(count, -1, np.int64)
        within_m = float(reach_m + (0.0 if casting else self._thickest_m))

        def search(rows: slice) -> None:
            _search(
                self.segments, self._level, self._radius_m, *self._cells(), within_m,
                queries[rows], levels[rows], casting, distance_m[rows], found[rows],
            )  # fmt: skip

        in_halves(search, count, SHARED_QUERIES)
        return distance_m, found


class Interior(SegmentIndex):
    """The inside of polygons that do not overlap: the first wall to the east of a point tells."""

    def __init__(self, polygons: Shapes) -> None:
        super().__init__(outline_of(polygons))

    def holds(self, xy: Vectors) -> Flags:
        inside = np.zeros(len(xy), bool)
        _mark_inside(self.segments, *self._cells(), np.array(xy, np.float64, order="C"), inside)
        return inside


@kernel
def _file(
    segments: Floats, stretches: Indices, filed: Indices, starts: Indices,
    origin: Floats, cell_m: float, columns: int,
) -> None:  # fmt: skip
    """A counting sort: the first round counts, and the second fills each cell from its end."""
    last_row = (len(starts) - 1) // columns - 1
    for filling in range(2):
        for j in range(len(segments) - 1, -1, -1):
            for k in range(stretches[j]):
                share = (k + 0.5) / stretches[j]
                x = segments[j, 0] + share * (segments[j, 2] - segments[j, 0]) - origin[0]
                y = segments[j, 1] + share * (segments[j, 3] - segments[j, 1]) - origin[1]
                cell = min(int(y / cell_m), last_row) * columns + min(int(x / cell_m), columns - 1)
                starts[cell] += 1 - 2 * filling
                if filling:
                    filed[starts[cell]] = j
        for cell in range(1, 1 if filling else len(starts)):
            starts[cell] += starts[cell - 1]


@kernel
def _mark_inside(
    walls: Floats, filed: Indices, starts: Indices, origin: Floats, cell_m: float, columns: int,
    xy: Vectors, inside: Flags,
) -> None:  # fmt: skip
    rows = (len(starts) - 1) // columns
    for i in range(len(xy)):
        # Off by a hair, so as not to run through the corners of a town on a grid.
        x, y, nearest_x = xy[i, 0], xy[i, 1] + 1.234e-7, math.inf
        column = min(max(int((x - origin[0]) / cell_m - 0.501), 0), columns)
        up = (y - origin[1]) / cell_m
        for row in range(max(int(up - 0.501), 0), min(int(up + 0.501) + 1, rows)):
            for slot in range(starts[row * columns + column], starts[(row + 1) * columns]):
                j = filed[slot]
                x0, y0, x1, y1 = walls[j, 0], walls[j, 1], walls[j, 2], walls[j, 3]
                if min(x0, x1) > nearest_x + 1.5 * cell_m:
                    break
                if (y0 > y) != (y1 > y):
                    at_x = x0 + (y - y0) / (y1 - y0) * (x1 - x0)
                    if x <= at_x < nearest_x:
                        nearest_x, inside[i] = at_x, y1 > y0


@inline
def _squared_gap(x: float, y: float, dx: float, dy: float) -> float:
    """From a point to a segment that starts at the origin."""
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-18), 0.0), 1.0)
    return (x - share * dx) ** 2 + (y - share * dy) ** 2


@inline
def _measure(
    qx: float, qy: float, x: float, y: float, sx: float, sy: float, casting: bool
) -> float:
    """From a query that runs from the origin to q, to a segment that runs from x, y along s."""
    turn = qx * sy - qy * sx
    if abs(turn) > 1e-12:
        along_query, along_segment = (x * sy - y * sx) / turn, (x * qy - y * qx) / turn
        if 0 <= along_query <= 1 and -1e-9 <= along_segment <= 1 + 1e-9:
            return float(along_query * math.sqrt(qx * qx + qy * qy)) if casting else 0.0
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
        ax, ay, bx, by = queries[i, 0], queries[i, 1], queries[i, 2], queries[i, 3]
        x, y = (ax - origin[0]) / cell_m, (ay - origin[1]) / cell_m
        dx, dy = (bx - ax) / cell_m, (by - ay) / cell_m
        west, east = min(ax, bx) - reach_m - 1e-6, max(ax, bx) + reach_m + 1e-6
        south, north = min(ay, by) - reach_m - 1e-6, max(ay, by) + reach_m + 1e-6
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
                j = unsigned(filed[unsigned(slot)])
                x0, y0, x1, y1 = segments[j, 0], segments[j, 1], segments[j, 2], segments[j, 3]
                # Bounding boxes settle most pairs.
                may_reach = (max(x0, x1) >= west) & (min(x0, x1) <= east)
                may_reach &= (max(y0, y1) >= south) & (min(y0, y1) <= north)
                if may_reach and level[j] == query_level[i]:
                    gap_m = _measure(bx - ax, by - ay, x0 - ax, y0 - ay, x1 - x0, y1 - y0, casting)
                    gap_m -= 0 if casting else radius_m[j]
                    if gap_m < distance_m[i]:
                        distance_m[i], found[i] = gap_m, j
