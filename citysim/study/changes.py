"""Where a variant's flows differ from the first variant's."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array

from citysim.arrays import Flags, Floats, Indices
from citysim.study.statistics import mean_and_margin
from citysim.study.study import Arm

ON_LINE_CM = 2.0


@dataclass(frozen=True)
class Changes:
    """A row for each stretch of street, or each cell, on which anyone walked."""

    cell_m: float | None
    points: Floats  # shape (rows, 2 ends or 1 centre, 2)
    level: Indices
    names: list[str]
    before: Floats
    change: Floats
    margin: Floats  # NaN with one seed

    @property
    def is_clear(self) -> Flags:
        """With one seed nothing can be told from chance, and every change is shown."""
        return np.asarray(np.abs(self.change) > np.nan_to_num(self.margin))


def changes_between(first: Arm, other: Arm) -> Changes | None:
    """None unless they share a seed, and were measured on the same ground in the same way."""
    seeds = sorted(first.results.keys() & other.results.keys())
    results = [arm.results[seed] for arm in (first, other) for seed in seeds]
    if len({(result.summary["crs"], result.flows["cell_m"]) for result in results}) != 1:
        return None
    flows = [result.flows for result in results]
    cell_m = flows[0]["cell_m"]
    where = [np.array(one["where"], np.int64).reshape(-1, 3 if cell_m else 5) for one in flows]
    places: Indices
    places, first_seen, place = np.unique(
        np.concatenate(where), axis=0, return_index=True, return_inverse=True
    )
    if not len(places):
        return None
    people = np.zeros((len(places), len(flows)))
    run = np.repeat(np.arange(len(flows)), [len(one) for one in where])
    np.add.at(people, (place.ravel(), run), np.concatenate([one["people"] for one in flows]))
    names = []
    if not cell_m:
        places, source, piece, line = _cut_where_they_overlap(places)
        people = coo_array((np.ones(len(line)), (piece, line))) @ people
        seen = [name for one in flows for name in one["names"]]
        names = [seen[row] for row in first_seen[source]]
    before, after = people.T[: len(seeds)], people.T[len(seeds) :]
    points = places[:, :-1].reshape(len(places), -1, 2) / 100
    figures = before.mean(axis=0), *mean_and_margin(after - before)
    return Changes(cell_m, points, places[:, -1], names, *figures)


def _cut_where_they_overlap(lines: Indices) -> tuple[Indices, Indices, Indices, Indices]:
    """An obstacle cuts an edge short. What is left of it must be compared with the whole edge.

    Returns the pieces, one line for each of them, and every pair of a piece and a line it is on.
    """
    ends = lines[:, :4].reshape(-1, 2, 2)
    corners, shapes = np.unique(ends.reshape(-1, 2), axis=0), shapely.linestrings(ends)
    points = shapely.points(corners)
    line, corner = shapely.STRtree(points).query(shapes, "dwithin", ON_LINE_CM)
    order = np.lexsort((shapely.line_locate_point(shapes[line], points[corner]), line))
    line, corner = line[order], corner[order]
    joined = line[:-1] == line[1:]
    pairs, line = np.sort(np.column_stack([corner[:-1], corner[1:]])[joined]), line[1:][joined]
    pieces = np.column_stack([corners[pairs].reshape(-1, 4), lines[line, 4]])
    pieces, first, piece = np.unique(pieces, axis=0, return_index=True, return_inverse=True)
    return pieces, line[first], piece.ravel(), line
