"""Walking together."""

import math
from dataclasses import dataclass

from citysim import simd
from citysim.arrays import Floats, Indices, Vectors
from citysim.compiled import inline, kernel, unsigned
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World
from citysim.geometry.segments import SegmentGrid, from_nearest

MOST_ABREAST = 3
MOST_MEMBERS_SEEN = 12  # larger parties keep formation in parts of this size
FILE_BELOW_M = 0.3  # with less room than this between shoulders, a V becomes a file
LOST_M = 30.0
WALL_ROOM_M = 0.22  # for the outermost centre


@dataclass
class Grouping(Behaviour):
    """Keep one's place in the group: abreast where there is room, else in a V, else in file.

    Whoever is ahead slows down and whoever is behind hurries a little, so a group that was split
    comes together again.
    """

    spacing_m: float = 0.78
    gain: float = 1.2  # m/s for each metre out of place
    most_waiting: float = 0.75  # shares of the preferred speed
    most_hurry: float = 0.2
    most_sideways: float = 0.3
    folds: bool = True
    period_s: float = 0.3

    def start(self, world: World, who: Indices) -> None:
        if len(alone := who[world.crowd.group_size[who] == 1]):
            world.take(self, alone)

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd = world.crowd
        impulse = world.scratch("impulse", len(who), 2)
        world.workers.run(
            _keep_together,
            len(who),
            who,
            crowd.id,
            crowd.group,
            crowd.group_size,
            crowd.row_of_id,
            crowd.first_id,
            crowd.position,
            crowd.heading,
            crowd.level,
            crowd.wall_gap,
            crowd.preferred_speed,
            world.neighbours.rows,
            world.walls.grid,
            float(self.spacing_m),
            float(self.gain),
            float(self.most_waiting),
            float(self.most_hurry),
            float(self.most_sideways),
            bool(self.folds),
            impulse,
            grain=1500,
        )
        return impulse


@inline
def _place_in_formation(
    order: int, members: int, spacing_m: float, shoulders_m: float
) -> tuple[float, float]:
    """How far ahead and to the left of the centre the member `order` from the right walks."""
    if shoulders_m < FILE_BELOW_M:
        return ((members - 1) / 2 - order) * spacing_m, 0.0
    ranks = (members + MOST_ABREAST - 1) // MOST_ABREAST
    file, rank, files = order // ranks, order % ranks, (members + ranks - 1) // ranks
    behind = math.sqrt(max((0.85 * spacing_m) ** 2 - shoulders_m**2, 0.0))
    ahead = behind * ((files // 2) / files - file % 2) + ((ranks - 1) / 2 - rank) * 1.6 * spacing_m
    return ahead, (file - (files - 1) / 2) * shoulders_m


@kernel
def _keep_together(
    start: int,
    stop: int,
    who: Indices,
    ids: Indices,
    group: Indices,
    group_size: Indices,
    row_of_id: Indices,
    first_id: int,
    position: Vectors,
    heading: Vectors,
    level: Indices,
    wall_gap: Floats,
    preferred_speed: Floats,
    neighbours: Indices,
    walls: SegmentGrid,
    spacing_m: float,
    gain: float,
    most_waiting: float,
    most_hurry: float,
    most_sideways: float,
    folds: bool,
    impulse: Vectors,
) -> None:
    for k in range(start, stop):
        row = unsigned(who[k])
        simd.prefetch(row_of_id, group[who[min(k + 8, stop - 1)]] - first_id)
        impulse[k, 0] = impulse[k, 1] = 0
        x, y, ux, uy = position[row, 0], position[row, 1], heading[row, 0], heading[row, 1]
        first = group[row] + (ids[row] - group[row]) // MOST_MEMBERS_SEEN * MOST_MEMBERS_SEEN
        last = min(first + MOST_MEMBERS_SEEN, group[row] + group_size[row])
        members, to_the_right, in_front, ahead, left = 0, 0, 0, 0.0, 0.0
        for slot in range(max(first - first_id, 0), min(last - first_id, len(row_of_id))):
            other = row_of_id[slot]
            if other < 0:
                continue
            dx, dy = position[other, 0] - x, position[other, 1] - y
            along, across = dx * ux + dy * uy, dy * ux - dx * uy
            # Two who head away from each other would each wait for the other for ever.
            agreement = heading[other, 0] * ux + heading[other, 1] * uy
            if dx * dx + dy * dy < LOST_M**2 and agreement > 0:
                members, ahead, left = members + 1, ahead + along, left + across
                to_the_right += int(across < 0)
                in_front += int(along > 0)
        if members < 2:
            continue
        ahead, left = ahead / members, left / members

        dx, dy = simd.offsets(position, neighbours, row)
        strangers = simd.count(simd.differs(group, neighbours, row) & (dx * dx + dy * dy < 4))
        shoulders_m = spacing_m * (1 - 0.05 * max(strangers - 2, 0))
        half_spans = (min(members, MOST_ABREAST) - 1) / 2
        needed_m = shoulders_m * half_spans + WALL_ROOM_M
        if wall_gap[row] < needed_m + math.sqrt(ahead * ahead + left * left):
            centre_x, centre_y = x + ahead * ux - left * uy, y + ahead * uy + left * ux
            room_m = from_nearest(walls, centre_x, centre_y, level[row])[2]
            shoulders_m = min(shoulders_m, (room_m - WALL_ROOM_M) / half_spans)
        shoulders_m = shoulders_m if folds else spacing_m
        order = in_front if shoulders_m < FILE_BELOW_M else to_the_right
        place = _place_in_formation(order, members, spacing_m, shoulders_m)
        speed, firmness = preferred_speed[row], 1 / (1 + 0.15 * strangers)
        forward = min(
            max(gain * (ahead + place[0]), -most_waiting * speed * firmness), most_hurry * speed
        )
        most = most_sideways * (speed + min(forward, 0.0)) * firmness
        sideways = min(max(gain * (left + place[1]), -most), most)
        impulse[k, 0], impulse[k, 1] = forward * ux - sideways * uy, forward * uy + sideways * ux
