"""`[services.NAME]`: counters and gates with a capacity and a queue, for itineraries to stop at."""

from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator

from citysim.activities.visits.service import Service
from citysim.activities.visits.visits import Stay
from citysim.geometry.segments import clear_ways
from citysim.routing.places import SIGHT_MARGIN_M, Place
from citysim.scenario.problems import wrong
from citysim.scenario.reach import require_room
from citysim.scenario.schema import Line, Name, Seconds, Table, between
from citysim.scenario.section import Stage

FARTHEST_HEAD_M = 10.0


class StayTable(Table):
    mean: Seconds = 0.0
    sd: Seconds = 0.0

    @property
    def stay(self) -> Stay:
        return Stay(self.mean, self.sd)


def _as_table(given: Any) -> Any:
    return given if isinstance(given, dict | StayTable) else {"mean": given}


Time = Annotated[StayTable, BeforeValidator(_as_table)]  # a time, or { mean = ..., sd = ... }


class ServiceTable(Table):
    at: Name | None = None  # left out, the place of the service's own name
    time: Time
    capacity: Annotated[int, between(1, 10_000, "people at a time", whole=True)] = 1
    indoors: bool = False
    queue: Line | None = None

    def service(self, stage: Stage, name: str) -> Service:
        key, world = f"services.{name}", stage.simulation.world
        place = stage.place(f"{key}.at", self.at or name)
        line = self.queue and stage.coordinates.of_wkt(f"{key}.queue", self.queue)
        if line and line.geom_type != "LineString":
            raise wrong(f"{key}.queue", self.queue, "expected a single LINESTRING.")
        xy, levels = require_room(world, place)
        middle = place.shape.centroid.coords[0]
        if line and line.length and not place.is_area:
            middle = line.coords[0]
        nearest = np.hypot(*(xy - middle).T).argmin()
        counter, level = xy[nearest], int(levels[nearest])
        if place.is_area and shapely.contains_xy(world.router.standing_room(place), *middle).any():
            counter = np.array(middle)
        if line:
            line = min(line, line.reverse(), key=lambda way: np.hypot(*(way.coords[0] - counter)))
            way = np.vstack([counter, line.coords])
            levels = np.full(len(way) - 1, level, np.int16)
            is_clear = clear_ways(world.walls.grid, way[:-1], way[1:], levels, SIGHT_MARGIN_M)
            if not is_clear.all() or np.hypot(*(way[1] - way[0])) > FARTHEST_HEAD_M:
                raise wrong(
                    f"{key}.queue",
                    self.queue,
                    f"expected a line that keeps clear of walls, and starts within "
                    f"{FARTHEST_HEAD_M:g} m and in sight of '{place.name}'.",
                )
        point = Place(shapely.Point(counter), level, name)
        return Service(point, self.time.stay, self.capacity, self.indoors, line)
