"""What stands in the streets and changes as time goes: closures, evacuated zones and signals."""

from functools import lru_cache

import numpy as np
import shapely

from citysim.arrays import Floats, Indices
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.behaviours.tactical.signal_plan import NO_SIGNAL
from citysim.emergency.areas import segments_of
from citysim.engine.world import World
from citysim.geometry.outline import unit
from citysim.output.maps import palette
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.city_map import Pieces
from citysim.viewer.scene.colours import ALARM, rgba

EVACUATED = "#f08c00"
GO, STOP = "#2fe06b", "#ff4136"
LAMPS_FROM_PX_PER_M = 4.0
MOST_DASHES = 400


def draw_closure(painter: Painter, viewport: Viewport, shape: shapely.Geometry) -> None:
    """As red and white tape."""
    width_px = float(np.clip(0.25 * viewport.px_per_m, 4, 8))
    painter.triangles(_area(shape).within(viewport)[0], rgba(ALARM, 0.2))
    painter.lines(viewport.to_pixels(_outline(shape)), width_px, rgba(ALARM))
    dash_m = max(2 * width_px / viewport.px_per_m, shape.length / MOST_DASHES)
    dashes = viewport.to_pixels(_outline(shape.segmentize(dash_m))[1::2])
    painter.lines(dashes, width_px - 2, rgba(palette.PAPER), rounded=False)


def draw_zone(painter: Painter, viewport: Viewport, shape: shapely.Geometry) -> None:
    painter.triangles(_area(shape).within(viewport)[0], rgba(EVACUATED, 0.12))
    painter.lines(viewport.to_pixels(_outline(shape)), 2.5, rgba(EVACUATED))


@lru_cache(maxsize=256)
def _area(shape: shapely.Geometry) -> Pieces:
    return Pieces.of_polygons(np.array([shape]))


def _outline(shape: shapely.Geometry) -> Floats:
    return segments_of(shape).reshape(-1, 2, 2)


class Lamps:
    """One beside each end of a signalled crossing, which shows why people stand there."""

    def __init__(self, world: World) -> None:
        self._world, graph = world, world.city.graph
        rules = (one for one in world.steering.behaviours if isinstance(one, ObeySignals))
        self._rule = next(rules, None)
        signal = self._rule.plan(world).edge_signal if self._rule else np.zeros(0, np.int32)
        edges = np.repeat(np.flatnonzero(signal != NO_SIGNAL), 2)
        end = np.arange(len(edges)) % 2
        node, other = graph.edge_nodes[edges, end], graph.edge_nodes[edges, 1 - end]
        _, first, count = np.unique([node, signal[edges]], True, False, True, axis=1)
        tips = first[count == 1]
        along = unit(graph.node_xy[other[tips]] - graph.node_xy[node[tips]])
        aside = along[:, ::-1] * (1, -1) * (graph.edge_width_m[edges[tips], None] / 2 + 0.7)
        self._xy = graph.node_xy[node[tips]] + 1.5 * along + aside
        self._signal: Indices = signal[edges[tips]]

    def draw(self, painter: Painter, viewport: Viewport, scale: float) -> None:
        if self._rule is None or viewport.px_per_m < LAMPS_FROM_PX_PER_M * scale:
            return
        shown = viewport.shows(self._xy, 2)
        is_green = self._rule.are_green(self._world)[self._signal[shown]]
        xy, size_px = viewport.to_pixels(self._xy[shown]), min(3 + viewport.px_per_m / 2, 12)
        up = np.array([0, size_px / 2.4])
        painter.lines(np.stack([xy - up, xy + up], axis=1), size_px, rgba(palette.INK))
        painter.discs(xy[is_green] - up, 0.68 * size_px, rgba(GO))
        painter.discs(xy[~is_green] + up, 0.68 * size_px, rgba(STOP))
