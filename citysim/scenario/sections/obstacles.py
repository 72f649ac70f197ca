"""`[[obstacles]]`: things in the way that the map or the floor plan lacks."""

from typing import Self

import shapely
from pydantic import model_validator

from citysim.scenario.problems import wrong
from citysim.scenario.schema import Area, Level, Line, Table
from citysim.scenario.section import Section

FENCE_HALF_WIDTH_M = 0.05


class Obstacle(Table):
    area: Area | None = None
    line: Line | None = None  # a fence
    level: Level = 0

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        self.require_one_of("area", "line")
        return self


class Obstacles(Section):
    obstacles: list[Obstacle] = []

    def shape_floor(self, floor: shapely.Geometry) -> shapely.Geometry:
        solids = [_solid(obstacle.area or obstacle.line) for obstacle in self.obstacles]
        for number, solid in enumerate(solids):
            if not floor.intersects(solid):
                shape = self.obstacles[number].area or self.obstacles[number].line
                raise wrong(f"obstacles[{number}]", shape, "expected it on the walkable area.")
        return floor.difference(shapely.union_all(solids)) if solids else floor


def _solid(shape: shapely.Geometry) -> shapely.Geometry:
    if shape.area > 0:
        return shape
    return shape.buffer(FENCE_HALF_WIDTH_M, cap_style="square", join_style="mitre")
