"""Following a route."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.behaviours.tactical.following import Followers, follow
from citysim.behaviours.tactical.portals import LEG
from citysim.behaviours.tactical.ways import Ways, ways_of
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import Column
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid


@dataclass
class _Ground:
    ways: Ways | None = None
    walls: SegmentGrid | None = None
    anyone_astray: bool = False


@dataclass
class FollowPath(Behaviour):
    """Set `aim` towards one's own point of the next portal on the route.

    Alone, that is in a lane on one's own side of the walkway. In a crowd it is straight ahead,
    anywhere between the walls. Someone pushed far off their route, or out of sight of it, plans
    again. Steps are walked more slowly.
    """

    crowded_density: float = 0.13  # strangers per m², from which the whole width is used
    off_route_m: float = 8.0
    replan_after_s: float = 2.0
    keep: Literal["right", "left"] | None = None
    period_s: float = LOOK_S
    layer: ClassVar = Layer.TACTICAL
    is_local: ClassVar = True
    writes: ClassVar = ("aim", "edge", "pace", "level", "levels", "route_at", "goal")
    columns: ClassVar = {
        "measured_leg": Column(LEG),
        "lane": Column(np.float32),  # from -1 to 1, across the walkway to the side that is kept
        "leeway_m": Column(np.float32, (2,), np.nan),  # to one's right and left; NaN on no route
        "astray": Column(np.bool_),
        "kept_aim": Column(np.float64, default=np.inf),  # its x + y, while it serves
    }

    def start(self, world: World, who: Indices) -> None:
        # Most keep to their own side, and a few stray over the middle.
        world.crowd["lane"][who] = 2 * np.sqrt(world.trait("lane", who)) - 1

    def survey(self, world: World) -> None:
        ground, router = world.kept(self, _no_ground), world.router
        walls = world.walls.grid
        if (
            ground.ways is None
            or ground.ways.node_levels is not router.node_levels
            or ground.walls is not walls
        ):
            if ground.ways is not None:
                world.crowd["measured_leg"]["route"], world.crowd.needs_look[:] = 0, True
                world.crowd["kept_aim"].fill(np.inf)
            ground.ways = ways_of(router.graph, router.node_levels, walls, world.workers)
            ground.walls = walls
        if ground.anyone_astray and world.is_due(self, self.replan_after_s):
            astray = np.flatnonzero(world.crowd["astray"] & world.trips.under_way)
            ground.anyone_astray = world.crowd["astray"][:] = False
            world.trips.replan(astray)

    def behave(self, world: World, who: Indices) -> None:
        ground = world.kept(self, _no_ground)
        if follow(
            who,
            world.crowd.bundle(Followers),
            world.neighbours.count,
            world.trips.legs,
            ground.ways,  # type: ignore[arg-type]
            world.router.aims,
            world.walls.grid,
            self.crowded_density + 1e-9,
            float(self.off_route_m),
            world.side_kept(self.keep),
            np.empty(len(who) + 1, np.int32),
        ):
            ground.anyone_astray = True

    def limit_speed(self, world: World, who: Indices) -> Floats:
        return world.crowd.pace.take(who)


def _no_ground(_: World) -> _Ground:
    return _Ground()
