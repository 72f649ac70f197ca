"""What people do when their route is cut: take another, try another door, or turn back."""

import numpy as np

from citysim.activities.visits.origins import goals_at
from citysim.arrays import Flags, Indices
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways
from citysim.routing.places import SIGHT_MARGIN_M
from citysim.routing.routes import NONE, OFF_GRAPH, Goals

TURNING_BACK = "turning-back"
MOST_DOORS_TRIED = 4


def reroute(world: World, who: Indices) -> Flags:
    """Returns who has another route to the same goal. Those left with no way at all are trapped."""
    crowd = world.crowd
    if len(who) == 0:
        return np.zeros(0, np.bool_)
    # From right against a new fence no way is in sight, until one has stepped off it.
    xy = crowd.position[who]
    has_room = clear_ways(world.walls.grid, xy, xy, crowd.level[who], SIGHT_MARGIN_M)
    # A leg that was to be walked straight, with no route asked for, now needs one.
    is_straight = (crowd["goal_node"][who] == NONE) & (crowd["goal_place"][who] == NONE)
    crowd["goal_node"][who[is_straight]] = OFF_GRAPH
    found = world.trips.replan(who)
    cut_off = _try_other_doors(world, who[~found & has_room])
    # An errand can be given up. Getting out, as an evacuee or in a flow between areas, cannot.
    is_errand = np.isin(crowd["goal_node"][cut_off], world.city.entrances.node)
    if "came_from" in crowd:
        is_errand |= crowd["came_from"][cut_off] >= 0
    if "evacuee" in crowd:
        is_errand &= ~crowd["evacuee"][cut_off]
    crowd["trapped"][cut_off[~is_errand]] = True
    crowd["trapped"][turn_back(world, cut_off[is_errand])] = True
    return found


def turn_back(world: World, who: Indices) -> Indices:
    """Give up the trip, and go in where it began. Returns those who cannot."""
    crowd = world.crowd
    if len(who) == 0 or "came_from" not in crowd:
        return who
    has_origin = crowd["came_from"][who] < len(world.city.entrances.node)
    who, stranded = who[has_origin], who[~has_origin]
    goes = _send_if_possible(world, who, goals_at(world, crowd["came_from"][who]))
    crowd.activity[who[goes]] = world.activity_number(TURNING_BACK)
    return np.concatenate((who[~goes], stranded))


def _try_other_doors(world: World, who: Indices) -> Indices:
    """Of the building that each is bound for. Returns those who find none."""
    entrances = world.city.entrances
    if len(who) == 0 or len(entrances.node) == 0:
        return who
    building_at = np.full(len(world.router.arcs.node_xy) + 2, -1)  # goals with no node are negative
    building_at[entrances.node] = entrances.building
    by_building = np.argsort(entrances.building, kind="stable")
    for turn in range(MOST_DOORS_TRIED):
        building = building_at[world.crowd["goal_node"][who]]
        slot = entrances.building[by_building].searchsorted(building) + turn
        door = by_building[np.minimum(slot, len(by_building) - 1)]
        tries = (building >= 0) & (entrances.building[door] == building)
        tries[tries] = _send_if_possible(world, who[tries], world.router.to_entrances(door[tries]))
        who = who[~tries]
    return who


def _send_if_possible(world: World, who: Indices, goals: Goals) -> Flags:
    routes = world.trips.routes_from_here(who, goals)
    world.send(who[routes.found], routes[routes.found])
    return routes.found
