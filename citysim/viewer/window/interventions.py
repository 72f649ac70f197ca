"""What a user can do to a running simulation. Each act returns a sentence on what came of it."""

from typing import Any

import numpy as np
import shapely

from citysim import emergency
from citysim.activities.parties import Speeds
from citysim.activities.placing import Sampler, find_room
from citysim.arrays import Floats, Vectors
from citysim.engine.observer import Observer
from citysim.engine.world import World
from citysim.output.city_traits import is_walled_in
from citysim.routing.detours import edges_near
from citysim.routing.routes import Goals
from citysim.viewer.sources.live import Live

CROWD = 100
CROWD_RADIUS_M = 8.0
SPOTS_TRIED = 8 * CROWD
EVACUATED_RADIUS_M = 100.0
REOPEN_WITHIN_PX = 14.0
ON_A_BRIDGE_M = 2.0  # from its middle


class Log(Observer):
    """Lists the acts in the summary, since the run's command alone no longer repeats it."""

    def __init__(self) -> None:
        self.entries: list[dict[str, Any]] = []

    def summarise(self, world: World) -> dict[str, Any]:
        return {"interventions": self.entries}


class Interventions:
    def __init__(self, live: Live) -> None:
        self._live, self._world, self._log = live, live.world, Log()

    def drop_crowd(self, xy: Floats, shown: int | None = None) -> str:
        if shown:
            return "A crowd can only be added on the ground. Press V to show it."
        world = self._world
        random = world.random("dropped crowds")
        spots = self._room_around(xy, random)
        level = np.zeros(len(spots), np.int16)
        if len(spots) == 0:
            return "There is no room for a crowd here. Point at open ground."
        routes = world.router.plan(spots, level, self._goals(len(spots), random))
        if not routes.found.any():
            return "No way leads out of here. Point at a street or a square."
        count = int(routes.found.sum())
        speed = Speeds().draw(np.ones(count, np.int64), random)
        who = world.add_people(spots[routes.found], activity="dropped", preferred_speed=speed)
        world.send(who, routes[routes.found])
        self._note("drop", xy, people=count)
        return f"Added {count} people."

    def close_or_reopen(self, xy: Floats, px_per_m: float, shown: int | None = None) -> str:
        """On the level that is shown alone, or else on the highest."""
        simulation, point = self._live.simulation, shapely.Point(xy)
        gaps_m = {name: shape.distance(point) for name, shape in self._live.closures.items()}
        nearest = min(gaps_m, key=gaps_m.__getitem__, default=None)
        if nearest is not None and gaps_m[nearest] * px_per_m < REOPEN_WITHIN_PX:
            emergency.reopen(simulation, nearest)
            self._note("reopen", xy, name=nearest)
            return f"Reopened {nearest}."
        graph = self._world.city.graph
        levels = graph.edge_level[edges_near(graph, point, ON_A_BRIDGE_M)]
        level = int(levels.max(initial=0)) if shown is None else shown
        if not (level in levels if level else self._open_ground(point.buffer(0.1)).area):
            return "There is no street here to close. Point at one."
        self._note("close", xy, name=emergency.close(simulation, point, level=level))
        return "Closed. People turn back once they see it. Press X on it to reopen."

    def evacuate(self, xy: Floats) -> str:
        """The ground around the point, or all of a scene that is walled in."""
        around = shapely.Point(xy).buffer(EVACUATED_RADIUS_M)
        zone = None if is_walled_in(self._world.city) else around
        emergency.evacuate(self._live.simulation, zone)
        self._note("evacuate", xy)
        if zone is None:
            return "Evacuating. People take a few seconds to react."
        self._live.evacuated.append(zone)
        return f"Evacuating {EVACUATED_RADIUS_M:g} m around. People take a few seconds to react."

    def _open_ground(self, within: shapely.Geometry) -> shapely.Geometry:
        city = self._world.city
        solids = city.solid_ground[shapely.intersects(within, city.solid_ground)]
        return (within & shapely.box(*city.bounds)) - shapely.union_all(shapely.make_valid(solids))

    def _room_around(self, xy: Floats, random: np.random.Generator) -> Vectors:
        ground = self._open_ground(shapely.Point(xy).buffer(CROWD_RADIUS_M))
        if ground.area == 0:
            return np.zeros((0, 2))
        parts = shapely.get_parts(ground)
        centres, level = Sampler(parts, np.zeros(len(parts), np.int16)).draw(SPOTS_TRIED, random)
        alone = np.ones(SPOTS_TRIED, np.int64)
        return find_room(self._world, centres, level, alone, alone)[1][:CROWD]

    def _goals(self, count: int, random: np.random.Generator) -> Goals:
        """Doors on a map. On a bare floor, where others are going, or else anywhere."""
        world = self._world
        if len(doors := np.flatnonzero(world.city.entrances.network == 0)):
            return world.router.to_entrances(random.choice(doors, count))
        if len(walkers := np.flatnonzero(world.trips.under_way)):
            return world.trips.goals_of(random.choice(walkers, count))
        floor = np.concatenate(list(world.city.surfaces.values()))
        inner = shapely.buffer(floor, -world.model.radius_m)
        xy, _ = Sampler(inner, np.zeros(len(inner), np.int16)).draw(count, random)
        return world.router.to_points(xy)

    def _note(self, action: str, xy: Floats, **details: Any) -> None:
        if not self._log.entries:
            self._live.simulation.add(self._log)
        where = {"t": self._world.time_s, "x": round(xy[0], 3), "y": round(xy[1], 3)}
        self._log.entries.append({"action": action, **where, **details})
        self._live.catch_up()
