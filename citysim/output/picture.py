"""A picture of a city as its walkers know it. Needs no display."""

import textwrap
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from citysim.arrays import Flags
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.city.model import City, EntranceKind, Surface
from citysim.output import palette
from citysim.output.canvas import Canvas, Window, striped
from citysim.output.files import whole_file
from citysim.output.islands import island_of_edges
from citysim.output.lettering import add_credit, add_scale_bar, name_streets
from citysim.output.shapes import fountains, zebra_stripes

MAP_INCHES = 11.0  # along its longer side
DOTS_PER_INCH = 170
LEGEND_COLUMN_INCHES = 1.75
STREET_LEVEL = 1.2  # points to the metre, from which stripes and single links can be made out

SURFACE_NAMES = {Surface.SQUARE: "Open ground", Surface.ROOF: "Roof"}
STAIRS = "Steps or lift"
WALKWAY_NAMES = {EdgeKind.FOOTPATH: "Footpath", EdgeKind.SIDEWALK: "Sidewalk"}
ENTRANCE_MARKS = {  # label, marker, least and greatest size in points
    EntranceKind.DOOR: ("Door", "o", 0.6, 4.5),
    EntranceKind.GATEWAY: ("Way off the map", "D", 2.5, 5.0),
    EntranceKind.STOP: ("Stop", "o", 3.2, 7.0),
    EntranceKind.STATION: ("Station", "s", 4.5, 8.0),
}


def save_picture(
    city: City,
    path: Path | str,
    *,
    window: Window | None = None,
    graph: bool = True,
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
    key = draw_city(city, axes, window=window, graph=graph)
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
    city: City, axes: Axes, *, window: Window | None = None, graph: bool = True
) -> dict[str, Artist]:
    """Draw the part within `window` (least x, least y, greatest x, greatest y), or all of it.

    `graph` adds what only a router sees: lines over open ground, door links and islands.
    Returns a sample of each thing in view by its name, for a legend.
    """
    canvas = Canvas(axes, window or _whole(city))
    axes.set(xlim=canvas.window[::2], ylim=canvas.window[1::2], aspect="equal")
    axes.set(xticks=[], yticks=[], facecolor=palette.GROUND if city.crs else palette.SOLID)
    axes.spines[:].set(color=palette.SOLID, linewidth=0.6)

    canvas.fill(city.solid_ground, palette.SOLID)
    for surface in Surface:
        if surface in city.surfaces:
            label = SURFACE_NAMES.get(surface, surface.name.capitalize())
            canvas.fill(city.surfaces[surface], palette.SURFACES[surface], label)
    canvas.fill(fountains(city), palette.SURFACES[Surface.WATER])
    _draw_walkways(canvas, city.graph)
    canvas.fill(city.buildings.footprint, palette.BUILDING, "Building")
    walls = city.walls[city.wall_level == 0].reshape(-1, 2, 2)
    canvas.stroke(walls, palette.WALL, canvas.pen(0.25, 0.12, 1.1), "Wall or fence")
    _draw_other_levels(canvas, city.graph)
    if graph:
        _draw_routes(canvas, city)
    not_doors = city.entrances.node[city.entrances.kind != EntranceKind.DOOR]
    name_streets(canvas, city.graph, keep_free=city.graph.node_xy[not_doors])
    for kind, (label, marker, least_pt, most_pt) in ENTRANCE_MARKS.items():
        xy = city.graph.node_xy[city.entrances.node[city.entrances.kind == kind]]
        size_pt = canvas.pen(0.6 * most_pt, least_pt, most_pt)
        canvas.mark(xy, palette.ENTRANCES[kind], marker, size_pt, label)

    add_scale_bar(canvas)
    if city.crs:
        add_credit(canvas)
    return canvas.key


def _whole(city: City) -> Window:
    west, south, east, north = city.bounds
    # A scene's outer walls lie on its bounds, and its scale bar should cover none of the floor.
    pad_m = 0 if city.crs else 0.05 * max(east - west, north - south)
    return west - pad_m, south - pad_m, east + pad_m, north + pad_m


def _draw_walkways(canvas: Canvas, graph: WalkGraph) -> None:
    lines, chosen = graph.node_xy[graph.edge_nodes], graph.edge_level == 0
    is_crossing = chosen & (graph.edge_kind == EdgeKind.CROSSING) & canvas.in_view(lines)
    is_signalled = graph.edge_flags & EdgeFlag.SIGNALLED > 0
    is_inferred = is_crossing & ~is_signalled & (graph.edge_flags & EdgeFlag.INFERRED > 0)
    width_m = graph.edge_width_m[is_inferred]
    canvas.pave(lines[is_inferred], width_m, palette.INFERRED, "Inferred crossing", capped=False)
    is_crossing &= ~is_inferred
    _draw_zebras(canvas, graph, is_crossing & ~is_signalled, palette.ZEBRA, "Crossing")
    _draw_zebras(canvas, graph, is_crossing & is_signalled, palette.SIGNALLED, "Signalled crossing")
    is_paved = chosen & np.isin(graph.edge_kind, [EdgeKind.FOOTPATH, EdgeKind.SIDEWALK])
    rim_m = canvas.pen(0.4, 0.3, 0.9) / canvas.points_per_m
    canvas.pave(lines[is_paved], graph.edge_width_m[is_paved] + rim_m, palette.KERB)
    for kind, colour in palette.WALKWAYS.items():
        edges = chosen & (graph.edge_kind == kind)
        label = WALKWAY_NAMES.get(kind, STAIRS)
        canvas.pave(lines[edges], graph.edge_width_m[edges], colour, label, capped=label != STAIRS)


def _draw_zebras(canvas: Canvas, graph: WalkGraph, edges: Flags, colour: str, label: str) -> None:
    lines, width_m = graph.node_xy[graph.edge_nodes[edges]], graph.edge_width_m[edges]
    if canvas.points_per_m >= STREET_LEVEL:
        lines, width_m = zebra_stripes(graph, edges)
    canvas.pave(lines, width_m, colour, label, capped=False)
    if label in canvas.key:
        canvas.key[label] = striped(colour, palette.SURFACES[Surface.CARRIAGEWAY])


def _draw_other_levels(canvas: Canvas, graph: WalkGraph) -> None:
    lines = graph.node_xy[graph.edge_nodes]
    is_way = ~np.isin(graph.edge_kind, [EdgeKind.OPEN_GROUND, EdgeKind.DOOR_LINK])
    below, above = is_way & (graph.edge_level < 0), is_way & (graph.edge_level > 0)
    canvas.stroke(lines[below], palette.BELOW_GROUND, canvas.pen(1, 0.4, 2), "Below ground", 0.6)
    canvas.pave(lines[above], graph.edge_width_m[above], palette.ABOVE_GROUND, "Above ground")


def _draw_routes(canvas: Canvas, city: City) -> None:
    graph = city.graph
    lines = graph.node_xy[graph.edge_nodes]
    is_open = graph.edge_kind == EdgeKind.OPEN_GROUND
    # In a scene without a map, a lone line across a room is no fault.
    is_island = (island_of_edges(city) > 0) & bool(city.crs)
    if canvas.points_per_m >= STREET_LEVEL:
        canvas.stroke(lines[is_open], palette.ROUTE, 0.3, "Walk graph", 0.45 if city.crs else 1)
        canvas.stroke(lines[~is_open], palette.ROUTE, 0.45, "Walk graph")
    canvas.stroke(lines[is_island], palette.ISLAND, canvas.pen(0.5, 0.6, 1.6), "Island (cut off)")
