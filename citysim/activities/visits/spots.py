"""Where to stand for a while, out of the way of those who are still arriving."""

import numpy as np
import shapely

from citysim.activities.placing import free_spots
from citysim.arrays import Flags, Indices, Vectors
from citysim.engine.world import World
from citysim.geometry.outline import length, unit
from citysim.geometry.segments import clear_ways
from citysim.routing.places import SIGHT_MARGIN_M, Place

SPOTS = 16_384
RING_M = (1.5, 4.0)  # round a place that is a point
TRIES = 12
SHOULDERS_M = 0.45
HELD_UP_SPEED = 0.15  # m/s
AT_SPOT_M, IN_THE_WAY_M, STEP_ASIDE_M = 0.6, 0.9, 1.2
PRESSED = 4  # people within a step, oneself included
CLOSING_UP_S = 1.0
GOLDEN_ANGLE = np.pi * (3 - 5**0.5)


def spots_in(world: World, place: Place) -> tuple[Vectors, Indices]:
    """Random points of free ground, and their levels."""

    def find(world: World) -> tuple[Vectors, Indices]:
        ground = place
        if not place.is_area:
            inner, outer = (shapely.buffer(place.parts, m, quad_segs=3) for m in RING_M)
            rings = shapely.multipolygons(shapely.difference(outer, inner))
            ground = Place(rings, place.levels.tolist())
        return free_spots(world, ground, SPOTS, f"spots in {place.name}")

    return world.kept(place, find)


def settle(world: World, who: Indices, place: Place) -> None:
    """Aim at a spot in sight. A group's members pick the same one, whenever each of them comes."""
    crowd, (xy, level) = world.crowd, spots_in(world, place)
    crowd.aim[who] = crowd.position[who]
    for attempt in range(TRIES if len(xy) else 0):
        spot = (crowd.group[who] * 104_729 + crowd["visits"][who] * 7919 + attempt * 613) % len(xy)
        fits = (level[spot] == crowd.level[who]) & clear_ways(
            world.walls.grid, crowd.position[who], xy[spot], crowd.level[who], SIGHT_MARGIN_M
        )
        member = (crowd.id - crowd.group)[who[fits]]
        around = SHOULDERS_M * np.sqrt(member) * np.exp(1j * GOLDEN_ANGLE * member)
        crowd.aim[who[fits]] = xy[spot[fits]] + np.column_stack([around.real, around.imag])
        if len(who := who[~fits]) == 0:
            return


def close_up(world: World, place: Place, stands: Flags) -> None:
    """While an area is crowded, those who stand in it shuffle to where there is room.

    Otherwise the first to come keep their spots, and the rest are kept out or pushed out.
    """
    from scipy.spatial import KDTree

    crowd = world.crowd
    is_bound = crowd["goal_place"] == world.router.number_of(place)
    inside = np.flatnonzero(stands & is_bound)
    is_held = is_bound & world.trips.under_way & (length(crowd.velocity) < 2 * HELD_UP_SPEED)
    is_held &= length(crowd["goal"] - crowd.position) < STEP_ASIDE_M
    if not len(inside) or (
        shapely.contains_xy(place.shape, crowd.position[inside]).all() and not is_held.any()
    ):
        return
    everyone = np.r_[inside, np.flatnonzero(is_bound & ~stands)]
    xy = crowd.position[everyone]
    pairs = KDTree(xy[: len(inside)]).sparse_distance_matrix(
        KDTree(xy), STEP_ASIDE_M, output_type="ndarray"
    )
    push = unit(xy[pairs["i"]] - xy[pairs["j"]]) * (1 - pairs["v"] / STEP_ASIDE_M)[:, None]
    step = np.column_stack([np.bincount(pairs["i"], axis, len(inside)) for axis in push.T])
    here, level = crowd.position[inside], crowd.level[inside]
    is_pressed = np.bincount(pairs["i"], minlength=len(inside)) > PRESSED
    room, aim = world.kept(place.shape, lambda _: _well_inside(world, place)), here + step
    outside = ~shapely.contains_xy(room, aim)
    aim[outside] = shapely.get_coordinates(
        shapely.shortest_line(room, shapely.points(aim[outside]))
    )[::2]
    moves = is_pressed & clear_ways(world.walls.grid, here, aim, level, SIGHT_MARGIN_M)
    crowd.aim[inside[moves]] = aim[moves]


def _well_inside(world: World, place: Place) -> shapely.Geometry:
    """Whoever aims at the very edge of a crowded area ends up outside it."""
    room = shapely.union_all(world.router.standing_room(place))
    inner = room.buffer(-AT_SPOT_M)
    return room if inner.is_empty else inner


def make_way(world: World, may_move: Flags) -> None:
    """Those who stand just ahead of someone who is held up take a step out of their path.

    Otherwise a few who stand in an arc catch all who walk into it.
    """
    from scipy.spatial import KDTree

    crowd = world.crowd
    stands = may_move & (np.hypot(*(crowd.aim - crowd.position).T) < AT_SPOT_M)
    is_slow = np.hypot(*crowd.velocity.T) < HELD_UP_SPEED
    held = np.flatnonzero(is_slow & ~stands & crowd.heading.any(axis=1))
    standing = np.flatnonzero(stands)
    pairs = KDTree(crowd.position[held]).sparse_distance_matrix(
        KDTree(crowd.position[standing]), IN_THE_WAY_M, output_type="ndarray"
    )
    walker, stander = held[pairs["i"]], standing[pairs["j"]]
    heading = crowd.heading[walker] @ (1, 1j)
    offset = (crowd.position[stander] - crowd.position[walker]) @ (1, 1j) / heading
    step = STEP_ASIDE_M * heading * np.exp(1j * np.copysign(np.pi / 3, offset.imag))
    here = crowd.position[stander]
    aside = here + np.column_stack([step.real, step.imag])
    moves = (offset.real > 0) & (crowd.level[stander] == crowd.level[walker])
    moves &= clear_ways(world.walls.grid, here, aside, crowd.level[stander], SIGHT_MARGIN_M)
    crowd.aim[stander[moves]] = aside[moves]
