"""The social force model of Helbing, Farkas and Vicsek (2000), as Agarwal et al. (2016) give it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.behaviours.tactical.passages.take_turns import TakeTurns
from citysim.compiled import inline, kernel
from citysim.engine.behaviour import Behaviour, ContactRule, Model
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid, from_segment, slots_near

# A body among six others rings at √(6 k / m), or 95 per second, and Euler's method stays stable
# while a step is shorter than 2 over that.
SUBSTEP_S = 0.01
FELT_RANGES = 10  # farther off than this, the repulsion is under 0.1 N
MOST_SLIP_STOPPED = 0.15  # by one contact in one step, so that six cannot reverse it


def social_force_model() -> Model:
    behaviours = [FollowPath(), ObeySignals(), TakeTurns(), Grouping(), SocialForce()]
    contact = ContactRule(bodies_restrict=False, separation_passes=0)
    return Model(behaviours, "social-force", contact, SUBSTEP_S, radius_m=0.25)


class _Settings(NamedTuple):
    relaxation_s: float
    mass_kg: float
    repulsion_n: float
    range_m: float
    stiffness: float
    friction: float


@dataclass
class SocialForce(Behaviour):
    """m dv/dt = m (v⁰e − v) / τ + Σ f, over people and walls, where g is the overlap or else 0:

    f = (A exp((r − d) / B) + k g) n + κ g Δv t
    """

    relaxation_s: float = 0.5  # τ
    mass_kg: float = 80.0
    repulsion_n: float = 2000.0  # A
    range_m: float = 0.08  # B
    stiffness: float = 120_000.0  # k, in kg/s²
    friction: float = 240_000.0  # κ, in kg/(m s)

    def __post_init__(self) -> None:
        for name in ("relaxation_s", "mass_kg", "range_m"):
            if not getattr(self, name) >= 0.01:
                raise ValueError(f"{name} is {getattr(self, name):g}; expected at least 0.01.")

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near = world.crowd, world.neighbours
        impulse = world.scratch("impulse", len(who), 2)
        world.workers.run(
            _accelerate,
            len(who),
            who,
            world.face(who),
            crowd.heading,
            crowd.position,
            crowd.velocity,
            world.wish,
            np.ascontiguousarray(world.steering.impulse(self)),
            crowd.radius,
            crowd.solid,
            crowd.level,
            crowd.wall_gap,
            near.rows,
            near.count,
            world.walls.grid,
            _Settings._make(float(getattr(self, name)) for name in _Settings._fields),
            world.turn_s(self),
            impulse,
        )
        return impulse


@inline
def _force(
    dx: float, dy: float, reach: float, slip_x: float, slip_y: float, settings: _Settings, dt: float
) -> tuple[float, float]:
    """On a body that is (dx, dy) from something which slides past it at the velocity `slip`."""
    distance = math.sqrt(dx * dx + dy * dy) + 1e-9
    nx, ny, overlap = dx / distance, dy / distance, max(reach - distance, 0.0)
    push = settings.repulsion_n * math.exp((reach - distance) / settings.range_m)
    push += settings.stiffness * overlap
    grip = min(settings.friction * overlap, MOST_SLIP_STOPPED * settings.mass_kg / dt)
    drag = grip * (slip_y * nx - slip_x * ny)
    return push * nx - drag * ny, push * ny + drag * nx


@kernel
def _accelerate(
    start: int,
    stop: int,
    who: Indices,
    speeds: Floats,
    heading: Vectors,
    position: Vectors,
    velocity: Vectors,
    wish: Vectors,
    last_impulse: Vectors,
    radius: Floats,
    solid: Flags,
    level: Indices,
    wall_gap: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    walls: SegmentGrid,
    settings: _Settings,
    dt: float,
    impulse: Vectors,
) -> None:
    felt_m = FELT_RANGES * settings.range_m
    for k in range(start, stop):
        row = who[k]
        x, y, vx, vy = position[row, 0], position[row, 1], velocity[row, 0], velocity[row, 1]
        fx, fy = 0.0, 0.0
        for lane in range(neighbour_count[row]):
            other = neighbours[row, lane]
            dx, dy = x - position[other, 0], y - position[other, 1]
            reach = radius[row] + radius[other]
            if dx * dx + dy * dy < (reach + felt_m) ** 2 and solid[other] and solid[row]:
                slip_x, slip_y = velocity[other, 0] - vx, velocity[other, 1] - vy
                px, py = _force(dx, dy, reach, slip_x, slip_y, settings, dt)
                fx, fy = fx + px, fy + py
        if wall_gap[row] < radius[row] + felt_m:
            first, last = slots_near(walls, x, y, level[row])
            for slot in range(first, last):
                wall = walls.bucket_items[slot]
                dx, dy = from_segment(walls.ends, wall, x, y)
                if (
                    dx * dx + dy * dy < (radius[row] + felt_m) ** 2
                    and walls.level[wall] == level[row]
                ):
                    along_x = walls.ends[wall, 2] - walls.ends[wall, 0]
                    along_y = walls.ends[wall, 3] - walls.ends[wall, 1]
                    # A corner is the end of two walls, and should push like one.
                    share = 0.5 if abs(dx * along_x + dy * along_y) > 1e-6 else 1.0
                    px, py = _force(dx, dy, radius[row], -vx, -vy, settings, dt)
                    fx, fy = fx + share * px, fy + share * py
        # The other behaviours' impulses are added again in every step: carry over only this one's.
        vx -= wish[row, 0] - last_impulse[row, 0]
        vy -= wish[row, 1] - last_impulse[row, 1]
        easing, kick = min(dt / settings.relaxation_s, 1.0), dt / settings.mass_kg
        impulse[k, 0] = vx + easing * (speeds[k] * heading[row, 0] - vx) + kick * fx
        impulse[k, 1] = vy + easing * (speeds[k] * heading[row, 1] - vy) + kick * fy
