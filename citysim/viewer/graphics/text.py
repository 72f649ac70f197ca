"""Words as images, in matplotlib's DejaVu Sans, so that they look the same on every machine."""

import unicodedata
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font
from PIL import Image, ImageDraw, ImageFont, features

from citysim.output.maps import palette

CLEAR = (255, 255, 255, 0)  # white, or the smoothed edges of a pale shape would turn grey


def _font_file(bold: bool) -> str:
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return str(Path(matplotlib.get_data_path(), "fonts", "ttf", name))


@cache
def font(size_px: int, bold: bool = False) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(_font_file(bold), size_px)


@cache
def _glyphs() -> frozenset[int]:
    return frozenset(FT2Font(_font_file(False)).get_charmap())


def is_legible(text: str) -> bool:
    """Whether the font has its letters, and they would come in the right order."""
    runs_leftward = any(unicodedata.bidirectional(letter) in ("R", "AL") for letter in text)
    return _glyphs().issuperset(map(ord, text)) and bool(
        not runs_leftward or features.check("raqm")
    )


@lru_cache(maxsize=2000)
def words(text: str, size_px: int, colour: str, bold: bool = False) -> Image.Image:
    face = font(size_px, bold)
    size = int(face.getlength(text)) + 2, sum(face.getmetrics())
    image = Image.new("RGBA", size, (*palette.rgb(colour), 0))
    ImageDraw.Draw(image).text((0, 0), text, colour, face)
    return image


@lru_cache(maxsize=500)
def haloed(text: str, size_px: int, degrees: int) -> Image.Image:
    """A name to lay along a street. It is turned at twice its size, which keeps it crisp."""
    face, halo_px = font(2 * size_px), 4
    size = int(face.getlength(text)) + 4 * halo_px, sum(face.getmetrics()) + 4 * halo_px
    image = Image.new("RGBA", size, CLEAR)
    halo = {"stroke_width": halo_px, "stroke_fill": (255, 255, 255, 225)}
    ImageDraw.Draw(image).text((2 * halo_px,) * 2, text, "#4a4540", face, **halo)  # type: ignore[arg-type]
    return image.rotate(degrees, Image.Resampling.BICUBIC, expand=True, fillcolor=CLEAR).reduce(2)
