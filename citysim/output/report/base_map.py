"""The city under a page's figures, in the form that the page's script draws."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Array, Indices, Shapes
from citysim.city.model import City
from citysim.output import city_traits
from citysim.output.maps import palette
from citysim.output.maps.layers import Areas, Lines, MapLayer, background, map_layers
from citysim.output.maps.street_names import StreetNames

# On a larger map, the smallest things are left out, so that the page stays small.
MOST_CORNERS = 500_000  # in each kind of shape
MOST_SEGMENTS = 150_000
MOST_LABELS = 10_000
FADED = 0.6  # the share of white in the map's colours
WIDTH_STEP_M = 0.5  # lines of one width are packed together
WALL_PX = 1.8


class Packer:
    """Points become steps between whole numbers, which compress well."""

    def __init__(self, city: City) -> None:
        self.unit_m = 0.01 if city_traits.is_small(city) else 0.1

    def points(self, xy: Array) -> list[int]:
        whole = np.round(xy.reshape(-1, 2) / self.unit_m).astype(np.int64)
        steps: list[int] = np.diff(whole, axis=0, prepend=0).ravel().tolist()
        return steps

    def polygons(self, shapes: Shapes, colour: str) -> dict[str, Any]:
        parts = shapely.get_parts(shapely.simplify(shapes, self.unit_m))
        parts = parts[shapely.area(parts) > 0]
        by_size = np.argsort(-shapely.area(parts), kind="stable")
        fits = np.cumsum(shapely.get_num_coordinates(parts[by_size])) <= MOST_CORNERS
        # A hole stays empty only if it winds against its shell.
        rings = shapely.get_rings(shapely.orient_polygons(parts[np.sort(by_size[fits])]))
        sizes = shapely.get_num_coordinates(rings).tolist()
        return {"fill": colour, "xy": self.points(shapely.get_coordinates(rings)), "sizes": sizes}


def largest(values: Array, most: int) -> Indices:
    """The rows of the largest values, in their own order."""
    return np.sort(np.argsort(-values, kind="stable")[:most])


def base_map(city: City) -> dict[str, Any]:
    """In a city that is walled in, what is solid is painted over the figures, and so trims them."""
    pack, is_walled_in = Packer(city), city_traits.is_walled_in(city)
    levels, layers = city_traits.levels_of(city), map_layers(city)
    if is_walled_in:
        box = shapely.box(*city.bounds)
        around = np.array([box.buffer(10, join_style="mitre") - box])
        layers.insert(
            0,
            Areas(background(city), shapes=around, is_solid=True, views=frozenset([None, *levels])),
        )
    return {
        "unit": pack.unit_m,
        "bounds": list(map(float, city.bounds)),
        "ground": palette.mixed(background(city), palette.PAPER, FADED),
        "shapes": [shape for one in layers for shape in _shapes(pack, one, is_walled_in)],
        "levels": levels,
        "areCellsExact": is_walled_in,
        "labels": _labels(city),
    }


def _shapes(pack: Packer, layer: MapLayer, solids_trim: bool) -> Iterator[dict[str, Any]]:
    """Faded, so that the figures stand out, and without what only a close look would show."""
    if layer.zoom == "close":
        return
    is_over = solids_trim and layer.is_solid
    is_an_outline = isinstance(layer, Lines) and layer.is_solid and (is_over or layer.level != 0)
    colour = layer.colour
    if layer.opacity == 1 and not is_an_outline:
        colour = palette.mixed(colour, palette.PAPER, FADED)
    common = {
        "level": layer.level,
        "views": sorted(layer.views, key=str),
        "opacity": round(layer.opacity * (1 if layer.opacity == 1 else FADED), 2),
        "isOver": is_over,
    }
    if isinstance(layer, Areas):
        yield pack.polygons(layer.shapes, colour) | common
    elif isinstance(layer, Lines):
        kept = largest(np.hypot(*(layer.ends[:, 1] - layer.ends[:, 0]).T), MOST_SEGMENTS)
        width_m = np.broadcast_to(layer.width_m, len(layer.ends))[kept]
        width_m = np.where(
            width_m > WIDTH_STEP_M, (width_m / WIDTH_STEP_M).round() * WIDTH_STEP_M, width_m
        )
        least_px, most_px = (WALL_PX, WALL_PX) if is_over else layer.px_range
        pen = {
            "pixels": [max(least_px, layer.rim_px), min(most_px, 1e4)],
            "round": layer.is_rounded,
        }
        for width in np.unique(width_m):
            xy = pack.points(layer.ends[kept[width_m == width]])
            yield {"stroke": colour, "width": round(float(width), 2), "xy": xy, **pen, **common}


def outline(name: str, shape: shapely.Geometry) -> dict[str, Any]:
    """Something of the scenario's, to be drawn over the figures with its name."""
    lines = shapely.get_parts(shape.boundary if shape.area else shape)
    return {
        "name": name,
        "lines": [shapely.get_coordinates(one).round(2).tolist() for one in lines],
    }


def closure_outlines(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    closures = summary.get("closures", ())
    return [outline(f"Closed: {one['name']}", shapely.from_wkt(one["wkt"])) for one in closures]


def _labels(city: City) -> list[tuple[str, float, float, float]]:
    """Where a street's name may stand, and at which angle; the best spots first."""
    names = StreetNames(city)
    labels = map(names.label, range(min(len(names.xy), MOST_LABELS)))
    return [
        (text, round(x, 1), round(y, 1), round(math.radians(turn), 2))
        for text, (x, y), turn in labels
    ]
