"""What a map file holds, whatever its format: tagged points, lines and areas in degrees."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import shapely

from citysim.arrays import Indices, Vectors

Tags: TypeAlias = Mapping[str, str]


class Box(NamedTuple):
    """Degrees. Across the antimeridian, east runs past 180."""

    west: float
    south: float
    east: float
    north: float


@dataclass(slots=True)  # freezing these three would double the time to make them
class Node:
    id: int
    tags: Tags
    lon: float
    lat: float


@dataclass(slots=True)
class Way:
    """An unbroken run of two or more nodes. A way with missing nodes gives one Way per run."""

    id: int
    tags: Tags
    node_ids: Indices
    lonlat: Vectors
    broken: tuple[bool, bool] = (False, False)  # whether nodes are missing before it, and after


@dataclass(slots=True)
class Area:
    """A valid polygon or multipolygon. A closed way is both a Way and an Area: tags decide."""

    id: int
    tags: Tags
    from_way: bool
    shape: shapely.Geometry


@dataclass(frozen=True)
class Extract:
    """The tagged elements of a map, in id order. Longitudes are continuous over `bounds`."""

    nodes: list[Node]
    ways: list[Way]
    areas: list[Area]
    bounds: Box
    warnings: list[str]  # one sentence, with a count, for each kind of thing skipped or repaired
    notice: str = ""  # what the file says that every run should print, as a schematic map does
