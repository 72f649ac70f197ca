"""Walking down a potential field that the crowd itself shapes."""

from dataclasses import dataclass, field

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.classic.continuum.lattice import BODY_M, DIRECTIONS, Lattice
from citysim.behaviours.classic.continuum.potential import march
from citysim.behaviours.tactical.heeding import check_share, ignore_crowds
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World
from citysim.geometry.segments import clear_ways
from citysim.routing.places import last_legs
from citysim.routing.routes import NONE

FREE_SPEED, SLOWEST = 1.34, 0.05  # m/s
BLUR_M = 0.7  # a cell is smaller than the room that one person takes
WALL_DISCOMFORT = 0.3
LOOK_AHEAD_M = 2.0
CELLS_PER_SURVEY = 500_000  # with more, the goals take turns


@dataclass
class _Field:
    at_goal: Floats
    potential: Floats
    downhill: Vectors
    solved_t: float = -np.inf


@dataclass
class _Fields:
    lattice: Lattice
    crowd: Floats  # density, and the flow along x and y
    of_place: dict[int, _Field] = field(default_factory=dict)


@dataclass
class Continuum(Behaviour):
    """Head for a place along the way of least cost, given where the crowd is and how it moves.

    It works on a floor plan, and leaves those with other goals to their routes.
    """

    ignoring: float = 0.1  # the share of groups who keep to the shortest way
    discomfort: float = 0.3  # the cost of a second at 1 per m², beside 1 for the second itself
    free_density: float = 0.3  # per m²; up to this, one walks at full speed
    jam_density: float = 1.2  # from this on, at the speed of those around
    steering: float = 0.15
    cell_m: float = 0.4
    survey_s: float = 0.6
    memory_s: float = 1.5  # over which the fields are averaged, lest all change their minds at once
    period_s: float = 0.3
    _fields: _Fields | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_share("ignoring", self.ignoring)
        if not (self.free_density < self.jam_density and self.cell_m >= 0.1):
            raise ValueError("expected free_density below jam_density, and cell_m of 0.1 or more.")

    def start(self, world: World, who: Indices) -> None:
        if world.city.graph.edge_width_m.any():  # the field knows of walls, but not of walkways
            world.take(self)
        elif (ignores := ignore_crowds(world, who, self.ignoring)).any():
            world.take(self, who[ignores])

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, walls = world.crowd, world.walls.grid
        if self._fields is None or self._fields.lattice.walls is not walls:
            lattice = Lattice(world.city.bounds, walls, self.cell_m)
            self._fields = _Fields(lattice, np.zeros((3, len(lattice.xy))))
        if world.is_due(self, self.survey_s):
            self._survey(world, self._fields)
        places = np.where(_is_bound(world)[who], crowd["goal_place"][who], NONE)
        impulse = np.zeros((len(who), 2))
        for place in set(np.unique(places).tolist()) & set(self._fields.of_place):
            chosen = np.flatnonzero(places == place)
            way = _way_down(world, self._fields, place, who[chosen])
            has_way = way.any(axis=1)
            rows = who[chosen[has_way]]
            way = _as_a_group(world, rows, way[has_way])
            crowd.aim[rows] = crowd.position[rows] + way
            preferred = way * (crowd.preferred_speed[rows] / np.hypot(*way.T))[:, None]
            impulse[chosen[has_way]] = self.steering * (preferred - crowd.velocity[rows])
        return impulse

    def _survey(self, world: World, fields: _Fields) -> None:
        crowd, lattice = world.crowd, fields.lattice
        amounts = np.column_stack([np.ones(len(crowd)), crowd.velocity])
        news = 1 - np.exp(-max(self.survey_s, world.step_s) / (self.memory_s + 1e-9))
        fields.crowd += news * (lattice.splat(crowd.position, amounts, BLUR_M) - fields.crowd)
        wanted = np.unique(
            crowd["goal_place"][_is_bound(world) & world.steering.has(self)]
        ).tolist()
        known = fields.of_place = {p: fields.of_place[p] for p in wanted if p in fields.of_place}
        wanted.sort(key=lambda place: known[place].solved_t if place in known else -np.inf)
        step_cost = self.step_costs(lattice, fields.crowd[0], fields.crowd[1:])
        for place in wanted[: max(CELLS_PER_SURVEY // len(lattice.xy), 1)]:
            if place in known:
                at_goal = known[place].at_goal
            else:
                at_goal = _last_steps(world, place, lattice.xy, 1.5 * lattice.cell_m)[0]
            known[place] = _Field(
                at_goal, *march(at_goal, step_cost, lattice.offsets), world.time_s
            )

    def step_costs(self, lattice: Lattice, density: Floats, flow: Floats) -> Floats:
        """For each cell and direction, in metres of free walking."""
        along = DIRECTIONS @ flow / (density + 1e-9)
        span = self.jam_density - self.free_density
        carried = np.clip((density - self.free_density) / span, 0, 1)
        speed = FREE_SPEED + carried * (np.clip(along, SLOWEST, FREE_SPEED) - FREE_SPEED)
        discomfort = self.discomfort * density + WALL_DISCOMFORT * lattice.is_by_wall
        cost = lattice.cell_m * (1 + discomfort) * FREE_SPEED / speed
        entered = [np.roll(own, -offset) for own, offset in zip(cost, lattice.offsets, strict=True)]
        return np.where(lattice.is_open, np.column_stack(entered), np.inf)


def _is_bound(world: World) -> Flags:
    crowd = world.crowd
    is_bound: Flags = world.trips.under_way & (crowd["goal_place"] != NONE) & ~crowd["trapped"]
    return is_bound


def _as_a_group(world: World, who: Indices, way: Vectors) -> Vectors:
    """Companions take the mean of their ways, or each would step out of the others' density."""
    crowd = world.crowd
    _, group, members = np.unique(crowd.group[who], return_inverse=True, return_counts=True)
    if len(members) == len(who):
        return way
    mean = np.column_stack([np.bincount(group, axis) / members for axis in way.T])[group]
    xy, agrees = crowd.position[who], (mean * way).sum(axis=1) > 0.25 * LOOK_AHEAD_M**2
    agrees &= clear_ways(world.walls.grid, xy, xy + mean, crowd.level[who], BODY_M)
    return np.where(agrees[:, None], mean, way)


def _last_steps(world: World, place: int, xy: Vectors, within_m: float) -> tuple[Floats, Vectors]:
    """The straight walk into a place that is this near: its length, and its end."""
    return last_legs(world.router.aims, place, world.walls.grid, xy, 0, within_m)


def _way_down(world: World, fields: _Fields, place: int, who: Indices) -> Vectors:
    """From each person to the point to aim at; zero where the field does not reach."""
    lattice, own, xy = fields.lattice, fields.of_place[place], world.crowd.position[who]
    cells, weights = lattice.around(xy)
    corners, ground = lattice.xy[cells.ravel()], np.zeros(cells.size, np.int16)
    weights *= clear_ways(lattice.walls, xy.repeat(4, axis=0), corners, ground, 0.01).reshape(-1, 4)
    way = (own.downhill[cells] * weights[:, :, None]).sum(axis=1)
    way *= LOOK_AHEAD_M / (np.hypot(*way.T)[:, None] + 1e-12)
    length_m, ends = _last_steps(world, place, xy, LOOK_AHEAD_M)
    return np.where(np.isfinite(length_m)[:, None], ends - xy, way)
