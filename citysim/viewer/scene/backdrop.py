"""The map behind the people. It is painted seldom, with a margin, and shifted in between."""

from dataclasses import replace

import numpy as np
from PIL import Image

from citysim.arrays import Floats
from citysim.output.maps.layers import Chosen
from citysim.output.maps.street_names import StreetNames
from citysim.viewer.graphics.painter import Box, Painter
from citysim.viewer.graphics.text import font, haloed, is_legible
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.city_map import CityMap

MARGIN = 0.15  # on each side, as a share of the view
MOST_STRETCH = 2.0  # while zooming in, before the map is painted again


class Backdrop:
    def __init__(self, city_map: CityMap, names: StreetNames) -> None:
        self._map, self._names = city_map, names
        self._labels: list[tuple[Image.Image, Floats]] = []
        self._painted: Viewport | None = None
        self._style: tuple[Chosen, bool, float] | None = None

    def draw(
        self,
        painter: Painter,
        viewport: Viewport,
        scale: float,
        level: Chosen,
        *,
        graph: bool,
        is_zooming: bool,
    ) -> None:
        if self._style != (level, graph, scale) or not self._serves(viewport, is_zooming):
            self._style = level, graph, scale
            self._painted = painted = self._around(viewport, painter.largest_px, is_zooming)
            with painter.backdrop(painted.size, self._map.background):
                self._map.paint(painter, painted, level, graph=graph)
            self._labels = self._placed_names(painted, viewport, scale)
        painter.show_backdrop(self._box(viewport))

    def draw_names(self, painter: Painter, viewport: Viewport) -> None:
        middles = viewport.to_pixels(np.reshape([xy for _, xy in self._labels], (-1, 2)))
        for (image, _), (x, y) in zip(self._labels, middles.tolist(), strict=True):
            painter.paste(image, x - image.width / 2, y - image.height / 2)

    def _placed_names(
        self, painted: Viewport, seen: Viewport, scale: float
    ) -> list[tuple[Image.Image, Floats]]:
        """Each with the point that it is centred on. Those well within what is seen come first."""
        size_px, xy = round(scale * (10 if painted.px_per_m < 2 else 12)), self._names.xy

        def width_m(text: str) -> float:
            return font(size_px).getlength(text) / painted.px_per_m if is_legible(text) else np.inf

        spots = np.flatnonzero(painted.shows(xy))
        is_at_rim = ~seen.shows(xy[spots], -5 * size_px / seen.px_per_m)
        spots = spots[np.argsort(is_at_rim, kind="stable")]
        labels = self._names.placed(spots, size_px / painted.px_per_m, width_m, xy[:0])
        return [(haloed(text, size_px, round(degrees)), at) for text, at, degrees in labels]

    def _around(self, viewport: Viewport, largest_px: int, is_zooming: bool) -> Viewport:
        width, height = (min(n + 2 * round(n * MARGIN), largest_px) for n in viewport.size)
        wider = replace(viewport, size=(width, height))
        is_receding = is_zooming and self._painted and viewport.px_per_m < self._painted.px_per_m
        # More will soon be in view, so a coarser map of more ground lasts longer.
        return replace(wider, px_per_m=viewport.px_per_m / 1.6) if is_receding else wider

    def _serves(self, viewport: Viewport, is_zooming: bool) -> bool:
        if self._painted is None:
            return False
        left, bottom, right, top = map(round, self._box(viewport))
        covers = left <= 0 and bottom <= 0 and right >= viewport.size[0] and top >= viewport.size[1]
        stretch = viewport.px_per_m / self._painted.px_per_m
        return covers and (stretch < MOST_STRETCH if is_zooming else stretch == 1)

    def _box(self, viewport: Viewport) -> Box:
        assert self._painted is not None
        corners = viewport.to_pixels(np.reshape(self._painted.bounds(), (2, 2)))
        left, bottom, right, top = corners.ravel().tolist()
        return left, bottom, right, top
