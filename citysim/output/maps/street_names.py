"""Where street names can stand: along the straight stretches of streets, and across squares."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.geometry.outline import length, unit

STRAIGHT_WITHIN_M = 2.5
LEAST_SQUARE_M2 = 1500.0
SPOT_EVERY_M = 25.0
CLEAR_OF_CROSSINGS_M = 14.0
REPEAT_HEIGHTS = 45  # between two of the same name, in heights of a letter
MOST_TRIES = 400


class Label(NamedTuple):
    text: str
    xy: Floats  # of its middle
    degrees: float


class StreetNames:
    """A row for each spot, the best first."""

    def __init__(self, city: City) -> None:
        numbers = _names_in_the_open(city)
        along, across = _straight_stretches(city, numbers), _lines_across_squares(city, numbers)
        ends, name = np.concatenate([along[0], across[0]]), np.concatenate([along[1], across[1]])
        stretch_m = length(ends[:, 1] - ends[:, 0])
        count = 2 * (stretch_m // (2 * SPOT_EVERY_M)).astype(int) + 1
        stretch = np.repeat(np.arange(len(ends)), count)
        number = np.arange(len(stretch)) - stretch.searchsorted(stretch)
        share = (number + 0.5) / count[stretch]
        room_m = 2 * np.minimum(share, 1 - share) * stretch_m[stretch]
        start, span = ends[stretch, 0], ends[stretch, 1] - ends[stretch, 0]
        xy = start + span * share[:, None]
        best_first = np.lexsort((-room_m, _are_by_a_crossing(city.graph, xy)))
        self._names, self._name = city.graph.names, name[stretch][best_first]
        self._along, self._room_m = unit(span)[best_first], room_m[best_first]
        self.xy: Vectors = xy[best_first]

    def label(self, spot: int) -> Label:
        along = self._along[spot]
        upright = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
        return Label(self._names[self._name[spot]], self.xy[spot], float(upright))

    def placed(
        self, spots: Indices, height_m: float, width_m: Callable[[str], float], keep_free: Vectors
    ) -> Iterator[Label]:
        """Of these spots in their order, those whose names fit, and cover no other and no point.

        `width_m` is infinite for a name that cannot be written.
        """
        taken: list[shapely.Geometry] = []
        written: dict[str, list[Floats]] = {}
        points = shapely.multipoints(keep_free)
        for spot in spots[self._room_m[spots] > 5 * height_m][:MOST_TRIES]:
            label = self.label(spot)
            twins = written.setdefault(label.text, [])
            if any(np.hypot(*(label.xy - xy)) < REPEAT_HEIGHTS * height_m for xy in twins):
                continue
            if 1.3 * (wide_m := width_m(label.text)) >= self._room_m[spot]:
                continue
            line = shapely.linestrings(label.xy + np.outer((-0.5, 0.5), self._along[spot] * wide_m))
            is_free = not (taken and shapely.dwithin(taken, line, 2 * height_m).any())
            if is_free and not shapely.dwithin(points, line, height_m):
                taken.append(line)
                twins.append(label.xy)
                yield label


def _names_in_the_open(city: City) -> Indices:
    """Each landmark's number among the graph's names; 0 unless it is walked on above ground."""
    graph = city.graph
    numbers = {graph.names[n]: n for n in np.unique(graph.edge_name[graph.edge_level >= 0])}
    return np.array([numbers.get(text, 0) for text in city.landmarks.name], np.intp)


def _lines_across_squares(city: City, name: Indices) -> tuple[Floats, Indices]:
    area_m2 = shapely.area(city.landmarks.shape)
    rows = np.flatnonzero((name > 0) & (area_m2 > LEAST_SQUARE_M2))
    middles = shapely.get_coordinates(shapely.point_on_surface(city.landmarks.shape[rows]))
    half = np.sqrt(area_m2[rows, None]) * (0.8, 0)
    return np.stack([middles - half, middles + half], axis=1), name[rows]


def _straight_stretches(city: City, name: Indices) -> tuple[Floats, Indices]:
    """Of the named lines, and their names' numbers."""
    landmarks = city.landmarks
    rows = np.flatnonzero((name > 0) & (shapely.get_dimensions(landmarks.shape) == 1))
    if len(rows) == 0:
        return np.zeros((0, 2, 2)), rows
    rows = rows[np.argsort(name[rows], kind="stable")]
    lines, row = shapely.get_parts(landmarks.shape[rows], return_index=True)
    names, street = np.unique(name[rows[row]], return_inverse=True)
    streets = shapely.line_merge(shapely.multilinestrings(lines, indices=street))
    parts, street = shapely.get_parts(
        shapely.clip_by_rect(streets, *city.bounds), return_index=True
    )
    straightened = shapely.simplify(parts, STRAIGHT_WITHIN_M, preserve_topology=False)
    xy, part = shapely.get_coordinates(straightened, return_index=True)
    joined = (part[:-1] == part[1:]) & (length(xy[1:] - xy[:-1]) > 1)
    return np.stack([xy[:-1], xy[1:]], axis=1)[joined], names[street[part[:-1][joined]]]


def _are_by_a_crossing(graph: WalkGraph, xy: Vectors) -> Flags:
    middles = graph.node_xy[graph.edge_nodes[graph.edge_kind == EdgeKind.CROSSING]].mean(axis=1)
    crossings = shapely.STRtree(shapely.points(middles))
    near = crossings.query(shapely.points(xy), "dwithin", CLEAR_OF_CROSSINGS_M)[0]
    return np.isin(np.arange(len(xy)), near)
