"""A city's map as one list of layers, of which later ones are painted over earlier ones.

A view shows all levels, from the lowest up, or one alone over a faded ground. Sizes on the screen
are in pixels; a picture takes a point for a pixel.
"""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Shapes, Vectors
from citysim.city.graph import EdgeFlag, EdgeKind, WalkGraph
from citysim.city.model import City, EntranceKind, Surface
from citysim.output.city_traits import is_walled_in, levels_of
from citysim.output.maps import palette

CLOSE_PX_PER_M = 1.4  # from which stripes, kerbs and single links can be made out
LAND = -(1 << 15)  # the level of what lies under every other: lawns and water
LAND_SURFACES = (Surface.PARK, Surface.WATER)
STRIPE_M = 0.5
WALL_M = 0.14
VEIL_OPACITY = 0.78
PAVED = {EdgeKind.FOOTPATH: "Footpath", EdgeKind.SIDEWALK: "Sidewalk"}
SURFACE_NAMES = {Surface.SQUARE: "Open ground"}
NO_SHAPES: Shapes = np.empty(0, dtype=object)

Chosen = int | None  # the level that a view shows alone, or None for all


@dataclass(frozen=True, eq=False)
class MapLayer:
    colour: str
    name: str = ""  # in a legend
    _: KW_ONLY
    opacity: float = 1.0
    zoom: Literal["any", "close", "far"] = "any"
    is_solid: bool = False  # nobody walks in it
    level: int = 0
    views: frozenset[Chosen] = frozenset()  # that show it

    def is_shown(self, view: Chosen, px_per_m: float) -> bool:
        zoom = "close" if px_per_m >= CLOSE_PX_PER_M else "far"
        return view in self.views and self.zoom in ("any", zoom)


@dataclass(frozen=True, eq=False, kw_only=True)
class Areas(MapLayer):
    shapes: Shapes
    casts_shadow: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Lines(MapLayer):
    ends: Floats  # shape (lines, 2 ends, 2)
    width_m: Floats | float
    rim_px: float = 0.0  # added to the width
    px_range: tuple[float, float] = (0.3, np.inf)
    is_rounded: bool = True

    def width_px(self, px_per_m: float, rows: Flags) -> Floats:
        width_m = np.broadcast_to(self.width_m, len(self.ends))[rows]
        width_px: Floats = np.clip(width_m * px_per_m + self.rim_px, *self.px_range)
        return width_px


@dataclass(frozen=True, eq=False, kw_only=True)
class Entrances(MapLayer):
    xy: Vectors
    kind: EntranceKind


def background(city: City) -> str:
    return palette.SOLID if is_walled_in(city) else palette.GROUND


def map_layers(city: City) -> list[MapLayer]:
    levels = levels_of(city)
    others = [level for level in levels if level != 0]
    layers: list[MapLayer] = []

    def add(new: Iterator[MapLayer], level: int, *views: Chosen) -> None:
        layers.extend(
            replace(one, level=level, views=frozenset(views)) for one in new if _size(one)
        )

    add(_land(city), LAND, None, *levels)
    for level in (level for level in others if level < 0):
        add(_tinted(city, level), level, None)
    add(_in_full_colour(city, 0), 0, None, *levels)
    add(_traces_of_tunnels(city), 0, None)
    add(_entrances(city, 0), 0, None, 0)
    for level in (level for level in others if level > 0):
        add(_tinted(city, level), level, None)
    for level in others:
        add(_veil(city), level, level)
        add(_ways_to_other_levels(city.graph, level), level, level)
        add(_in_full_colour(city, level), level, level)
        add(_entrances(city, level), level, level, None)
    add(_ways_to_other_levels(city.graph, 0), 0, 0)
    return layers


def floor_of(city: City, level: int) -> shapely.Geometry:
    """All that is built on a level other than the ground, and so hides what lies beneath."""
    graph = city.graph
    ways = _is_a_way(graph) & (graph.edge_level == level)
    lines = shapely.linestrings(graph.node_xy[graph.edge_nodes[ways]])
    bands = shapely.buffer(lines, np.maximum(graph.edge_width_m[ways], 1) / 2, quad_segs=2)
    return shapely.union_all(np.concatenate([bands, *_surfaces(city, level).values()]))


def _size(layer: MapLayer) -> int:
    if isinstance(layer, Lines):
        return len(layer.ends)
    return len(layer.shapes if isinstance(layer, Areas) else getattr(layer, "xy", ()))


def _surfaces(city: City, level: int) -> dict[Surface, Shapes]:
    if level == 0:
        return {kind: city.surfaces[kind] for kind in Surface if kind in city.surfaces}
    deck = dict(city.decks.get(level, {}))
    deck.setdefault(Surface.SQUARE, city.clearings.shape[city.clearings.level == level])
    return dict(sorted(deck.items()))


def _surface(kind: Surface, shapes: Shapes) -> Areas:
    name = SURFACE_NAMES.get(kind, kind.name.capitalize())
    return Areas(palette.SURFACES[kind], name, shapes=shapes)


def _land(city: City) -> Iterator[MapLayer]:
    yield Areas(palette.SOLID, shapes=city.solid_ground, is_solid=True)
    yield from (_surface(kind, city.surfaces.get(kind, NO_SHAPES)) for kind in LAND_SURFACES)


def _in_full_colour(city: City, level: int) -> Iterator[MapLayer]:
    surfaces = _surfaces(city, level)
    yield from (_surface(kind, surfaces[kind]) for kind in surfaces if kind not in LAND_SURFACES)
    yield _surface(Surface.WATER, _fountains(surfaces))
    here = city.graph.edge_level == level
    yield from _crossings(city.graph, here)
    yield from _walkways(city.graph, here)
    if level == 0:
        footprints = city.buildings.footprint
        yield Areas(
            palette.BUILDING, "Building", shapes=footprints, is_solid=True, casts_shadow=True
        )
    yield _walls(city, city.wall_level == level, palette.WALL, "Wall or fence")


def _tinted(city: City, level: int) -> Iterator[MapLayer]:
    """A level among the others: one colour for all that is walked on, so that it reads as one."""
    graph, name = city.graph, "Above ground" if level > 0 else "Below ground"
    floor, rim = palette.level_colours(level)
    for kind, shapes in _surfaces(city, level).items():
        if kind != Surface.SQUARE:
            yield Lines(rim, ends=_outlines(shapes), width_m=0, rim_px=1.6)
            yield _surface(kind, shapes)
        else:
            yield Areas(floor, name, shapes=shapes)
    here = graph.edge_level == level
    is_crossing, is_paved = graph.edge_kind == EdgeKind.CROSSING, np.isin(graph.edge_kind, [*PAVED])
    yield from _crossings(graph, here & is_crossing)
    yield _bands(graph, here & is_paved, floor, name)
    yield from _walkways(graph, here & ~is_paved)
    yield _walls(city, city.wall_level == level, rim)


def _traces_of_tunnels(city: City) -> Iterator[MapLayer]:
    walls = _walls(city, city.wall_level < 0, palette.level_colours(-1)[1])
    yield replace(walls, opacity=0.22, px_range=(0.3, 1), zoom="close", is_solid=False)


def _veil(city: City) -> Iterator[MapLayer]:
    west, south, east, north = city.bounds
    everything = shapely.box(*city.bounds).buffer(2 * max(east - west, north - south), quad_segs=1)
    yield Areas(palette.VEIL, shapes=np.array([everything]), opacity=VEIL_OPACITY)


def _ways_to_other_levels(graph: WalkGraph, level: int) -> Iterator[MapLayer]:
    """Stairs and lifts count as of one level, and should show on each that they lead to."""
    here = graph.edge_level == level
    climbs = ~here & np.isin(graph.edge_kind, [k for k in palette.WALKWAYS if k not in PAVED])
    touches = np.isin(graph.edge_nodes, graph.edge_nodes[here]).any(axis=1)
    yield from _walkways(graph, climbs & touches)


def _entrances(city: City, level: int) -> Iterator[MapLayer]:
    entrances = city.entrances
    for kind, colour in palette.ENTRANCES.items():
        nodes = entrances.node[(entrances.kind == kind) & (entrances.level == level)]
        name = "Way off the map" if kind == EntranceKind.GATEWAY else kind.name.capitalize()
        yield Entrances(colour, name, xy=city.graph.node_xy[nodes], kind=kind)


def _walkways(graph: WalkGraph, edges: Flags) -> Iterator[MapLayer]:
    kerbs = _bands(graph, edges & np.isin(graph.edge_kind, [*PAVED]), palette.KERB)
    yield replace(kerbs, rim_px=1.2, zoom="close")
    for kind, colour in palette.WALKWAYS.items():
        name = PAVED.get(kind, "Steps, lift or gate")
        bands = _bands(graph, edges & (graph.edge_kind == kind), colour, name)
        if kind == EdgeKind.FOOTPATH:
            yield replace(bands, zoom="far", colour=palette.DISTANT_PATH)
            bands = replace(bands, zoom="close")
        yield replace(bands, is_rounded=kind in PAVED)


def _crossings(graph: WalkGraph, edges: Flags) -> Iterator[MapLayer]:
    edges = edges & (graph.edge_kind == EdgeKind.CROSSING)
    is_signalled = graph.edge_flags & EdgeFlag.SIGNALLED > 0
    is_inferred = ~is_signalled & (graph.edge_flags & EdgeFlag.INFERRED > 0)
    inferred = _bands(graph, edges & is_inferred, palette.INFERRED, "Inferred crossing")
    yield replace(inferred, is_rounded=False)
    for striped, colour, name in (
        (edges & ~is_signalled & ~is_inferred, palette.ZEBRA, "Crossing"),
        (edges & is_signalled, palette.SIGNALLED, "Signalled crossing"),
    ):
        whole = replace(_bands(graph, striped, colour, name), is_rounded=False)
        ends, width_m = _zebra_stripes(graph, striped)
        yield replace(whole, zoom="far", opacity=0.7)
        yield replace(whole, zoom="close", ends=ends, width_m=width_m)


def _bands(graph: WalkGraph, edges: Flags, colour: str, name: str = "") -> Lines:
    ends, width_m = graph.node_xy[graph.edge_nodes[edges]], graph.edge_width_m[edges]
    return Lines(colour, name, ends=ends, width_m=width_m)


def _walls(city: City, chosen: Flags, colour: str, name: str = "") -> Lines:
    ends = city.walls[chosen].reshape(-1, 2, 2)
    return Lines(colour, name, ends=ends, width_m=WALL_M, px_range=(0.25, 2), is_solid=True)


def _is_a_way(graph: WalkGraph) -> Flags:
    return ~np.isin(graph.edge_kind, [EdgeKind.OPEN_GROUND, EdgeKind.DOOR_LINK])


def _outlines(shapes: Shapes) -> Floats:
    xy, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(shapes)), return_index=True
    )
    ends: Floats = np.stack([xy[:-1], xy[1:]], axis=1)[ring[:-1] == ring[1:]]
    return ends


def _fountains(surfaces: dict[Surface, Shapes]) -> Shapes:
    """Open ground is painted over water, for the sake of piers; these must show through it."""
    water = shapely.get_parts(surfaces.get(Surface.WATER, NO_SHAPES))
    squares = surfaces.get(Surface.SQUARE, NO_SHAPES)
    inside: Shapes = water[shapely.STRtree(water).query(squares, predicate="contains")[1]]
    return inside


def _zebra_stripes(graph: WalkGraph, chosen: Flags) -> tuple[Floats, Floats]:
    """Short lines along these edges, and their widths."""
    edges = np.flatnonzero(chosen)
    count = np.ceil(graph.edge_length_m[edges] / (2 * STRIPE_M)).astype(int)
    edges, total = np.repeat(edges, count), np.repeat(count, count)
    number = np.arange(len(edges)) - edges.searchsorted(edges)
    share = np.add.outer(number, [0.25, 0.75])[..., None] / total[:, None, None]
    start, end = np.split(graph.node_xy[graph.edge_nodes[edges]], 2, axis=1)
    return start + share * (end - start), graph.edge_width_m[edges]
