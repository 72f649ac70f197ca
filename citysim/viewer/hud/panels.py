"""The white cards that hold the viewer's words. Lengths are pixels at a scale of 1."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from PIL import Image, ImageDraw

from citysim.output.maps import palette
from citysim.viewer.graphics.text import CLEAR, words
from citysim.viewer.scene.colours import MUTED, Ramp, Swatches

PAD = 10
GAP = 18  # between a row's two columns
RAMP_SIZE = (170, 9)
LONGEST_TEXT = 110


@dataclass(frozen=True)
class Text:
    text: str
    size: int = 13
    colour: str = palette.INK
    bold: bool = False

    def image(self, scale: float) -> Image.Image:
        text = " ".join(self.text.split())
        text = text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT - 1]}…"
        return words(text, round(self.size * scale), self.colour, self.bold)


@dataclass(frozen=True)
class Row:
    left: Text
    right: Text = Text("")
    dot: str = ""  # the colour of a swatch before the text
    space_above: int = 0


Part: TypeAlias = Row | Ramp


def parts_of(legend: Ramp | Swatches, space_above: int = 0) -> list[Part]:
    """A tab in a swatch's name parts it from a value."""
    title = Row(Text(legend.title, 12, MUTED), space_above=space_above)
    if isinstance(legend, Ramp):
        return [title, legend]
    entries = ((*name.partition("\t"), colour) for name, colour in legend.entries)
    return [title, *(Row(Text(name), Text(value), dot) for name, _, value, dot in entries)]


@lru_cache(maxsize=32)
def panel(parts: tuple[Part, ...], scale: float, least_width: int = 0) -> Image.Image:
    pad = round(PAD * scale)
    width = max(round(least_width * scale), *(_width_of(part, scale) for part in parts))
    strips = [_ramp(p, scale) if isinstance(p, Ramp) else _row(p, width, scale) for p in parts]
    image = card((width + 2 * pad, sum(s.height for s in strips) + 2 * pad - 2), scale).copy()
    top = pad - 2
    for strip in strips:
        image.alpha_composite(strip, (pad, top))
        top += strip.height
    return image


@lru_cache(maxsize=32)
def card(size: tuple[int, int], scale: float) -> Image.Image:
    fine = Image.new("RGBA", (2 * size[0], 2 * size[1]), CLEAR)
    box = (0, 0, fine.width - 1, fine.height - 1)
    ImageDraw.Draw(fine).rounded_rectangle(box, 14 * scale, "#fffffffa", "#d5d0c8", 2)
    return fine.reduce(2)


def _indent(row: Row, scale: float) -> int:
    return round(16 * scale) if row.dot else 0


def _width_of(part: Part, scale: float) -> int:
    if isinstance(part, Ramp):
        return round(RAMP_SIZE[0] * scale)
    right = part.right.image(scale).width + round(GAP * scale) if part.right.text else 0
    return _indent(part, scale) + part.left.image(scale).width + right


@lru_cache(maxsize=256)
def _row(row: Row, width: int, scale: float) -> Image.Image:
    left, right = row.left.image(scale), row.right.image(scale)
    height = max(left.height, right.height) + round((3 + row.space_above) * scale)
    image = Image.new("RGBA", (width, height), CLEAR)
    if row.dot:
        dot = Text("●", row.left.size, row.dot).image(scale)
        image.paste(dot, (0, height - dot.height - 1))
    image.paste(right, (width - right.width, height - right.height))
    image.paste(left, (_indent(row, scale), height - left.height))
    return image


@lru_cache(maxsize=8)
def _ramp(ramp: Ramp, scale: float) -> Image.Image:
    width, bar_height = (round(side * scale) for side in RAMP_SIZE)
    image = Image.new("RGBA", (width, round(29 * scale)), CLEAR)
    bar = Image.fromarray(ramp(np.tile(np.linspace(0, 1, width), (bar_height, 1))))
    image.paste(bar, (0, round(4 * scale)))
    for share, text in ramp.ticks:
        label = Text(text, 11).image(scale)
        left = min(max(round(share * width - label.width / 2), 0), width - label.width)
        image.paste(label, (left, image.height - label.height))
    return image
