"""Slowing down for whoever is in front."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.cone import CROSSING
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import Crowd
from citysim.engine.world import World
from citysim.simd import Pack

ONE, TINY = np.float32(1), np.float32(1e-18)


class _Settings(NamedTuple):
    time_gap_s: np.float32
    rest_gap_m: np.float32
    passing_time_gap_s: np.float32
    creep: np.float32
    sight_m: np.float32
    jam_density: np.float32
    briskness: np.float32
    passer_weight: np.float32
    shuffle: np.float32
    squeeze: np.float32
    acceleration: np.float32


@dataclass
class Headway(Behaviour):
    """Two limits make speed fall with density and keep a queue loose enough to pass through.

    One is the gap to the next body, less `rest_gap_m`, over `time_gap_s`. Whoever has the right
    of way, or meets someone head on, takes a shorter time gap and may always creep. The other is
    briskness × (1 − density / jam_density) / √density, where two or more are just ahead.
    """

    time_gap_s: float = 0.31
    rest_gap_m: float = 0.05
    passing_time_gap_s: float = 0.21
    creep: float = 0.35  # m/s
    sight_m: float = 1.0
    jam_density: float = 3.1  # per m², as perceived: bodies keep the nearest ground empty
    briskness: float = 1.25
    passer_weight: float = 0.35  # in the density, of those going elsewhere: they will soon be by
    shuffle: float = 0.01  # m/s, allowed at any density
    squeeze: float = 0.3  # m/s, likewise beside someone who is going elsewhere
    acceleration: float = 4.7  # m/s²

    def limit_speed(self, world: World, who: Indices) -> Floats:
        crowd, near = world.crowd, world.neighbours
        limit = world.scratch("limit", len(who))
        world.workers.run(
            _limit,
            len(who),
            who,
            crowd.position,
            crowd.velocity,
            crowd.heading,
            world.wish,
            crowd.radius,
            _solid_radius(crowd),
            near.rows,
            near.count,
            np.float32(world.dt),
            _Settings._make(np.float32(getattr(self, name)) for name in _Settings._fields),
            limit,
        )
        return limit


def _solid_radius(crowd: Crowd) -> Floats:
    if crowd.solid.all() and crowd.radius.min() == crowd.radius.max():
        return crowd.radius[:0]
    return np.where(crowd.solid, crowd.radius, np.float32(-np.inf))


@inline
def _speed_in_crowd(ahead: Pack, square: Pack, facing: Pack, settings: _Settings) -> np.float32:
    """Each counts by (1 − d² / sight²) × the cosine off ahead, whose integral is sight² / 2."""
    per_area = ONE / (settings.sight_m * settings.sight_m)
    nearness = 1 - square * per_area
    is_seen = (ahead > 0) & (nearness > 0)
    if simd.count(is_seen) < 2:
        return np.float32(np.inf)
    passes = facing < CROSSING
    weight = simd.where(passes, settings.passer_weight, 1) * nearness
    counted = simd.where(is_seen, weight * ahead / simd.sqrt(square), 0)
    density = simd.total(counted) * (per_area + per_area)
    speed: np.float32 = settings.briskness * (1 - density / settings.jam_density) / np.sqrt(density)
    is_mixed = simd.bits(passes & (nearness > 0)) != 0
    return max(np.float32(speed), settings.squeeze if is_mixed else settings.shuffle)


@kernel
def _limit(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    velocity: Vectors,
    heading: Vectors,
    wish: Vectors,
    radius: Floats,
    solid_radius: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    dt: np.float32,
    settings: _Settings,
    limit: Floats,
) -> None:
    """`solid_radius` is empty if all bodies are alike."""
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        most = np.sqrt(velocity[row, 0] ** 2 + velocity[row, 1] ** 2) + settings.acceleration * dt
        limit[k] = most
        if neighbour_count[row] == 0:
            continue
        per_speed = ONE / np.sqrt(wish[row, 0] ** 2 + wish[row, 1] ** 2 + TINY)
        ux, uy = wish[row, 0] * per_speed, wish[row, 1] * per_speed
        dx, dy = simd.offsets(position, neighbours, row)
        hx, hy = simd.gather_xy(heading, neighbours, row)
        ahead, aside = dx * ux + dy * uy, dy * ux - dx * uy
        facing = hx * heading[row, 0] + hy * heading[row, 1]

        width = simd.repeat(radius[row] + radius[row])
        if len(solid_radius):
            width = simd.maximum(simd.gather(solid_radius, neighbours, row) + radius[row], 0)
        depth = width * width - aside * aside
        gap = ahead - simd.sqrt(abs(depth))
        # Of two who converge, the one who is farther along their common way goes first.
        goes_first = dx * (hx + heading[row, 0]) + dy * (hy + heading[row, 1]) < 0
        allowed = simd.where(
            goes_first | (facing <= 0),
            simd.maximum(gap * (ONE / settings.passing_time_gap_s), settings.creep),
            simd.maximum(gap - settings.rest_gap_m, 0) * (ONE / settings.time_gap_s),
        )
        most = simd.least(simd.minimum(simd.where((ahead > 0) & (depth > 0), allowed, most), most))
        limit[k] = min(most, _speed_in_crowd(ahead, dx * dx + dy * dy, facing, settings))
