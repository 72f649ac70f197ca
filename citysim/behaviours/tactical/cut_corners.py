"""Passing a node of a map's walk graph without touching it, when in a throng."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import shapely

from citysim.arrays import Flags, Indices, Vectors
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.waypoints import LOOK_AHEAD_M
from citysim.city.graph import EdgeKind
from citysim.city.model import Surface
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways
from citysim.routing.places import SIGHT_MARGIN_M

THRONG = 10  # neighbours
SURVEY_S = 1.0
RIM_M = 1.5  # nodes lie on the edge of open ground, or just beyond it


@dataclass
class CutCorners(Behaviour):
    """In a throng, go on to the next leg early, if the way there is in sight.

    That is when held up near the node, or when the way lies wholly on a square. A crowd would
    otherwise press in on one node from all sides, and shut in those who have reached it.
    """

    within_m: float = 6.0
    slow_share: float = 0.6  # of the preferred speed
    columns: ClassVar = {"edge": FollowPath.columns["edge"]}

    def start(self, world: World, who: Indices) -> None:
        if world.city.crs is None:  # on a floor, routes bend only round walls
            world.take(self)

    def behave(self, world: World, who: Indices) -> None:
        if not world.is_due(self, SURVEY_S):
            return
        crowd = world.crowd
        who = who[world.neighbours.count[who] >= THRONG]
        tries = (crowd.state[who] == State.WALKING) | (crowd.state[who] == State.PANIC)
        who = who[tries & (crowd["route_at"][who] + 1 < crowd["route_end"][who])]
        if len(who := who[world.trips.legs[crowd["route_at"][who] + 1] >= 0]):  # an edge comes next
            crowd["route_at"][who[self._may_go_on(world, who)]] += 1

    def _may_go_on(self, world: World, who: Indices) -> Flags:
        crowd, graph = world.crowd, world.router.graph
        following, xy = world.trips.legs[crowd["route_at"][who] + 1], crowd.position[who]
        edge, nodes = following >> 1, graph.edge_nodes.ravel()
        tail, head = graph.node_xy[nodes[following]], graph.node_xy[nodes[following ^ 1]]
        is_open = graph.edge_kind[edge] == EdgeKind.OPEN_GROUND
        share = np.where(is_open, 1, np.minimum(LOOK_AHEAD_M / graph.edge_length_m[edge], 1))
        aim = tail + (head - tail) * share[:, None]
        speed = np.hypot(*crowd.velocity[who].T)
        may: Flags = speed < self.slow_share * crowd.preferred_speed[who]
        is_near = np.hypot(*(tail - xy).T) < self.within_m
        may &= is_near
        if (far := is_open & ~may & (crowd.level[who] == 0)).any():
            may[far] = _lie_on_squares(world, xy[far], aim[far])
        # On open ground `FollowPath` fans them out. If all turned on first sight of the way on,
        # they would do so along one line, in single file.
        present = crowd["edge"][who]
        is_on_open_ground = (present < 0) | (graph.edge_kind[present] == EdgeKind.OPEN_GROUND)
        may &= ~(is_near & is_open & is_on_open_ground)
        may &= graph.edge_level[edge] == crowd.level[who]
        may[may] = clear_ways(
            world.walls.grid, xy[may], aim[may], crowd.level[who[may]], SIGHT_MARGIN_M
        )
        return may


def _lie_on_squares(world: World, starts: Vectors, ends: Vectors) -> Flags:
    def squares(world: World) -> Any:
        parts = shapely.get_parts(np.asarray(world.city.surfaces.get(Surface.SQUARE, ()), object))
        whole = shapely.polygons(shapely.get_exterior_ring(parts))  # a solid hole has walls
        widened = shapely.buffer(whole, RIM_M, quad_segs=1)
        shapely.prepare(widened)
        return shapely.STRtree(widened)

    index, lines = world.kept(CutCorners, squares), shapely.linestrings(np.stack([starts, ends], 1))
    line, square = index.query(shapely.points(starts))
    is_covered = shapely.covers(index.geometries[square], lines[line])
    return np.isin(np.arange(len(lines)), line[is_covered])
