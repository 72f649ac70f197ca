"""Street names, laid along the straight stretches of their streets."""

import numpy as np
import shapely
from PIL import Image

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import City
from citysim.geometry.outline import length, unit
from citysim.viewer.graphics.text import font, haloed, is_legible
from citysim.viewer.scene.camera import Viewport

STRAIGHT_WITHIN_M = 2.5
SPOT_EVERY_M = 25.0
CLEAR_OF_CROSSINGS_M = 14.0
REPEAT_PX = 520
MOST_TRIES = 400


class StreetNames:
    def __init__(self, city: City) -> None:
        self._names = city.graph.names
        ends, name = _straight_stretches(city)
        stretch_m = length(ends[:, 1] - ends[:, 0])
        count = 2 * (stretch_m // (2 * SPOT_EVERY_M)).astype(int) + 1
        stretch = np.repeat(np.arange(len(ends)), count)
        number = np.arange(len(stretch)) - stretch.searchsorted(stretch)
        share = (number + 0.5) / count[stretch]
        room_m = 2 * np.minimum(share, 1 - share) * stretch_m[stretch]
        start, span = ends[stretch, 0], ends[stretch, 1] - ends[stretch, 0]
        xy = start + span * share[:, None]
        best_first = np.lexsort((-room_m, _are_by_a_crossing(city.graph, xy)))
        self._xy, self._along = xy[best_first], unit(span)[best_first]
        self._name, self._room_m = name[stretch][best_first], room_m[best_first]

    def placed(
        self, viewport: Viewport, seen: Viewport, scale: float
    ) -> list[tuple[Image.Image, Floats]]:
        """Names that cover no other, each with the point in the city that it is centred on.

        Spots well within the part that is `seen` come first.
        """
        labels = []
        size_px = round(scale * (10 if viewport.px_per_m < 2 else 12))
        room_px = self._room_m * viewport.px_per_m
        spots = np.flatnonzero(viewport.shows(self._xy) & (room_px > 5 * size_px))
        is_at_rim = ~seen.shows(self._xy[spots], -5 * size_px / seen.px_per_m)
        spots = spots[np.argsort(is_at_rim, kind="stable")][:MOST_TRIES]
        taken: list[shapely.Geometry] = []
        written: dict[int, list[Floats]] = {}
        for spot, middle in zip(spots, viewport.to_pixels(self._xy[spots]), strict=True):
            name, along = int(self._name[spot]), self._along[spot]
            if any(np.hypot(*(middle - at)) < REPEAT_PX * scale for at in written.get(name, ())):
                continue
            text = self._names[name]
            width_px = font(size_px).getlength(text)
            line = shapely.linestrings(middle + np.outer((-0.5, 0.5), along * width_px))
            is_free = not (taken and shapely.dwithin(taken, line, 2 * size_px).any())
            if is_free and 1.3 * width_px < room_px[spot] and is_legible(text):
                taken.append(line)
                written.setdefault(name, []).append(middle)
                degrees = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
                labels.append((haloed(text, size_px, round(degrees)), self._xy[spot]))
        return labels


def _straight_stretches(city: City) -> tuple[Floats, Indices]:
    """Of the named lines that are walked along or across in the open, and their names' numbers."""
    graph, landmarks = city.graph, city.landmarks
    numbers = {graph.names[n]: n for n in np.unique(graph.edge_name[graph.edge_level >= 0])}
    name = np.array([numbers.get(text, 0) for text in landmarks.name], np.intp)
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
