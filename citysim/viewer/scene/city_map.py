"""Painting the layers of a city's map, and telling who is hidden under them."""

from functools import cache, cached_property

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.model import City, EntranceKind
from citysim.output.city_traits import levels_of
from citysim.output.maps import palette
from citysim.output.maps.layers import (
    CLOSE_PX_PER_M,
    Areas,
    Chosen,
    Entrances,
    Lines,
    MapLayer,
    background,
    floor_of,
    map_layers,
)
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.colours import rgba

SHADOW_M = np.array([0.7, -0.7])


class Pieces:
    """Triangles or lines, of shape (n, corners, 2), of which only those in view are painted."""

    def __init__(self, corners: Floats, width_m: Floats | float = 0.0) -> None:
        self._corners, half_m = corners, np.reshape(width_m, (-1, 1)) / 2
        self._least, self._greatest = corners.min(axis=1) - half_m, corners.max(axis=1) + half_m

    @classmethod
    def of_polygons(cls, shapes: Shapes) -> "Pieces":
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
        parts = parts[shapely.area(parts) > 0]
        try:
            triangles = shapely.constrained_delaunay_triangles(parts)
        except shapely.errors.GEOSException:  # it can fail where rings touch, so part them
            triangles = shapely.constrained_delaunay_triangles(shapely.buffer(parts, -0.005))
        return cls(shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3])

    def within(self, viewport: Viewport) -> tuple[Floats, Flags]:
        """The corners in pixels of those in view, and which they are."""
        rows = viewport.overlaps(self._least, self._greatest, 1 + 8 / viewport.px_per_m)
        return viewport.to_pixels(self._corners[rows]), rows


class CityMap:
    def __init__(self, city: City) -> None:
        self._city, self._layers = city, map_layers(city)
        self.background = rgba(background(city))
        self._pieces_of = cache(_pieces_of)  # a level is cut into triangles when it is first shown

    def paint(self, painter: Painter, viewport: Viewport, level: Chosen, *, graph: bool) -> None:
        for layer in self._layers:
            if not layer.is_shown(level, viewport.px_per_m):
                continue
            if isinstance(layer, Entrances):
                _paint_entrances(painter, viewport, layer)
                continue
            colour = rgba(layer.colour, layer.opacity)
            corners, rows = self._pieces_of(layer).within(viewport)
            if isinstance(layer, Lines):
                width_px = layer.width_px(viewport.px_per_m, rows)
                painter.lines(corners, width_px, colour, rounded=layer.is_rounded)
                continue
            if isinstance(layer, Areas) and layer.casts_shadow:
                shadow = corners + SHADOW_M * min(viewport.px_per_m, 6)
                painter.triangles(shadow, rgba(palette.INK, 0.13))
            painter.triangles(corners, colour)
        if graph:
            self._paint_graph(painter, viewport, level)

    def are_covered(self, xy: Vectors, level: Indices, px_per_m: float) -> Flags:
        """Who is below ground or, from close enough to tell, under a higher level."""
        is_covered: Flags = level < 0
        for above, floor in self._floors_above.items() if px_per_m >= CLOSE_PX_PER_M else ():
            rows = np.flatnonzero(~is_covered & (level < above))
            is_covered[rows] = shapely.contains_xy(floor, *xy[rows].T)
        return is_covered

    @cached_property
    def _floors_above(self) -> dict[int, shapely.Geometry]:
        floors = {n: floor_of(self._city, n) for n in levels_of(self._city) if n > 0}
        shapely.prepare(list(floors.values()))
        return floors

    @cached_property
    def _graph(self) -> Pieces:
        return Pieces(self._city.graph.node_xy[self._city.graph.edge_nodes])

    def _paint_graph(self, painter: Painter, viewport: Viewport, level: Chosen) -> None:
        ends, rows = self._graph.within(viewport)
        if level is not None:
            ends = ends[self._city.graph.edge_level[rows] == level]
        painter.lines(ends, 1.2, rgba(palette.ROUTE))
        if viewport.px_per_m >= 2 * CLOSE_PX_PER_M:
            painter.discs(ends.reshape(-1, 2), 4.5, rgba(palette.ROUTE))


def _pieces_of(layer: MapLayer) -> Pieces:
    if isinstance(layer, Lines):
        return Pieces(layer.ends, layer.width_m)
    assert isinstance(layer, Areas)
    return Pieces.of_polygons(layer.shapes)


def _paint_entrances(painter: Painter, viewport: Viewport, layer: Entrances) -> None:
    """As hollow squares, since people are solid and round. From afar they would look alike."""
    px_per_m, is_door = viewport.px_per_m, layer.kind == EntranceKind.DOOR
    if px_per_m < CLOSE_PX_PER_M or layer.kind == EntranceKind.GATEWAY:
        return
    xy = viewport.to_pixels(layer.xy[viewport.shows(layer.xy, 8 / px_per_m)])
    side_px = min(px_per_m, 7) if is_door else min(5 + px_per_m, 13)
    for share, colour in ((1, palette.WALL if is_door else layer.colour), (0.6, palette.PAPER)):
        ends = xy[:, None] + np.array([[-0.5, 0], [0.5, 0]]) * side_px * share
        painter.lines(ends, side_px * share, rgba(colour, 0.8), rounded=False)
