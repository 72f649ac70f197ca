"""The words on a picture of a map: street names, the scale bar and the credit."""

import numpy as np
import shapely
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.offsetbox import AnchoredText
from matplotlib.patheffects import withStroke
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from citysim.arrays import Vectors
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.geometry.outline import unit
from citysim.output import palette
from citysim.output.canvas import LAYER, Canvas
from citysim.output.shapes import round_length_m

CREDIT = "© OpenStreetMap contributors"
NAME_PT = 7.0
MOST_NAMES = 40
TRIES_PER_NAME = 8


def name_streets(canvas: Canvas, graph: WalkGraph, keep_free: Vectors) -> None:
    """Each name once, the longest streets first, wherever it covers no other and no given point."""
    lines = graph.node_xy[graph.edge_nodes]
    is_street = np.isin(
        graph.edge_kind, [EdgeKind.SIDEWALK, EdgeKind.CARRIAGEWAY, EdgeKind.FOOTPATH]
    )
    is_named = (graph.edge_name > 0) & (graph.edge_level >= 0)
    edges = np.flatnonzero(is_street & is_named & canvas.in_view(lines, 0))
    total_m = np.bincount(graph.edge_name[edges], graph.edge_length_m[edges])
    height_m = NAME_PT / canvas.points_per_m
    room = shapely.box(*canvas.window)
    font = get_font(findfont(FontProperties()))
    for name in np.argsort(-total_m, kind="stable")[:MOST_NAMES]:
        width_m = 0.55 * height_m * len(graph.names[name])
        is_legible = all(font.get_char_index(ord(letter)) for letter in graph.names[name])
        if not name or not is_legible or total_m[name] < 2 * width_m:
            continue
        own = edges[graph.edge_name[edges] == name]
        for edge in own[np.argsort(-graph.edge_length_m[own], kind="stable")[:TRIES_PER_NAME]]:
            middle, along = lines[edge].mean(axis=0), unit(lines[edge, 1] - lines[edge, 0])
            half = along * width_m / 2
            taken = shapely.linestrings([middle - half, middle + half]).buffer(height_m)
            if room.contains(taken) and not shapely.contains_xy(taken, keep_free).any():
                room -= taken
                degrees = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
                _write(canvas, graph.names[name], middle, degrees)
                break


def _write(canvas: Canvas, text: str, xy: Vectors, degrees: float) -> None:
    halo = withStroke(linewidth=1.8, foreground=palette.PAPER, alpha=0.85)
    # Without parse_math, a name with two dollar signs would be read as a formula.
    label = canvas.axes.text(xy[0], xy[1], text, rotation=degrees, parse_math=False, clip_on=True)
    label.set(size=NAME_PT, color=palette.INK, ha="center", va="center", zorder=LAYER)
    label.set(path_effects=[halo], in_layout=False)


def add_scale_bar(canvas: Canvas) -> None:
    bar_m = round_length_m((canvas.window[2] - canvas.window[0]) / 5)
    bar = AnchoredSizeBar(
        canvas.axes.transData,
        bar_m,
        f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m",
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


def add_credit(canvas: Canvas) -> None:
    style = {"size": 7.5, "color": palette.INK}
    credit = AnchoredText(CREDIT, "lower right", prop=style, borderpad=0.1)
    credit.patch.set(facecolor=palette.PAPER, alpha=0.85, linewidth=0)
    canvas.axes.add_artist(credit)
