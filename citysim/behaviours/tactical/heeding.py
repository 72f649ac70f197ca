"""Who pays no attention to crowds when choosing a way."""

from citysim.arrays import Flags, Indices
from citysim.engine.world import World


def ignore_crowds(world: World, who: Indices, share: float) -> Flags:
    return world.trait("ignores crowds", who) < share


def check_share(name: str, share: float) -> None:
    if not 0 <= share <= 1:
        raise ValueError(f"{name} is {share:g}; expected a share from 0 to 1.")
