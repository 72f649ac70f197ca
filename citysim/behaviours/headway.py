"""Slowing down for whoever is in front."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from citysim import simd
from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.compiled import inline, kernel
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World
from citysim.simd import Pack

ONCOMING = -0.5  # the cosine between two headings, below which they are opposed


class _Settings(NamedTuple):
    time_gap_s: float
    rest_gap_m: float
    passing_time_gap_s: float
    creep: float
    sight_m: float
    jam_density: float
    briskness: float
    oncoming_weight: float
    shuffle: float
    acceleration: float


@dataclass
class Headway(Behaviour):
    """Two limits make speed fall with density and keep a queue loose enough to pass through.

    One is the gap to the next body, less `rest_gap_m`, over `time_gap_s`. Whoever has the right
    of way, or meets someone head on, takes a shorter time gap and may always creep. The other is
    briskness × (1 − density / jam_density) / √density, where two or more are just ahead.
    """

    time_gap_s: float = 0.38
    rest_gap_m: float = 0.06
    passing_time_gap_s: float = 0.26
    creep: float = 0.35  # m/s
    sight_m: float = 1.0
    jam_density: float = 3.2  # per m², as perceived: less than the true one, as bodies keep their distance
    briskness: float = 1.2
    oncoming_weight: float = 0.35  # in the density: they will soon have passed
    shuffle: float = 0.01  # m/s, allowed at any density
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
            crowd.solid,
            near.rows,
            near.count,
            float(crowd.radius.max()),
            world.dt,
            _Settings._make(float(getattr(self, name)) for name in _Settings._fields),
            limit,
        )
        return limit


@inline
def _density_ahead(ahead: Pack, square: Pack, weight: Pack, sight_m: float) -> float:
    """Each counts by (1 − d² / sight²) × the cosine off ahead, whose integral is sight² / 2."""
    nearness = simd.maximum(1 - square * (1 / sight_m**2), 0)
    cosine = simd.maximum(ahead, 0) / simd.sqrt(square + 1e-9)
    return float(simd.total(weight * nearness * cosine) * 2 / sight_m**2)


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
    solid: Flags,
    neighbours: Indices,
    neighbour_count: Indices,
    widest: float,
    dt: float,
    settings: _Settings,
    limit: Floats,
) -> None:
    for k in range(start, stop):
        row = who[k]
        most = math.sqrt(velocity[row, 0] ** 2 + velocity[row, 1] ** 2) + settings.acceleration * dt
        limit[k] = most
        if neighbour_count[row] == 0:
            continue
        speed = math.sqrt(wish[row, 0] ** 2 + wish[row, 1] ** 2) + np.float32(1e-9)
        ux, uy = wish[row, 0] / speed, wish[row, 1] / speed
        dx, dy = simd.offsets(position, neighbours, row)
        ahead, aside, square = dx * ux + dy * uy, abs(dy * ux - dx * uy), dx * dx + dy * dy
        if simd.count((ahead > 0) & (square < settings.sight_m**2)) > 1:
            hx, hy = simd.gather_xy(heading, neighbours, row)
            facings = hx * heading[row, 0] + hy * heading[row, 1]
            weight = simd.where(facings < ONCOMING, settings.oncoming_weight, 1)
            density = _density_ahead(ahead, square, weight, settings.sight_m)
            free = settings.briskness * (1 - density / settings.jam_density) / math.sqrt(density)
            most = min(most, max(free, settings.shuffle))

        width = radius[row] + widest
        watched_m = width + settings.rest_gap_m + speed * settings.time_gap_s
        lanes = simd.bits((ahead > 0) & (aside < width) & (ahead < watched_m))
        while lanes:
            lane = simd.first_lane(lanes)
            lanes &= lanes - 1
            other = neighbours[row, lane]
            depth = (radius[row] + radius[other]) ** 2 - simd.lane(aside, lane) ** 2
            if depth <= 0 or not solid[other]:
                continue
            gap = simd.lane(ahead, lane) - math.sqrt(depth)
            # Of two who converge, the one who is farther along their common way goes first.
            common_x, common_y = (
                heading[row, 0] + heading[other, 0],
                heading[row, 1] + heading[other, 1],
            )
            lead = -simd.lane(dx, lane) * common_x - simd.lane(dy, lane) * common_y
            facing = heading[row, 0] * heading[other, 0] + heading[row, 1] * heading[other, 1]
            if lead > 0 or facing <= 0:
                most = min(most, max(gap / settings.passing_time_gap_s, settings.creep))
            else:
                most = min(most, max(gap - settings.rest_gap_m, 0.0) / settings.time_gap_s)
        limit[k] = most
