"""A place to walk in, in metres: what the importer makes and everything else reads."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.city.graph import WalkGraph
from citysim.city.traffic_side import Keep, traffic_side


class Use(IntEnum):
    UNKNOWN = 0
    HOME = 1
    OFFICE = 2
    RETAIL = 3
    FOOD = 4
    SCHOOL = 5
    LEISURE = 6
    CIVIC = 7
    INDUSTRY = 8
    TRANSPORT = 9
    OUTBUILDING = 10


class EntranceKind(IntEnum):
    DOOR = 0
    STATION = 1  # on a platform; at the street where none can be reached
    STOP = 2
    GATEWAY = 3  # where a walkway leaves the map


class Surface(IntEnum):
    """What the ground looks like, in drawing order."""

    PARK = 0
    WATER = 1
    SQUARE = 2
    RAILWAY = 3
    CARRIAGEWAY = 4
    ROOF = 5


@dataclass(frozen=True, eq=False)
class Buildings:
    """Solid buildings, one row each."""

    footprint: Shapes  # with courtyards, and less the passages through it
    osm: tuple[str, ...]  # "way/123"
    use: Indices  # uint8, Use
    floor_area_m2: Floats
    enclosed: Flags  # walled in by other buildings


@dataclass(frozen=True, eq=False)
class Shops:
    """Shops, restaurants, offices and other amenities, one row each."""

    xy: Vectors
    use: Indices  # uint8, Use
    building: Indices  # int32, or -1 in the open


@dataclass(frozen=True, eq=False)
class Entrances:
    """Where trips start and end, one row each. Each stands on a node of the walk graph."""

    node: Indices  # int32; for a door, the doorstep
    level: Indices  # int16
    kind: Indices  # uint8, EntranceKind
    building: Indices  # int32, or -1
    network: Indices  # int32: any two of one network can reach each other; 0 is the largest
    # No trip ends at such a one. Left out, it is false for all.
    exit_only: Flags = field(default_factory=lambda: np.empty(0, bool))

    def __post_init__(self) -> None:
        if not len(self.exit_only):
            object.__setattr__(self, "exit_only", np.zeros(len(self.node), bool))


@dataclass(frozen=True, eq=False)
class Landmarks:
    """Mapped things that a scenario can name, one row each."""

    osm: tuple[str, ...]
    name: tuple[str, ...]
    shape: Shapes
    # Of a hall, a platform or a square that lies off the ground. Left out, it is 0 for all.
    level: Indices = field(default_factory=lambda: np.empty(0, np.int16))

    def __post_init__(self) -> None:
        if not len(self.level):
            object.__setattr__(self, "level", np.zeros(len(self.osm), np.int16))


@dataclass(frozen=True, eq=False)
class Clearings:
    """The parts of public squares, parks, halls and platforms that may be crossed in any line."""

    shape: Shapes = field(default_factory=lambda: np.empty(0, object))
    penalty: Floats = field(default_factory=lambda: np.empty(0))  # as an edge's
    # A column below that is left out is filled with zeros.
    hours: Indices = field(default_factory=lambda: np.empty(0, np.int32))  # as an edge's
    level: Indices = field(default_factory=lambda: np.empty(0, np.int16))

    def __post_init__(self) -> None:
        for name in ("hours", "level"):
            if not len(column := getattr(self, name)):
                object.__setattr__(self, name, np.zeros(len(self.shape), column.dtype))


@dataclass(frozen=True, eq=False)
class City:
    crs: str | None  # of x and y, as a PROJ string; None for a scene with no place on Earth
    bounds: tuple[float, float, float, float]  # least x, least y, greatest x, greatest y
    graph: WalkGraph
    walls: Floats  # float64, shape (walls, 4): x and y of both ends; solid from both sides
    wall_level: Indices  # int16
    solid_ground: Shapes  # polygons of level 0 where nobody can stand: buildings, water
    buildings: Buildings
    shops: Shops
    entrances: Entrances
    landmarks: Landmarks
    surfaces: Mapping[Surface, Shapes]  # polygons of level 0, for drawing only
    clearings: Clearings = field(default_factory=Clearings)
    warnings: tuple[str, ...] = ()
    notice: str = ""
    # Polygons of level 0 that no wall bounds, but that only the graph's edges may lead over:
    # motorways and other closed roads, areas with `access=no`, the way at a locked gate.
    forbidden: Shapes = field(default_factory=lambda: np.empty(0, object))
    decks: Mapping[int, Mapping[Surface, Shapes]] = field(default_factory=dict)  # other levels
    lonlat: tuple[float, float] | None = None  # of the middle

    @cached_property
    def keep(self) -> Keep:
        """The side that traffic keeps to here; right where there is no place on Earth."""
        return traffic_side(*self.lonlat) if self.lonlat else "right"
