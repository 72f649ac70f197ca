"""How one behaviour calls on another, or takes a person's aim into its own hands."""

from typing import TypeVar

import numpy as np

from citysim.arrays import Flags, Indices
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.engine.behaviour import Behaviour
from citysim.engine.world import World

Kind = TypeVar("Kind", bound=Behaviour)


def of_kind(world: World, kind: type[Kind]) -> list[Kind]:
    return [behaviour for behaviour in world.steering.behaviours if isinstance(behaviour, kind)]


def give_to_all(world: World, kind: type[Behaviour]) -> None:
    """Unless the run has one of that kind already, perhaps with other parameters."""
    if not of_kind(world, kind):
        world.give(kind())


def follow_routes(world: World) -> Flags:
    """Whose aim is set by their route."""
    follows = np.zeros(len(world.crowd), np.bool_)
    for behaviour in of_kind(world, FollowPath):
        follows |= world.steering.has(behaviour)
    return follows


def leave_route(world: World, who: Indices) -> None:
    """The leg goes on, but `crowd.aim` is the caller's to set until `rejoin_route`."""
    for behaviour in of_kind(world, FollowPath) if len(who) else ():
        world.take(behaviour, who)
        world.crowd["edge"][who], world.crowd["pace"][who] = -1, np.inf


def rejoin_route(world: World, who: Indices) -> None:
    for behaviour in of_kind(world, FollowPath):
        world.give(behaviour, who)
    if len(walking := who[world.trips.under_way[who]]):
        world.trips.replan(walking)
