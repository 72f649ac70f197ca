"""What a city is like, as far as showing it goes. It does not matter what it was made from."""

import math

import numpy as np
import shapely

from citysim.city.graph import EdgeKind
from citysim.city.model import City, Surface
from citysim.errors import CitysimError

SMALL_M = 300.0
STREET_KINDS = (EdgeKind.SIDEWALK, EdgeKind.FOOTPATH, EdgeKind.CARRIAGEWAY)


def has_streets(city: City) -> bool:
    """Lines between the corners of open ground are nothing that anyone thinks of as streets."""
    return bool(np.isin(city.graph.edge_kind, STREET_KINDS).any())


def is_small(city: City) -> bool:
    west, south, east, north = city.bounds
    return max(east - west, north - south) <= SMALL_M


def is_walled_in(city: City) -> bool:
    """Whether all of it is either floor or solid, so that nobody walks off its edge."""
    floors = city.surfaces.get(Surface.SQUARE, city.solid_ground[:0])
    covered_m2 = shapely.area(city.solid_ground).sum() + shapely.area(floors).sum()
    return math.isclose(covered_m2, shapely.box(*city.bounds).area, rel_tol=1e-7)


def credit(city: City) -> str:
    return "© OpenStreetMap contributors" if city.crs else ""


def levels_of(city: City) -> list[int]:
    """Those that can be walked on, from the lowest."""
    return sorted({0, *np.unique(city.graph.edge_level).tolist(), *city.clearings.level.tolist()})


def check_level(city: City, level: int | None) -> None:
    if level is not None and level not in (levels := levels_of(city)):
        listed = ", ".join(map(str, levels))
        raise CitysimError(f"There is no level {level} on this map. Choose from: {listed}.")
