"""Finding room to stand, so that nobody appears in a wall or in someone else."""

import math
from functools import cache

import numpy as np
import shapely

from citysim.arrays import Flags, Floats, Indices, Shapes, Vectors
from citysim.compiled import inline, kernel
from citysim.engine.grid import Grid
from citysim.engine.neighbours import is_vacant
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid, clear_ways, is_clear
from citysim.routing.places import SIGHT_MARGIN_M, Place

ELBOW_ROOM_M = 0.03
TRIAL_SPOTS = 256
SHUFFLES_M = 2.0 * np.array([(0, 0), (1, 0), (0, 1), (-1, 0), (0, -1)])


def find_room(
    world: World, centres: Vectors, level: Indices, sizes: Indices, spots_each: Indices
) -> tuple[Flags, Vectors]:
    """Room for whole groups, each among the `spots_each` spots nearest its centre.

    Returns which groups fit, and the positions of those groups' members.
    """
    crowd, neighbours, radius = world.crowd, world.neighbours, world.model.radius_m
    if neighbours.are_stale:
        neighbours.refresh()
    people = int(sizes.sum())
    pattern = _honeycomb(1 << int(spots_each.max(initial=1)).bit_length()) * (2 * radius + 0.15)
    fits, taken = np.zeros(len(sizes), np.bool_), np.zeros((people, 3))
    count = _place(
        np.column_stack([centres, level, sizes, spots_each]).astype(np.float64, order="C"),
        pattern,
        float(radius),
        world.walls.grid,
        neighbours.grid,
        neighbours.drift_m,
        crowd.position,
        crowd.radius,
        crowd.levels,
        np.full(1 << (2 * people).bit_length(), -1, np.int32),
        np.zeros(people, np.int32),
        fits,
        taken,
    )
    return fits, taken[:count, :2]


@cache
def _honeycomb(count: int) -> Vectors:
    """Points one apart, nearest the origin first."""
    steps = np.arange(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    across, up = (axis.ravel() for axis in np.meshgrid(steps, steps))
    xy = np.column_stack([across + up / 2, up * math.sqrt(0.75)])
    nearest: Vectors = xy[np.argsort(across**2 + across * up + up**2, kind="stable")[:count]]
    return nearest


@inline
def _cell(x: float, y: float, cell_m: float, dx: int, dy: int, cells: int) -> int:
    return (math.floor(x / cell_m) + dx + (math.floor(y / cell_m) + dy) * 40_503) & (cells - 1)


@kernel
def _place(
    wanted: Floats,
    pattern: Vectors,
    radius: float,
    walls: SegmentGrid,
    grid: Grid,
    drift_m: float,
    position: Vectors,
    radii: Floats,
    levels: Indices,
    last_in_cell: Indices,
    before_in_cell: Indices,
    fits: Flags,
    taken: Floats,
) -> int:
    """`wanted` has x, y, level, size and spots for each group; `taken` gets x, y and level."""
    count, apart, cells = 0, 2 * radius + ELBOW_ROOM_M, len(last_in_cell)
    for group in range(len(wanted)):
        at_x, at_y, level = wanted[group, 0], wanted[group, 1], int(wanted[group, 2])
        size, found = int(wanted[group, 3]), 0
        for spot in range(int(wanted[group, 4])):
            x, y = at_x + pattern[spot, 0], at_y + pattern[spot, 1]
            is_free = True
            for near in range(9):
                other = last_in_cell[_cell(x, y, apart, near % 3 - 1, near // 3 - 1, cells)]
                while other >= 0:
                    square = (taken[other, 0] - x) ** 2 + (taken[other, 1] - y) ** 2
                    is_free &= square >= apart * apart or taken[other, 2] != level
                    other = before_in_cell[other]
            if (
                is_free
                and is_vacant(
                    grid, drift_m, position, radii, levels, x, y, level, level, apart - radius
                )
                and is_clear(walls, at_x, at_y, x, y, level, min(radius, 0.24))
            ):
                taken[count + found, 0], taken[count + found, 1], taken[count + found, 2] = (
                    x,
                    y,
                    level,
                )
                found += 1
                if found == size:
                    break
        fits[group] = found == size
        for _ in range(size if found == size else 0):
            cell = _cell(taken[count, 0], taken[count, 1], apart, 0, 0, cells)
            before_in_cell[count], last_in_cell[cell] = last_in_cell[cell], count
            count += 1
    return count


class Sampler:
    """Evenly spread random points in polygons, or random ones of some points."""

    def __init__(self, parts: Shapes, levels: Indices) -> None:
        self.area_m2 = float(shapely.area(parts).sum())
        if self.area_m2 > 0:
            meshes = shapely.constrained_delaunay_triangles(parts)
            triangles, part_of = shapely.get_parts(meshes, return_index=True)
            self._corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
            weights = shapely.area(triangles)
        else:
            xy, part_of = shapely.get_coordinates(parts, return_index=True)
            self._corners, weights = np.repeat(xy[:, None], 3, axis=1), np.ones(len(xy))
        self._levels, self._cumulative = levels[part_of], np.cumsum(weights)

    def __len__(self) -> int:
        return len(self._levels)

    def points(self, numbers: Indices) -> tuple[Vectors, Indices]:
        """Some of the points that it was made of, and their levels."""
        return self._corners[numbers, 0], self._levels[numbers]

    def draw(self, count: int, random: np.random.Generator) -> tuple[Vectors, Indices]:
        """Points and their levels."""
        chosen = np.searchsorted(self._cumulative, random.random(count) * self._cumulative[-1])
        weights = random.dirichlet((1, 1, 1), count)
        return (self._corners[chosen] * weights[:, :, None]).sum(axis=1), self._levels[chosen]


def free_spots(world: World, place: Place, count: int, stream: str) -> tuple[Vectors, Indices]:
    """Of `count` random spots in a place, those where a body clears the walls, and their levels."""
    room = world.router.standing_room(place)
    sampler = Sampler(room, place.levels)
    if len(sampler) == 0:
        return np.zeros((0, 2)), np.zeros(0, np.int16)
    xy, level = sampler.draw(count, world.random(stream))
    is_free = clear_ways(world.walls.grid, xy, xy, level, min(world.model.radius_m, 0.24))
    is_free[is_free] = could_walk_in(world, place, xy[is_free], level[is_free])
    return xy[is_free], level[is_free]


def _are_nested(one: Place, other: Place) -> bool:
    return bool(one.shape.covers(other.shape) or other.shape.covers(one.shape))


def could_walk_in(world: World, place: Place, xy: Vectors, level: Indices) -> Flags:
    """Which spots of a place are not fenced off, while others of it are open.

    They are open if they lead to the public streets or, where there are none, to another place.
    """
    router = world.router

    def lead_out(xy: Vectors, level: Indices) -> Flags:
        if router.graph.edge_width_m.any():
            # A glimpse of a path through a slit will not do, since people do not stand stock-still.
            around, levels = (
                (xy[:, None] + SHUFFLES_M).reshape(-1, 2),
                level.repeat(len(SHUFFLES_M)),
            )
            eyes = xy.repeat(len(SHUFFLES_M), axis=0)
            fails = clear_ways(world.walls.grid, eyes, around, levels, SIGHT_MARGIN_M)
            fails[:: len(SHUFFLES_M)] = True
            fails[fails] = ~router.planner.leads_to_streets(around[fails], levels[fails])
            return np.asarray(~fails.reshape(len(xy), -1).any(axis=1))
        leads = np.zeros(len(xy), np.bool_)
        for other in list(router.places):
            if len(rows := np.flatnonzero(~leads)) and not _are_nested(place, other):
                leads[rows] = router.plan(
                    xy[rows], level[rows], router.to_place(other, len(rows))
                ).found
        return leads

    def has_open_spots(world: World) -> bool:
        sampler = Sampler(router.standing_room(place), place.levels)
        return bool(lead_out(*sampler.draw(TRIAL_SPOTS, world.random("trial spots"))).any())

    if len(xy) and world.kept(router.standing_room(place), has_open_spots):
        return lead_out(xy, level)
    return router.planner.has_footing(xy, level)
