"""The velocity at which someone would walk to their aim if nothing were in the way."""

import math

from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.walk_to_point import AT_REST_M
from citysim.compiled import kernel
from citysim.engine.world import World


def face_aims(world: World, who: Indices) -> Floats:
    """Set each one's `heading`, and return the speed that they would like."""
    crowd, speeds = world.crowd, world.scratch("desired speed", len(who))
    aims = (crowd.position, crowd.aim, crowd["reach_m"], crowd.preferred_speed)
    _face(who, *aims, crowd.heading, speeds)
    return speeds


@kernel
def _face(
    who: Indices,
    position: Vectors,
    aim: Vectors,
    reach_m: Floats,
    preferred_speed: Floats,
    heading: Vectors,
    speeds: Floats,
) -> None:
    for k in range(len(who)):
        row = who[k]
        dx, dy = aim[row, 0] - position[row, 0], aim[row, 1] - position[row, 1]
        distance, speed = math.sqrt(dx * dx + dy * dy), float(preferred_speed[row])
        if reach_m[row] == 0:
            speed = min(speed, 2 * (distance - AT_REST_M))
        if distance < 0.01 or speed <= 0:
            heading[row, 0] = heading[row, 1] = speeds[k] = 0
        else:
            heading[row, 0], heading[row, 1], speeds[k] = dx / distance, dy / distance, speed
