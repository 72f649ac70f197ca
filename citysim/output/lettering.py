"""The words on a picture of a map: street names, the scale bar and the credit."""

import numpy as np
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.offsetbox import AnchoredText
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from citysim.arrays import Vectors
from citysim.output.canvas import LAYER, Canvas
from citysim.output.maps import palette
from citysim.output.maps.scale_bar import scale_bar
from citysim.output.maps.street_names import StreetNames

NAME_PT = 7.0


def name_streets(canvas: Canvas, names: StreetNames, keep_free: Vectors) -> None:
    height_m, font = NAME_PT / canvas.points_per_m, get_font(findfont(FontProperties()))

    def width_m(text: str) -> float:
        is_legible = all(font.get_char_index(ord(letter)) for letter in text)
        return 0.55 * height_m * len(text) if is_legible else np.inf

    spots = np.flatnonzero(canvas.in_view(names.xy[:, None], -5 * height_m))
    for label in names.placed(spots, height_m, width_m, keep_free):
        _write(canvas, *label)


def _write(canvas: Canvas, text: str, xy: Vectors, degrees: float) -> None:
    halo = withStroke(linewidth=1.8, foreground=palette.PAPER, alpha=0.85)
    # Without parse_math, a name with two dollar signs would be read as a formula.
    label = canvas.axes.text(xy[0], xy[1], text, rotation=degrees, parse_math=False, clip_on=True)
    label.set(size=NAME_PT, color=palette.INK, ha="center", va="center", zorder=LAYER)
    label.set(path_effects=[halo], in_layout=False)


def add_scale_bar(canvas: Canvas) -> None:
    bar_m, words = scale_bar((canvas.window[2] - canvas.window[0]) / 5)
    bar = AnchoredSizeBar(
        canvas.axes.transData,
        bar_m,
        words,
        "lower left",
        pad=0.5,
        sep=3,
        color=palette.INK,
        size_vertical=2 / canvas.points_per_m,
        label_top=True,
        fontproperties={"size": 8},
    )
    bar.patch.set(facecolor=palette.PAPER, alpha=0.85, linewidth=0)
    canvas.axes.add_artist(bar)


def add_note(canvas: Canvas, text: str, corner: str, size_pt: float) -> None:
    style = {"size": size_pt, "color": palette.INK}
    note = AnchoredText(text, corner, prop=style, borderpad=0.1)
    note.patch.set(facecolor=palette.PAPER, alpha=0.85, linewidth=0)
    canvas.axes.add_artist(note)
