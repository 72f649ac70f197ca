"""`[[obstacles]]`: things in the way that the map or the floor plan lacks."""

from typing import Self

import shapely
from pydantic import model_validator

from citysim.city.model import City
from citysim.geometry.outline import thickened
from citysim.scenario.coordinates import Coordinates
from citysim.scenario.obstruct import obstructed
from citysim.scenario.problems import wrong
from citysim.scenario.schema import Area, Level, Line, Table
from citysim.scenario.section import Section


class Obstacle(Table):
    area: Area | None = None
    line: Line | None = None  # a fence
    level: Level = 0

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self.require_one_of("area", "line")
        return self

    @property
    def shape(self) -> shapely.Geometry:
        return self.area or self.line


class Obstacles(Section):
    obstacles: list[Obstacle] = []

    def shape_floor(self, floor: shapely.Geometry) -> shapely.Geometry:
        rest = floor
        for number, obstacle in enumerate(self.obstacles):
            key = f"obstacles[{number}]"
            if obstacle.level != 0:
                raise wrong(f"{key}.level", obstacle.level, "a walkable area has only level 0.")
            rest -= thickened(obstacle.shape)
            if not floor.intersects(obstacle.shape) or rest.is_empty:
                raise wrong(key, obstacle.shape, "expected it to cover part of the walkable area.")
        return rest

    def shape_map(self, city: City, coordinates: Coordinates) -> City:
        for number, obstacle in enumerate(self.obstacles):
            shape = coordinates.of_wkt(f"obstacles[{number}]", obstacle.shape)
            city = obstructed(city, thickened(shape), obstacle.level)
        return city
