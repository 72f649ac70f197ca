"""A picture of a city as its walkers know it. Needs no display."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from citysim.city.graph import EdgeKind
from citysim.city.model import City, EntranceKind, Surface
from citysim.output import city_traits
from citysim.output.canvas import Canvas, Window, striped
from citysim.output.files import whole_file
from citysim.output.islands import island_of_edges
from citysim.output.lettering import add_note, add_scale_bar, name_streets
from citysim.output.maps import palette
from citysim.output.maps.layers import (
    CLOSE_PX_PER_M,
    Areas,
    Entrances,
    Lines,
    MapLayer,
    background,
    map_layers,
)
from citysim.output.maps.street_names import StreetNames

MAP_INCHES = 11.0  # along its longer side
DOTS_PER_INCH = 170
LEGEND_COLUMN_INCHES = 1.75
HAIRLINE_PT = 0.55  # for a pixel of a wall's width, since print shows finer lines than a screen

ENTRANCE_MARKS = {  # marker, least and greatest size in points
    EntranceKind.DOOR: ("o", 0.6, 4.5),
    EntranceKind.GATEWAY: ("D", 2.5, 5.0),
    EntranceKind.STOP: ("o", 3.2, 7.0),
    EntranceKind.STATION: ("s", 4.5, 8.0),
}


def save_picture(
    city: City,
    path: Path | str,
    *,
    window: Window | None = None,
    graph: bool = True,
    level: int | None = None,
    overlay: Callable[[Axes], None] | None = None,
) -> None:
    """Write the map with a legend. `overlay` may draw on it, in the city's x and y.

    The file is a PNG unless its name ends in .svg or .pdf.
    """
    west, south, east, north = window = window or _whole(city)
    size = np.array([east - west, north - south])
    width_in, height_in = size * MAP_INCHES / size.max()
    figure = Figure(figsize=(width_in, height_in), dpi=DOTS_PER_INCH)
    axes = figure.add_axes((0, 0, 1, 1))
    key = draw_city(city, axes, window=window, graph=graph, level=level)
    if overlay:
        overlay(axes)
    for sample, label in zip(*axes.get_legend_handles_labels(), strict=True):
        key[label] = sample
    if key:
        figure.legend(
            key.values(),
            key.keys(),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            ncols=max(2, int(width_in / LEGEND_COLUMN_INCHES)),
            frameon=False,
            fontsize=8.5,
        )
    if city.notice:
        notice = textwrap.fill(city.notice, max(60, int(15 * width_in)))
        axes.set_title(notice, loc="left", size=8.5, color=palette.INK, parse_math=False)
    extension = Path(path).suffix[1:].lower()
    kind = extension if extension in ("svg", "pdf") else "png"
    with whole_file(Path(path)) as unfinished:
        figure.savefig(unfinished, format=kind, bbox_inches="tight")


def draw_city(
    city: City,
    axes: Axes,
    *,
    window: Window | None = None,
    graph: bool = True,
    level: int | None = None,
) -> dict[str, Artist]:
    """Draw the part within `window` (least x, least y, greatest x, greatest y), or all of it.

    `graph` adds what only a router sees: lines over open ground, door links and islands. With a
    `level`, that one is drawn alone. Returns a sample of each thing in view by name, for a legend.
    """
    city_traits.check_level(city, level)
    canvas = Canvas(axes, window or _whole(city))
    axes.set(xlim=canvas.window[::2], ylim=canvas.window[1::2], aspect="equal")
    axes.set(xticks=[], yticks=[], facecolor=background(city))
    axes.spines[:].set(color=palette.SOLID, linewidth=0.6)
    layers = [one for one in map_layers(city) if one.is_shown(level, canvas.points_per_m)]
    edge_level = city.graph.edge_level
    is_island = (island_of_edges(city) > 0) & (graph and city_traits.has_streets(city))
    for is_overhead in (False, True):  # the graph lies between the ground and the bridges
        for layer in (one for one in layers if (level is None and one.level > 0) == is_overhead):
            is_veiled = level not in (None, 0, layer.level)
            _draw_layer(canvas, replace(layer, name="") if is_veiled else layer)
        if graph and not is_overhead:
            _draw_graph(canvas, city, level or 0)
        here = (edge_level > 0) == is_overhead if level is None else edge_level == level
        lines = city.graph.node_xy[city.graph.edge_nodes[is_island & here]]
        canvas.stroke(lines, palette.ISLAND, canvas.pen(0.5, 0.6, 1.6), "Island (cut off)")
    not_doors = city.entrances.node[city.entrances.kind != EntranceKind.DOOR]
    name_streets(canvas, StreetNames(city), keep_free=city.graph.node_xy[not_doors])
    add_scale_bar(canvas)
    if credit := city_traits.credit(city):
        add_note(canvas, credit, "lower right", 7.5)
    if level is not None:
        add_note(canvas, f"Level {level}".replace("-", "−"), "upper left", 12)
    return canvas.key


def _whole(city: City) -> Window:
    west, south, east, north = city.bounds
    # Outer walls lie on the bounds, and the scale bar should cover none of the floor.
    pad_m = 0.05 * max(east - west, north - south) * city_traits.is_walled_in(city)
    return west - pad_m, south - pad_m, east + pad_m, north + pad_m


def _draw_layer(canvas: Canvas, layer: MapLayer) -> None:
    if isinstance(layer, Areas):
        canvas.fill(layer.shapes, layer.colour, layer.name, layer.opacity)
    elif isinstance(layer, Entrances):
        marker, least_pt, most_pt = ENTRANCE_MARKS[layer.kind]
        size_pt = canvas.pen(0.6 * most_pt, least_pt, most_pt)
        canvas.mark(layer.xy, layer.colour, marker, size_pt, layer.name)
    elif isinstance(layer, Lines) and (shown := canvas.in_view(layer.ends)).any():
        ends, width_pt = layer.ends[shown], layer.width_px(canvas.points_per_m, shown)
        if np.ndim(layer.width_m) == 0:
            canvas.stroke(ends, layer.colour, HAIRLINE_PT * width_pt[0], layer.name, layer.opacity)
            return
        canvas.pave(ends, width_pt, layer.colour, layer.name, layer.opacity, layer.is_rounded)
        if layer.colour in (palette.ZEBRA, palette.SIGNALLED) and layer.zoom != "any":
            canvas.key[layer.name] = striped(layer.colour, palette.SURFACES[Surface.CARRIAGEWAY])


def _draw_graph(canvas: Canvas, city: City, level: int) -> None:
    if canvas.points_per_m >= CLOSE_PX_PER_M:
        graph, opacity = city.graph, 0.45 if city_traits.has_streets(city) else 1
        lines, here = graph.node_xy[graph.edge_nodes], graph.edge_level == level
        is_open = graph.edge_kind == EdgeKind.OPEN_GROUND
        canvas.stroke(lines[here & is_open], palette.ROUTE, 0.3, "Walk graph", opacity)
        canvas.stroke(lines[here & ~is_open], palette.ROUTE, 0.45, "Walk graph")
