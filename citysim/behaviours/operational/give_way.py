"""Letting oncoming and crossing people by."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.cone import CROSSING, ONCOMING
from citysim.compiled import kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World

PATH_HALF_WIDTH_M = 0.5


class _Settings(NamedTuple):
    sidestep: float
    range_m: float
    width_m: float
    making_room: float
    room_m: float
    holding_back: float
    face_to_face_m: float
    courtesy: float
    berth: float
    passing_behind: float
    crossing_m: float


@dataclass
class GiveWay(Behaviour):
    """Step to one's own side of those who come the other way, which is what forms lanes.

    Close up, step out of their path and hold back. The many do this for the few, as a waiting
    crowd lets people out first; between equals, the one of lower rank does.

    Pass behind those who cross. Two streams that each veered ahead of the other would be swept
    into one corner.
    """

    sidestep: float = 0.8  # m/s
    range_m: float = 2.4
    width_m: float = 0.6
    making_room: float = 0.6  # m/s
    room_m: float = 1.4
    holding_back: float = 0.85  # share of the preferred speed
    face_to_face_m: float = 0.65
    courtesy: float = 0.79  # how much more the many give way than the few
    berth: float = 0.12  # m/s, away from an oncoming stream that passes on the far side
    passing_behind: float = 0.45  # m/s
    crossing_m: float = 2.0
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
            _Settings._make(float(getattr(self, name)) for name in _Settings._fields),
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
    settings: _Settings,
    side: float,
    impulse: Vectors,
) -> None:
    for k in range(unsigned(start), stop):
        row = unsigned(who[k])
        impulse[k, 0] = impulse[k, 1] = 0
        if neighbour_count[row] == 0:
            continue
        ux, uy = heading[row, 0], heading[row, 1]
        hx, hy = simd.gather_xy(heading, neighbours, row)
        facing = hx * ux + hy * uy
        if simd.bits(facing < CROSSING) == 0:
            continue
        dx, dy = simd.offsets(position, neighbours, row)
        ahead, opposed = dx * ux + dy * uy, facing < ONCOMING
        crosses = (facing < CROSSING) & (facing >= ONCOMING) & (ahead > 0)
        nearness = simd.maximum(1 - simd.sqrt(dx * dx + dy * dy) * (1 / settings.crossing_m), 0)
        drift = simd.total(simd.where(crosses, nearness * (hy * ux - hx * uy), 0))
        aside, back = -settings.passing_behind * min(max(drift, -1.0), 1.0), 0.0
        impulse[k, 0], impulse[k, 1] = -aside * uy, aside * ux
        if simd.bits(opposed) == 0:
            continue
        # Near -1 for one against a crowd, 0 for one against one, near 1 for a crowd against one.
        majority = 1 - 2 * simd.count(opposed) / (neighbour_count[row] + 1)
        duty = max(1 + settings.courtesy * majority, 0.0)

        # Someone who is already well over on one's own side is passed on the other.
        own_side = (dy * ux - dx * uy) * side
        in_the_way = (
            opposed & (ahead > 0) & (abs(own_side + settings.width_m / 4) < 0.75 * settings.width_m)
        )
        nearness = simd.where(in_the_way, simd.maximum(1 - ahead * (1 / settings.range_m), 0), 0)
        aside += settings.sidestep * min(simd.total(nearness), 1.0) * side
        # A stream that spreads over the middle chokes the other, and then itself.
        aside += settings.berth * duty * side * min(simd.count(opposed & (own_side < 0)) / 2, 1.0)

        lanes = simd.bits(in_the_way & (ahead < settings.face_to_face_m) & (abs(own_side) < 0.4))
        while lanes:
            other = neighbours[row, simd.first_lane(lanes)]
            lanes &= lanes - 1
            if duty - 1 > 0.5 * (rank[row] - rank[other]):
                back = settings.holding_back * preferred_speed[row]

        before, beside = -(dx * hx + dy * hy), (dx * hy - dy * hx) * side
        in_their_path = opposed & (before > 0) & (abs(beside) < PATH_HALF_WIDTH_M)
        urge = simd.where(in_their_path, simd.maximum(1 - before * (1 / settings.room_m), 0), 0)
        urge = simd.where(beside > 0.1, urge, -urge) * (settings.making_room * duty * side)
        impulse[k, 0] = -back * ux - aside * uy - simd.total(urge * hy)
        impulse[k, 1] = -back * uy + aside * ux + simd.total(urge * hx)
