"""Everything that lies over the scene: clock, legends, scale bar, credit, slider and help."""

import math
from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from PIL import Image

from citysim.city.model import City
from citysim.output.city_traits import credit
from citysim.output.maps import palette
from citysim.output.maps.scale_bar import scale_bar
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.graphics.text import haloed
from citysim.viewer.hud.panels import Part, Row, Text, card, panel
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.colours import ACCENT, MUTED, rgba
from citysim.viewer.sources.source import Source

MARGIN = 12
SLIDER_HEIGHT = 34
SLIDER_LABEL_WIDTH = 72
LONGEST_BAR = 130


def elapsed(seconds: float, *, tenths: bool = False) -> str:
    minutes, rest = divmod(math.floor(abs(seconds) * 10 + 1e-6), 600)
    hours, minutes = divmod(minutes, 60)
    text = f"{hours}:{minutes:02}" if hours else f"{minutes}"
    return f"{'−' * (seconds < 0)}{text}:{rest // 10:02}" + f".{rest % 10}" * tenths


def clock_rows(source: Source, *, tenths: bool) -> list[Part]:
    since, count = elapsed(source.time_s, tenths=tenths), len(source.people)
    people = Text(f"{count:,} {'person' if count == 1 else 'people'}", 14)
    if source.start is None or not len(source.city.entrances.node):  # the hour sets nobody out
        return [Row(Text(since, 22, bold=True)), Row(people)]
    now = source.start + timedelta(seconds=source.time_s + 1e-6)
    return [
        Row(Text(f"{now:%H:%M:%S}", 22, bold=True), Text(f"{now:%a}", 14, MUTED)),
        Row(people, Text(f"+{since}", 13, MUTED)),
    ]


def credit_for(city: City) -> str:
    return "A schematic, not a real map" if city.notice else credit(city)


def help_rows(keys: Sequence[tuple[str, str]]) -> list[Part]:
    rows = (Row(Text(action), Text(key, bold=True), space_above=2) for key, action in keys)
    return [Row(Text("Keys and mouse", 16, bold=True)), *rows]


class Slider:
    """Where the time slider lies in a window of this size."""

    def __init__(self, size: tuple[int, int], scale: float) -> None:
        self.top = round((MARGIN + SLIDER_HEIGHT) * scale)
        self.y = (MARGIN + SLIDER_HEIGHT / 2) * scale
        self.left = (MARGIN + SLIDER_LABEL_WIDTH) * scale
        self.right = max(size[0] - self.left, self.left + 1)

    def share_at(self, x: float) -> float:
        return min(max((x - self.left) / (self.right - self.left), 0), 1)


class Hud:
    """Made anew for each frame; the images that it pastes are cached."""

    def __init__(self, painter: Painter, viewport: Viewport, scale: float) -> None:
        self._painter, self._viewport, self._scale = painter, viewport, scale
        self._margin = self._floor = round(MARGIN * scale)

    def panel(self, parts: Sequence[Part], across: float, up: float, least_width: int = 0) -> None:
        """`across` and `up` run from 0 in the lower left corner to 1 in the upper right."""
        self._place(panel(tuple(parts), self._scale, least_width), across, up)

    def slider(self, time_s: float, first_s: float, last_s: float) -> None:
        painter, scale, width = self._painter, self._scale, self._viewport.size[0]
        slider = Slider(self._viewport.size, scale)
        size = max(width - 2 * self._margin, 40), slider.top - self._margin
        painter.paste(card(size, scale), self._margin, self._margin)
        share = (time_s - first_s) / (last_s - first_s) if last_s > first_s else 1
        knob = slider.left + share * (slider.right - slider.left)
        for right, colour in ((slider.right, "#cfcac2"), (knob, ACCENT)):
            track = np.array([[[slider.left, slider.y], [right, slider.y]]])
            painter.lines(track, 4 * scale, rgba(colour))
        painter.discs(np.array([[knob, slider.y]]), 15 * scale, rgba(ACCENT))
        inset = self._margin + SLIDER_LABEL_WIDTH * scale / 2
        for seconds, x in ((time_s, inset), (last_s, width - inset)):
            label = Text(elapsed(seconds)).image(scale)
            painter.paste(label, x - label.width / 2, slider.y - label.height / 2)
        self._floor = slider.top + self._margin // 2

    def scale_bar(self, credit: str) -> None:
        """In the lower right corner, above the credit."""
        painter, scale, px_per_m = self._painter, self._scale, self._viewport.px_per_m
        right, y = self._viewport.size[0] - self._margin, float(self._floor)
        if credit:
            label = Text(credit, 11).image(scale)
            backing = card(
                (label.width + round(14 * scale), label.height + round(6 * scale)), scale
            )
            painter.paste(backing, right - backing.width, y)
            painter.paste(label, right - backing.width + 7 * scale, y + 3 * scale)
            y += backing.height + 6 * scale
        bar_m, text = scale_bar(LONGEST_BAR * scale / px_per_m)
        right, y = right - 2, round(y) + 2
        left, tick = right - bar_m * px_per_m, y + 6 * scale
        corners = np.array([[left, tick], [left, y], [right, y], [right, tick]])
        for width_px, colour in ((5, palette.PAPER), (2, palette.INK)):
            painter.lines(np.stack([corners[:-1], corners[1:]], 1), width_px * scale, rgba(colour))
        label = haloed(text, round(12 * scale), 0)
        painter.paste(label, (left + right - label.width) / 2, y + 2 * scale)

    def _place(self, image: Image.Image, across: float, up: float) -> None:
        width, height = self._viewport.size
        left = self._margin + across * (width - 2 * self._margin - image.width)
        bottom = self._floor + up * (height - self._margin - self._floor - image.height)
        self._painter.paste(image, left, bottom)
