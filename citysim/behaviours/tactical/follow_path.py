"""Following a route."""

from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.tactical.following import Followers, follow
from citysim.behaviours.tactical.ways import Ways, ways_of
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid

MOST_REPLANS = 200  # in one step; the others ask again at their next turn


@dataclass
class FollowPath(Behaviour):
    """Set `aim` a few metres along the route, in a lane of one's own on the walkway.

    Off the walkway's edge, the impulse draws one back: from the carriageway to the sidewalk, from
    the grass to the path. Someone pushed far off their route, or out of sight of it, plans again.
    Steps are walked more slowly.
    """

    kerb_pull: float = 0.5  # m/s
    off_route_m: float = 8.0
    replan_after_s: float = 2.0
    spread: float = 0.81  # how much of the width of a gap or a bend a dense crowd aims for
    keep: Literal["right", "left"] = "right"
    period_s: float = 0.3
    columns: ClassVar = {
        "edge": Column(np.int32, default=-1),  # the edge being walked, if any
        "pace": Column(np.float32, default=np.inf),
        "lane": Column(np.float32),  # 0 to 1
        "astray": Column(np.bool_),
        "cruising_at": Column(np.int32, default=-1),  # the leg on which the next turn is skipped
        "replanned_t": Column(np.float64, default=-np.inf),
    }
    _ways: tuple[SegmentGrid, Ways, bool] | None = field(
        default=None, init=False, repr=False, compare=False
    )

    def start(self, world: World, who: Indices) -> None:
        # Groups share a rank, and so a lane. Its low digits say nothing of who gives way.
        world.crowd["lane"][who] = world.crowd.rank[who] * 64 % 1

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd = world.crowd
        impulse = world.scratch("impulse", len(who), 2)
        astray = world.workers.run(
            follow,
            len(who),
            who,
            Followers(*(crowd[name] for name in Followers._fields)),
            world.neighbours.rows,
            world.trips.legs,
            self._ways_in(world)[0],
            world.router.aims,
            world.walls.grid,
            float(self.kerb_pull),
            float(self.off_route_m),
            float(self.spread),
            1.0 if self.keep == "right" else -1.0,
            world.scratch("followers", 2 * len(who), dtype=np.int32).reshape(2, -1),
            impulse,
            grain=1000,
        )
        if any(astray):
            self._replan(world, who[crowd["astray"][who]])
        return impulse

    def limit_speed(self, world: World, who: Indices) -> Floats | None:
        if not self._ways_in(world)[1]:
            return None
        pace: Floats = world.crowd["pace"]
        return pace if len(who) == len(pace) else pace[who]

    def _replan(self, world: World, who: Indices) -> None:
        replanned_t = world.crowd["replanned_t"]
        who = who[world.time_s - replanned_t[who] >= self.replan_after_s]
        who = who[np.argsort(replanned_t[who], kind="stable")[:MOST_REPLANS]]
        if len(who):
            replanned_t[who] = world.time_s
            world.trips.replan(who)

    def _ways_in(self, world: World) -> tuple[Ways, bool]:
        """The walkways between the present walls, and whether any of them is slow."""
        walls = world.walls.grid
        levels = world.router.node_levels
        if (
            self._ways is None
            or self._ways[0] is not walls
            or self._ways[1].node_levels is not levels
        ):
            ways = ways_of(world.router.graph, levels, walls)
            self._ways = walls, ways, bool(np.isfinite(ways.arc_pace).any())
        return self._ways[1:]
