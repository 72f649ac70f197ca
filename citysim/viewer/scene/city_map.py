"""A city as triangles and lines, and the order and the pens in which they are painted."""

from functools import cached_property

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Shapes, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind
from citysim.city.model import City, EntranceKind, Surface
from citysim.output import palette
from citysim.output.shapes import fountains, zebra_stripes
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.colours import rgba

STREET_LEVEL = 1.6  # pixels to the metre, from which stripes, kerbs and doors can be made out
SHADOW_M = np.array([0.7, -0.7])


class Pieces:
    """Triangles or lines, of shape (n, corners, 2), of which only those in view are painted."""

    def __init__(self, corners: Floats, width_m: Floats | float = 0.0) -> None:
        self._corners, self._width_m = corners, np.broadcast_to(width_m, len(corners))
        half_m = self._width_m[:, None] / 2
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

    def within(self, viewport: Viewport) -> tuple[Floats, Floats]:
        """Corners and widths in pixels."""
        rows = viewport.overlaps(self._least, self._greatest, 1 + 8 / viewport.px_per_m)
        return viewport.to_pixels(self._corners[rows]), self._width_m[rows] * viewport.px_per_m


class Scenery:
    def __init__(self, city: City) -> None:
        self._city, graph = city, city.graph
        self._lines = graph.node_xy[graph.edge_nodes]
        self.background = rgba(palette.GROUND if city.crs else palette.SOLID)
        none = np.empty(0, dtype=object)
        areas = [(city.solid_ground, palette.SOLID)]
        areas += [(city.surfaces.get(kind, none), palette.SURFACES[kind]) for kind in Surface]
        areas.append((fountains(city), palette.SURFACES[Surface.WATER]))
        self._areas = [(Pieces.of_polygons(shapes), rgba(colour)) for shapes, colour in areas]
        self._buildings = Pieces.of_polygons(city.buildings.footprint)
        self._walls = Pieces(city.walls[city.wall_level == 0].reshape(-1, 2, 2))

        kind, on_ground = graph.edge_kind, graph.edge_level == 0
        self._walkways = {k: self._edges(on_ground & (kind == k)) for k in palette.WALKWAYS}
        is_crossing = on_ground & (kind == EdgeKind.CROSSING)
        is_signalled = graph.edge_flags & EdgeFlag.SIGNALLED > 0
        self._crossings = [
            (self._edges(edges), self._stripes(edges), colour)
            for edges, colour in (
                (is_crossing & ~is_signalled, palette.ZEBRA),
                (is_crossing & is_signalled, palette.SIGNALLED),
            )
        ]
        is_way = ~np.isin(kind, [EdgeKind.OPEN_GROUND, EdgeKind.DOOR_LINK])
        self._below = self._merged(is_way & (graph.edge_level < 0))
        self._above = self._merged(is_way & (graph.edge_level > 0))

    def paint(self, painter: Painter, viewport: Viewport, *, graph: bool) -> None:
        px_per_m = viewport.px_per_m
        for area, colour in self._areas:
            painter.triangles(area.within(viewport)[0], colour)
        self._paint_walkways(painter, viewport)
        buildings = self._buildings.within(viewport)[0]
        painter.triangles(buildings + SHADOW_M * min(px_per_m, 6), rgba(palette.INK, 0.13))
        painter.triangles(buildings, rgba(palette.BUILDING))
        wall_px = np.clip(0.14 * px_per_m, 0.3, 2.0 if self._city.crs else 3.0)
        painter.lines(self._walls.within(viewport)[0], wall_px, rgba(palette.WALL))
        painter.triangles(self._below.within(viewport)[0], rgba(palette.BELOW_GROUND, 0.09))
        painter.triangles(self._above.within(viewport)[0], rgba(palette.ABOVE_GROUND, 0.4))
        if graph:
            self._paint_graph(painter, viewport)
        self._paint_entrances(painter, viewport)

    def _paint_walkways(self, painter: Painter, viewport: Viewport) -> None:
        is_close = viewport.px_per_m >= STREET_LEVEL
        for whole, stripes, colour in self._crossings:
            pieces, opacity = (stripes, 0.9) if is_close else (whole, 0.6)
            painter.lines(*pieces.within(viewport), rgba(colour, opacity), rounded=False)
        walkways = {kind: pieces.within(viewport) for kind, pieces in self._walkways.items()}
        paved = (EdgeKind.FOOTPATH, EdgeKind.SIDEWALK)
        for kind in paved if is_close else ():
            ends, width_px = walkways[kind]
            painter.lines(ends, width_px + 1.5, rgba(palette.KERB))
        for kind, (ends, width_px) in walkways.items():
            painter.lines(ends, width_px, rgba(palette.WALKWAYS[kind]), rounded=kind in paved)

    def _paint_graph(self, painter: Painter, viewport: Viewport) -> None:
        painter.lines(self._graph.within(viewport)[0], 1.2, rgba(palette.ROUTE))
        if viewport.px_per_m >= 2 * STREET_LEVEL:
            painter.discs(_shown(self._city.graph.node_xy, viewport), 4.5, rgba(palette.ROUTE))

    def _paint_entrances(self, painter: Painter, viewport: Viewport) -> None:
        entrances, px_per_m = self._city.entrances, viewport.px_per_m
        if px_per_m < STREET_LEVEL:  # from afar they would be taken for people
            return
        for kind in (EntranceKind.DOOR, EntranceKind.STOP, EntranceKind.STATION):
            xy = _shown(self._city.graph.node_xy[entrances.node[entrances.kind == kind]], viewport)
            side_px = min(px_per_m, 7) if kind == EntranceKind.DOOR else min(5 + px_per_m, 13)
            rim = palette.WALL if kind == EntranceKind.DOOR else palette.ENTRANCES[kind]
            # Hollow squares, since people are solid and round.
            for share, colour in ((1, rim), (0.6, palette.PAPER)):
                ends = xy[:, None] + np.array([[-0.5, 0], [0.5, 0]]) * side_px * share
                painter.lines(ends, side_px * share, rgba(colour, 0.8), rounded=False)

    @cached_property
    def _graph(self) -> Pieces:
        return Pieces(self._lines)

    def _edges(self, chosen: Flags) -> Pieces:
        return Pieces(self._lines[chosen], self._city.graph.edge_width_m[chosen])

    def _merged(self, chosen: Flags) -> Pieces:
        """As one area, which can be painted thinly without blotches where edges overlap."""
        half_m = np.maximum(self._city.graph.edge_width_m[chosen], 1) / 2
        bands = shapely.buffer(shapely.linestrings(self._lines[chosen]), half_m, quad_segs=3)
        return Pieces.of_polygons(np.array([shapely.union_all(bands)]))

    def _stripes(self, chosen: Flags) -> Pieces:
        return Pieces(*zebra_stripes(self._city.graph, chosen))


def _shown(xy: Vectors, viewport: Viewport) -> Vectors:
    return viewport.to_pixels(xy[viewport.shows(xy, 8 / viewport.px_per_m)])
