"""Going round a crowd that is in view."""

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from citysim import simd
from citysim.arrays import Floats, Indices, Record, Vectors
from citysim.behaviours.tactical.crowd_field import CrowdField, FieldBuilder, glance
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.following import LOOK_AHEAD_M
from citysim.behaviours.tactical.portals import LEFT, NEAR_M, RIGHT, to_wall
from citysim.behaviours.tactical.reroute import CROWD
from citysim.behaviours.tactical.ways import ELBOW_ROOM_M
from citysim.compiled import clamp, kernel, numbers_of, unsigned
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.crowd import Column
from citysim.engine.world import World
from citysim.geometry.segments import REACH_M, SegmentGrid

# Sixteen points of the ground ahead, as shares of its length and of its half width to the right.
AHEAD = (np.arange(simd.WIDTH, dtype=np.float32) // 2 + 1) * 2 / simd.WIDTH
ASIDE = np.resize(np.outer((1, 1 / 3), (1, -1)), simd.WIDTH).astype(np.float32)


@dataclass
class _Sight:
    builder: FieldBuilder
    is_new: bool = False


@dataclass
class GoRound(Behaviour):
    """Turn `aim` to the side where the crowd ahead would hinder one less.

    People hinder by how much slower than oneself they go one's way: those who stand count 1,
    and those who come head on count 2. So a queue rounds out and fills a wide gate. With a crowd
    coming, one keeps in line and turns to one's own side, so that streams wheel round each other.
    """

    eagerness: float = 0.7  # the slope of the turn, for a difference of one person per m²
    side_bias: float = 0.38  # the same, for one oncoming person per m²
    wariness: float = 4.6  # how much one oncoming person per m² lessens the eagerness
    clearance_m: float = 1.89  # nobody turns towards a wall or a kerb that is nearer
    lead_s: float = 1.21  # people are seen where they will be this much later
    survey_s: float = 0.9
    keep: Literal["right", "left"] | None = None
    period_s: float = LOOK_S
    layer: ClassVar = Layer.TACTICAL
    is_local: ClassVar = True
    writes: ClassVar = ("aim",)
    columns: ClassVar = {
        "leeway_m": FollowPath.columns["leeway_m"],
        "veer_slope": Column(np.float32),  # to the right
    }

    def survey(self, world: World) -> None:
        sight = world.kept(self, _no_sight)
        sight.is_new = world.is_due(self, self.survey_s)
        if sight.is_new:
            who = np.flatnonzero(world.neighbours.count >= CROWD)
            sight.builder.build(world.crowd, who, float(self.lead_s))

    def behave(self, world: World, who: Indices) -> None:
        sight, crowd = world.kept(self, _no_sight), world.crowd
        if sight.is_new:
            people = crowd.position, crowd.aim, crowd.level, crowd.preferred_speed
            around = crowd.wall_gap, crowd["leeway_m"], sight.builder.field, world.walls.grid
            settings = numbers_of(self), world.side_kept(self.keep)
            memory = np.empty((2, simd.WIDTH), np.float32), np.empty(simd.WIDTH, np.int32)
            _choose_veer(who, *people, *around, *settings, *memory, crowd["veer_slope"])
        _turn_aims(who, crowd.position, crowd["leeway_m"], crowd["veer_slope"], crowd.aim)


def _no_sight(_: World) -> _Sight:
    return _Sight(FieldBuilder())


@kernel
def _turn_aims(
    who: Indices, position: Vectors, leeway_m: Vectors, veer: Floats, aim: Vectors
) -> None:
    for k in range(len(who)):
        row = unsigned(who[k])
        if math.isnan(leeway_m[row, RIGHT]):
            veer[row] = 0
        dx, dy = aim[row, 0] - position[row, 0], aim[row, 1] - position[row, 1]
        aim[row, 0], aim[row, 1] = aim[row, 0] + veer[row] * dy, aim[row, 1] - veer[row] * dx


@kernel
def _choose_veer(
    who: Indices,
    position: Vectors,
    aim: Vectors,
    level: Indices,
    preferred_speed: Floats,
    wall_gap: Floats,
    leeway_m: Vectors,
    field: CrowdField,
    walls: SegmentGrid,
    own: Record,
    side: float,
    memory: Floats,
    cells: Indices,
    veer: Floats,
) -> None:
    aside = simd.load(ASIDE, 0) * (LOOK_AHEAD_M / 2)
    to_right = simd.where(aside > 0, -2 / simd.WIDTH, simd.repeat(2 / simd.WIDTH))
    for k in range(len(who)):
        row = unsigned(who[k])
        right_m, left_m, last, veer[row] = leeway_m[row, RIGHT], leeway_m[row, LEFT], veer[row], 0
        if not max(right_m, left_m) > own.clearance_m or math.isnan(right_m):
            continue
        x, y, here = position[row, 0], position[row, 1], level[row]
        dx, dy = aim[row, 0] - x, aim[row, 1] - y
        distance = math.sqrt(dx * dx + dy * dy) + 1e-9
        ux, uy, per_speed = dx / distance, dy / distance, 1 / (preferred_speed[row] + 1e-9)
        ahead, slope = simd.load(AHEAD, 0) * clamp(distance, NEAR_M, LOOK_AHEAD_M), 0.0
        for is_walled in (False, True):
            right = simd.minimum(simd.maximum(aside, -max(left_m, 0.0)), max(right_m, 0.0))
            offsets = ahead * ux + right * uy, ahead * uy - right * ux
            people, vx, vy, hx, hy, _, _, _ = glance(field, x, y, here, *offsets, memory, cells)
            hindrance = simd.maximum(people - (vx * ux + vy * uy) * per_speed, 0)
            oncoming = simd.minimum(simd.maximum(-hx * ux - hy * uy, 0), hindrance)
            met = simd.total(oncoming) * (2 / simd.WIDTH)
            slope = own.eagerness * simd.total(hindrance * to_right) / (1 + own.wariness * met)
            slope += own.side_bias * (side * met + simd.total(oncoming * to_right))
            if slope == 0 or is_walled or wall_gap[row] > NEAR_M:
                break
            # The ground behind a wall is empty, and no way round.
            walled = (
                to_wall(walls, x, y, uy, -ux, here, REACH_M),
                to_wall(walls, x, y, -uy, ux, here, REACH_M),
            )
            distance = min(distance, to_wall(walls, x, y, ux, uy, here, NEAR_M))  # as at a door
            if min(walled) == math.inf:
                break
            right_m = min(right_m, walled[RIGHT] - ELBOW_ROOM_M)
            left_m = min(left_m, walled[LEFT] - ELBOW_ROOM_M)
        if slope:
            slope = (last + clamp(slope * min(distance / NEAR_M, 1.0), -1.0, 1.0)) / 2
            least, most = min(own.clearance_m - left_m, 0.0), max(right_m - own.clearance_m, 0.0)
            veer[row] = clamp(slope, least, most)
