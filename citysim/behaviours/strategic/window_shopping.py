"""Stopping to look into shop windows."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
import shapely

from citysim.arrays import Floats, Indices, Vectors
from citysim.city.model import Use
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Column, State
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways

BEHIND_GLASS_M = 12.0  # a shop that is mapped deeper in its building has no window on the street
FROM_GLASS_M = 0.5
NOTICED_M = 3.0
SURVEY_S, GLANCE_S = 2.0, 0.4
MOST_NEIGHBOURS = 8  # nobody stops in a throng


class _Windows(NamedTuple):
    xy: Vectors  # where one stands to look
    tree: "shapely.STRtree"


@dataclass
class WindowShopping(Behaviour):
    """Now and then, step up to a mapped shop's window and stand there, with one's companions."""

    in_emergency: ClassVar = False
    chance: float = 0.06  # for each two seconds spent near a window
    look_s: float = 15.0  # on average; from a third of this to five thirds

    def behave(self, world: World, who: Indices) -> None:
        if world.is_due(self, SURVEY_S):
            self._survey(world, who)

    def _survey(self, world: World, who: Indices) -> None:
        crowd, random = world.crowd, world.random("window shopping")
        leaders = who[random.random(len(who)) < self.chance]
        leaders = leaders[
            (crowd.id[leaders] == crowd.group[leaders])
            & (crowd.state[leaders] == State.WALKING)
            & (crowd.level[leaders] == 0)
            & (world.neighbours.count[leaders] <= MOST_NEIGHBOURS)
        ]
        if len(leaders) == 0:
            return
        windows = world.kept(_Windows, _find_windows)
        near, window = windows.tree.query_nearest(
            shapely.points(crowd.position[leaders]), NOTICED_M, all_matches=False
        )
        if len(near) == 0:
            return
        sizes = crowd.group_size[leaders[near]]
        party = np.repeat(np.arange(len(near)), sizes)
        member = np.arange(len(party)) - (np.cumsum(sizes) - sizes)[party]
        rows, spot = (
            crowd.rows_of(crowd.id[leaders[near]][party] + member),
            windows.xy[window[party]],
        )
        joins = (rows >= 0) & (crowd.state[rows] == State.WALKING) & (crowd["reach_m"][rows] > 0)
        joins &= (np.hypot(*(crowd.position[rows] - spot).T) < 2 * NOTICED_M) & (
            crowd.level[rows] == 0
        )
        joins &= clear_ways(world.walls.grid, crowd.position[rows], spot, crowd.level[rows], 0.18)
        look_s = self.look_s * random.uniform(1 / 3, 5 / 3, len(near))
        if len(rows := rows[joins]) == 0:
            return
        world.give(world.kept(AtWindow, lambda _: AtWindow()), rows)
        crowd["window"][rows], crowd["window_pace"][rows] = spot[joins], 0.8
        crowd["looks_until_t"][rows] = world.time_s + look_s[party[joins]]
        crowd.enter(rows, State.DWELLING)


class AtWindow(Behaviour):
    """Only those who have stopped have this, so that the others' steps do not pay for it."""

    in_emergency: ClassVar = False
    columns: ClassVar = {
        "window": Column(np.float64, (2,)),
        "looks_until_t": Column(np.float64),
        "window_pull": Column(np.float32, (2,)),
        "window_pace": Column(np.float32),
    }

    def behave(self, world: World, who: Indices) -> Vectors:
        if world.is_due(self, GLANCE_S):  # all in one step, since they are so few
            self._step_up(world, who)
        pull: Vectors = world.crowd["window_pull"][who]
        return pull

    def _step_up(self, world: World, who: Indices) -> None:
        crowd = world.crowd
        way = crowd["window"][who] - crowd.position[who]
        distance = np.hypot(*way.T) + 1e-9
        room_m = 0.2 + 0.2 * crowd.group_size[who]
        crowd["window_pace"][who] = np.clip(2 * (distance - room_m), 0, 0.8)
        # Cancel the walk along the route, and put one to the window in its place.
        walk = crowd.heading[who] * crowd.preferred_speed[who, None]
        crowd["window_pull"][who] = way / distance[:, None] - walk
        is_looking = crowd.state[who] == State.DWELLING
        is_done = (crowd["looks_until_t"][who] <= world.time_s) | ~is_looking
        if is_done.any():
            crowd.leave(who[is_done], State.DWELLING)
            crowd["window_pull"][who[is_done]] = 0
            world.take(self, who[is_done])

    def limit_speed(self, world: World, who: Indices) -> Floats:
        pace: Floats = world.crowd["window_pace"][who]
        return pace


def _find_windows(world: World) -> _Windows:
    """Just outside the point of its building's outline that is nearest to each shop."""
    shops, buildings = world.city.shops, world.city.buildings
    chosen = (shops.use == Use.RETAIL) & (shops.building >= 0)
    outlines = shapely.boundary(buildings.footprint[shops.building[chosen]])
    lines = shapely.shortest_line(shapely.points(shops.xy[chosen]), outlines)
    inside, glass = shapely.get_coordinates(lines).reshape(-1, 2, 2).swapaxes(0, 1)
    depth_m = np.hypot(*(glass - inside).T)
    xy = glass + (glass - inside) * (FROM_GLASS_M / (depth_m + 1e-9))[:, None]
    xy = xy[(depth_m > 0.01) & (depth_m < BEHIND_GLASS_M)]
    return _Windows(xy, shapely.STRtree(shapely.points(xy)))
