"""The map behind the people. It is painted seldom, with a margin, and shifted in between."""

from dataclasses import replace

import numpy as np
from PIL import Image

from citysim.arrays import Floats
from citysim.city.model import City
from citysim.viewer.graphics.painter import Box, Painter
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.city_map import Scenery
from citysim.viewer.scene.street_names import StreetNames

MARGIN = 0.15  # on each side, as a share of the view
MOST_STRETCH = 2.0  # while zooming in, before the map is painted again


class Backdrop:
    def __init__(self, city: City) -> None:
        self._scenery, self._names = Scenery(city), StreetNames(city)
        self._labels: list[tuple[Image.Image, Floats]] = []
        self._painted: Viewport | None = None
        self._style: tuple[bool, float] | None = None

    def draw(
        self, painter: Painter, viewport: Viewport, scale: float, *, graph: bool, is_zooming: bool
    ) -> None:
        if self._style != (graph, scale) or not self._serves(viewport, is_zooming):
            self._style = graph, scale
            self._painted = painted = self._around(viewport, painter.largest_px, is_zooming)
            with painter.backdrop(painted.size, self._scenery.background):
                self._scenery.paint(painter, painted, graph=graph)
            self._labels = self._names.placed(painted, viewport, scale)
        painter.show_backdrop(self._box(viewport))

    def draw_names(self, painter: Painter, viewport: Viewport) -> None:
        middles = viewport.to_pixels(np.reshape([xy for _, xy in self._labels], (-1, 2)))
        for (image, _), (x, y) in zip(self._labels, middles.tolist(), strict=True):
            painter.paste(image, x - image.width / 2, y - image.height / 2)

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
