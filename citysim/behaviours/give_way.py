"""Letting oncoming people by."""

from dataclasses import dataclass
from typing import Literal

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World


@dataclass
class GiveWay(Behaviour):
    """Step to one's own side of those who come the other way, which is what forms lanes.

    Face to face, the one of lower rank also holds back, so that two never wait for each other.
    """

    sidestep: float = 0.4  # m/s
    range_m: float = 2.5
    width_m: float = 0.8
    holding_back: float = 0.8  # share of the preferred speed
    face_to_face_m: float = 0.7
    keep: Literal["right", "left"] = "right"
    period_s: float = 0.3

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, near = world.crowd, world.neighbours
        impulse = world.scratch("impulse", len(who), 2)
        world.workers.run(
            _give_way,
            len(who),
            who,
            crowd.position,
            crowd.heading,
            crowd.rank,
            crowd.preferred_speed,
            near.rows,
            near.count,
            float(self.sidestep),
            float(self.range_m),
            float(self.width_m),
            float(self.holding_back),
            float(self.face_to_face_m),
            -1.0 if self.keep == "right" else 1.0,
            impulse,
        )
        return impulse


@kernel
def _give_way(
    start: int,
    stop: int,
    who: Indices,
    position: Vectors,
    heading: Vectors,
    rank: Floats,
    preferred_speed: Floats,
    neighbours: Indices,
    neighbour_count: Indices,
    sidestep: float,
    range_m: float,
    width_m: float,
    holding_back: float,
    face_to_face_m: float,
    side: float,
    impulse: Vectors,
) -> None:
    for k in range(start, stop):
        row = who[k]
        impulse[k, 0] = impulse[k, 1] = 0
        if neighbour_count[row] == 0:
            continue
        ux, uy = heading[row, 0], heading[row, 1]
        dx, dy = simd.offsets(position, neighbours, row)
        hx, hy = simd.gather_xy(heading, neighbours, row)
        ahead, own_side = dx * ux + dy * uy, (dy * ux - dx * uy) * side
        oncoming = (hx * ux + hy * uy < -0.5) & (ahead > 0) & (abs(own_side) < width_m)
        nearness = simd.where(oncoming, simd.maximum(1 - ahead * (1 / range_m), 0), 0)
        # Someone who is already well to one's own side is passed on the other.
        wrong_side = own_side > 0.5 * width_m
        push = simd.total(simd.where(wrong_side, 0, nearness))
        aside, back = sidestep * min(push, 1.0) * side, 0.0
        lanes = simd.bits(oncoming & (ahead < face_to_face_m) & (abs(own_side) < 0.35))
        while lanes:
            if rank[neighbours[row, simd.first_lane(lanes)]] > rank[row]:
                back = holding_back * preferred_speed[row]
            lanes &= lanes - 1
        impulse[k, 0], impulse[k, 1] = -back * ux - aside * uy, -back * uy + aside * ux
