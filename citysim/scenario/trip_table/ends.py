"""Where the trips of a table begin and end."""

import re
from typing import NamedTuple

import numpy as np
import pyproj
import shapely

from citysim.activities.visits.origins import goals_at, number_of
from citysim.arrays import Flags, Indices, Vectors
from citysim.errors import did_you_mean
from citysim.geometry.segments import clear_ways
from citysim.routing.places import Place
from citysim.routing.routes import Goals
from citysim.scenario.problems import ScenarioError
from citysim.scenario.reach import require_room
from citysim.scenario.schema import FARTHEST_M
from citysim.scenario.section import Stage
from citysim.scenario.sections.places import PlaceTable, folded_name, resolve_place
from citysim.scenario.trip_table.cells import Cells, refusal
from citysim.scenario.trip_table.sheet import Row, RowError

AT_POINT = np.iinfo(np.int64).min
BODY_M = 0.24
FARTHEST_DOOR_M = 150.0


class Ends(NamedTuple):
    """One end of each row."""

    code: Indices  # as `Parties.origin`, or AT_POINT
    xy: Vectors  # for a place, somewhere in it
    level: Indices


class EndFinder:
    def __init__(self, stage: Stage, cells: Cells) -> None:
        self._stage, self._cells, self._world = stage, cells, stage.simulation.world
        self._city = self._world.city
        self._known: dict[str, tuple[int, Vectors, int]] = {}
        self._projection = pyproj.Proj(self._city.crs) if self._city.crs else None

    def find(self, rows: list[Row], side: str) -> Ends:
        """Coordinates count before a name, which may then be just a label."""
        ends = Ends(
            np.full(len(rows), AT_POINT), np.zeros((len(rows), 2)), np.zeros(len(rows), np.int16)
        )
        for k, row in enumerate(rows):
            if {f"{side}_lon", f"{side}_lat"} & set(row.cells):
                ends.xy[k] = self._projected(row, side)
            elif {f"{side}_x", f"{side}_y"} & set(row.cells):
                ends.xy[k] = [self._metres(row, f"{side}_{axis}") for axis in "xy"]
            elif side in row.cells:
                ends.code[k], ends.xy[k], ends.level[k] = self._named(row, side)
            else:
                raise refusal(row, side, "a place's name, or coordinates")
        points = np.flatnonzero(ends.code == AT_POINT)
        self._move_to_doors(ends, points[~self._have_room(ends.xy[points])], rows, side)
        return ends

    def goals(self, ends: Ends) -> Goals:
        is_point = ends.code == AT_POINT
        goals = goals_at(self._world, np.where(is_point, -1, ends.code))
        points = self._world.router.to_points(ends.xy[is_point])
        goals.xy[is_point], goals.node[is_point] = points.xy, points.node
        goals.place[is_point] = points.place
        return goals

    def _metres(self, row: Row, column: str) -> float:
        least, most = self._city.bounds[column.endswith("y") :: 2]
        value = self._cells.number(row, column, -FARTHEST_M, FARTHEST_M, "m")
        if not least <= value <= most:
            raise refusal(row, column, f"metres from {least:g} to {most:g}")
        return value

    def _projected(self, row: Row, side: str) -> tuple[float, float]:
        if self._projection is None:
            raise RowError(row.number, f"{side}_lon needs a map. Give {side}_x and {side}_y.")
        lon = self._cells.number(row, f"{side}_lon", -180, 180, "degrees")
        lat = self._cells.number(row, f"{side}_lat", -90, 90, "degrees")
        (x, y), (west, south, east, north) = self._projection(lon, lat), self._city.bounds
        if not (west <= x <= east and south <= y <= north):
            middle = self._projection((west + east) / 2, (south + north) / 2, inverse=True)
            raise RowError(
                row.number,
                f"{side} at longitude {lon} and latitude {lat} is off the map, whose middle is at "
                f"{middle[0]:.4f} and {middle[1]:.4f}. Correct the row, or take a larger map.",
            )
        return x, y

    def _named(self, row: Row, side: str) -> tuple[int, Vectors, int]:
        name = row.cells[side]
        if name not in self._known:
            try:
                place = self._place(row, side)
                xy, level = require_room(self._world, place)
            except ScenarioError as error:
                hint = "" if "Did you" in str(error) else did_you_mean(name, self._stage.places)
                raise RowError(row.number, f"{error}{hint}") from None
            self._known[name] = ~number_of(self._world, place), xy[0], int(level[0])
        return self._known[name]

    def _place(self, row: Row, side: str) -> Place:
        """One of the scenario's, or else something on the map."""
        name, places = row.cells[side], self._stage.places
        alike = [
            place for known, place in places.items() if folded_name(known) == folded_name(name)
        ]
        if name in places or alike:
            return places.get(name) or alike[0]
        if self._city.crs is None:
            raise ScenarioError(f"{side} is {name!r}; expected the name of a [places.NAME] table.")
        is_id = re.fullmatch(r"(node|way|relation)/-?\d+", name.lower())
        table = PlaceTable.model_construct(
            osm=name.lower() if is_id else None, name=None if is_id else name
        )
        try:
            return resolve_place(self._stage, side, table, name)
        except ScenarioError as error:
            raise ScenarioError(re.sub(rf"^{side}\.\w+", side, str(error))) from None

    def _have_room(self, xy: Vectors) -> Flags:
        has_room = clear_ways(self._world.walls.grid, xy, xy, np.zeros(len(xy), np.int16), BODY_M)
        solids = shapely.STRtree(self._city.solid_ground)
        has_room[solids.query(shapely.points(xy), "intersects")[0]] = False
        return has_room

    def _move_to_doors(self, ends: Ends, chosen: Indices, rows: list[Row], side: str) -> None:
        """A point in a building stands for its nearest door; one in a wall or water, for any."""
        city = self._city
        doors_xy = city.graph.node_xy[city.entrances.node]
        buildings = shapely.STRtree(city.buildings.footprint)
        points, which = np.unique(ends.xy[chosen], axis=0, return_inverse=True)
        doors = np.zeros(len(points), np.int64)
        for k, point in enumerate(points):
            away_m = np.hypot(*(doors_xy - point).T)
            is_own = np.isin(
                city.entrances.building, buildings.query(shapely.Point(point), "intersects")
            )
            if not is_own.any() and away_m.min(initial=np.inf) > FARTHEST_DOOR_M:
                raise RowError(
                    rows[chosen[which == k][0]].number,
                    f"{side} is in a wall, an obstacle or water. Move it onto open ground.",
                )
            doors[k] = np.where(is_own | ~is_own.any(), away_m, np.inf).argmin()
        doors = doors[which]
        ends.code[chosen], ends.xy[chosen] = doors, doors_xy[doors]
        ends.level[chosen] = city.entrances.level[doors]
