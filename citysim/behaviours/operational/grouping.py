"""Walking together."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from citysim import simd
from citysim.arrays import Array, Indices, Record, Vectors
from citysim.compiled import clamp, inline, kernel, numbers_of, unsigned
from citysim.engine.behaviour import LOOK_S, Behaviour, Layer
from citysim.engine.perception import to_world
from citysim.engine.world import World

MOST_ABREAST = 3
MOST_MEMBERS_SEEN = 4 * MOST_ABREAST  # larger parties keep formation in parts of this size
LOST_M = 30.0


@dataclass
class Grouping(Behaviour):
    """Keep one's place in the group: abreast where there is room, else in a V, else in file.

    Whoever is ahead slows down and whoever is behind hurries a little, so a group that was split
    comes together again.
    """

    spacing_m: float = 0.78
    gain: float = 1.5  # m/s for each metre out of place
    most_waiting: float = 0.75  # shares of the desired speed
    most_hurry: float = 0.25  # forwards, and to either side
    yielding: float = 0.1  # how much each stranger nearby narrows and loosens the formation
    folds: bool = True
    period_s: float = LOOK_S
    layer: ClassVar = Layer.OPERATIONAL
    is_local: ClassVar = True

    def behave(self, world: World, who: Indices) -> Vectors:
        crowd, impulse = world.crowd, np.zeros((len(who), 2), np.float32)
        groups = crowd.id, crowd.group, crowd.group_size, crowd.row_of_id, crowd.first_id
        people = who, world.view(who), *groups, crowd.position, crowd.heading
        grouped = np.empty(len(who) + 1, np.int32)
        _keep_together(*people, numbers_of(self), bool(self.folds), grouped, impulse)
        return impulse


@inline
def _place_in_formation(
    order: int, members: int, spacing_m: float, shoulders_m: float
) -> tuple[float, float]:
    """How far ahead and to the left of the centre the member `order` from the right walks."""
    if shoulders_m == 0:
        return ((members - 1) / 2 - order) * spacing_m, 0.0
    behind = math.sqrt(max(spacing_m - shoulders_m, 0.0) * spacing_m)
    file, files, ahead = order, members, 0.0
    if members > MOST_ABREAST:
        ranks = (members + MOST_ABREAST - 1) // MOST_ABREAST
        file, files = order // ranks, (members + ranks - 1) // ranks
        ahead = ((ranks - 1) / 2 - order % ranks) * (spacing_m + behind)
    ahead += behind * ((files >> 1) / files - (file & 1))
    return ahead, (file - (files - 1) / 2) * shoulders_m


@kernel
def _keep_together(
    who: Indices,
    view: Array,
    ids: Indices,
    group: Indices,
    group_size: Indices,
    row_of_id: Indices,
    first_id: int,
    position: Vectors,
    heading: Vectors,
    own: Record,
    folds: bool,
    grouped: Indices,
    impulse: Vectors,
) -> None:
    count = 0
    for k in range(len(who)):
        grouped[count] = k
        count += int(group_size[unsigned(who[k])] > 1)
    for turn in range(count):
        k = unsigned(grouped[turn])
        me, row = view[k], unsigned(who[k])
        simd.prefetch(row_of_id, group[who[grouped[min(turn + 8, count - 1)]]] - first_id)
        x, y, ux, uy = position[row, 0], position[row, 1], me.east, me.north
        first = group[row] + (ids[row] - group[row]) // MOST_MEMBERS_SEEN * MOST_MEMBERS_SEEN
        last = min(first + MOST_MEMBERS_SEEN, group[row] + group_size[row])
        members, to_the_right, in_front, ahead, left = 0, 0, 0, 0.0, 0.0
        for slot in range(max(first - first_id, 0), min(last - first_id, len(row_of_id))):
            other = row_of_id[unsigned(slot)]
            if other < 0:
                continue
            other = unsigned(other)
            dx, dy = position[other, 0] - x, position[other, 1] - y
            along, across = dx * ux + dy * uy, dy * ux - dx * uy
            # Two who head away from each other would each wait for the other for ever.
            agreement = heading[other, 0] * ux + heading[other, 1] * uy
            counts = (other == row) | ((dx * dx + dy * dy < LOST_M**2) & (agreement > 0))
            members, ahead, left = members + counts, ahead + along * counts, left + across * counts
            is_in_rank = (last - first <= MOST_ABREAST) | (abs(along) < own.spacing_m / 2)
            to_the_right += counts & is_in_rank & (across < 0)
            in_front += counts & (along > 0)
        if members < 2:
            continue
        ahead, left = ahead / members, left / members

        strangers = simd.count((simd.load(me.distance, 0) < 2) & (simd.load(me.stranger, 0) > 0))
        firmness = 1 / (1 + own.yielding * strangers)
        shoulders_m, half_spans = own.spacing_m * firmness, (min(members, MOST_ABREAST) - 1) / 2
        room_m = me.wall_m - (me.wall_ahead * ahead + me.wall_left * left) / (me.wall_m + 1e-9)
        shoulders_m = min(shoulders_m, (room_m - me.radius) / half_spans)  # at the group's middle
        shoulders_m = shoulders_m * (shoulders_m > 2 * me.radius) if folds else own.spacing_m
        # The front rank is of those in front: who had to wait for another would block them.
        ranks = (members + MOST_ABREAST - 1) // MOST_ABREAST
        order = min(to_the_right, (members - 1) // ranks) * ranks + in_front * ranks // members
        order = order if shoulders_m else in_front
        place = _place_in_formation(order, members, own.spacing_m, shoulders_m)
        speed, slack_m = me.desired_speed, me.radius / 4
        forward = own.gain * (ahead + place[0])
        forward = clamp(forward, -own.most_waiting * speed * firmness, own.most_hurry * speed)
        most = own.most_hurry * (speed + min(forward, 0.0)) * firmness
        off_m = left + place[1]
        sideways = clamp(own.gain * (off_m - clamp(off_m, -slack_m, slack_m)), -most, most)
        impulse[k, 0], impulse[k, 1] = to_world(me, forward, sideways)
