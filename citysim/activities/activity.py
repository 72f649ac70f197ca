"""What a plug-in implements to bring people onto the streets."""

import re
from collections.abc import Mapping
from datetime import datetime
from types import MappingProxyType

import numpy as np

from citysim.activities.parties import Parties, Speeds, draw_sizes
from citysim.arrays import Floats, Indices
from citysim.engine import plugins
from citysim.engine.world import World
from citysim.routing.places import Place

NO_DESTINATION = -1


class Activity:
    """A reason to go somewhere. Most need only `rate` and `destinations`."""

    name: str = ""  # in the output files; by default made from the class's name
    period_s: float = 10.0  # between polls of `rate`
    # How far ahead of the run's clock `rate` and `destinations` may be asked. Trips that are drawn
    # ahead cost less, but cannot respond to what happens in between.
    foresight_s: float = 0.0
    speeds: Speeds = Speeds()
    # Shares of people by the size of their group (Loscos et al. 2003).
    group_sizes: Mapping[int, float] = MappingProxyType({1: 0.5, 2: 0.25, 3: 0.25})

    def __init_subclass__(cls, **arguments: object) -> None:
        """Foresight is not inherited by a subclass that has trips of its own."""
        super().__init_subclass__(**arguments)
        if "foresight_s" not in vars(cls) and {"rate", "destinations", "parties"} & set(vars(cls)):
            cls.foresight_s = 0.0

    def rate(self, world: World, clock: datetime) -> float | Floats:
        """People per entrance per hour just now: one number for all entrances, or one for each."""
        return 0.0

    def destinations(
        self, world: World, origins: Indices, random: np.random.Generator
    ) -> Indices | Place:
        """For each group that leaves these entrances, an entrance (or -1); or one place for all."""
        return np.full(len(origins), NO_DESTINATION)

    def parties(self, world: World, origins: Indices, random: np.random.Generator) -> Parties:
        """The groups that leave these entrances. One with `goals.node` and `.place` -1 stays in."""
        sizes = draw_sizes(self.group_sizes, len(origins), random)
        chosen = plugins.call(self.destinations, world, origins, random)
        if isinstance(chosen, Place):
            goals = world.router.to_place(chosen, len(origins))
        else:
            chosen, entrances = np.asarray(chosen), len(world.city.entrances.node)
            is_whole = chosen.shape == origins.shape and chosen.dtype.kind in "iu"
            if not (is_whole and ((chosen >= NO_DESTINATION) & (chosen < entrances)).all()):
                raise plugins.PluginError(
                    f"{plugins.name_of(self.destinations)} must return {len(origins)} whole"
                    f" numbers from -1 to {entrances - 1}, or a Place."
                )
            goals = world.router.to_entrances(chosen)
            goals.node[chosen == NO_DESTINATION] = NO_DESTINATION
        return Parties.of(origins, goals, sizes, self.speeds.draw(sizes, random))

    def scheduled(self, world: World, random: np.random.Generator) -> Parties | None:
        """Groups that are due by now, whatever the rate. Asked several times a second."""
        return None

    def resumed(self, world: World, random: np.random.Generator) -> Parties | None:
        """Move on those whose stay is over, and return the groups that are to come out of doors.

        Asked several times a second, also while the run drains.
        """
        return None

    def is_over(self, world: World) -> bool:
        """Whether it will send nobody again. A run ends when all are, and all have arrived."""
        return False

    def started(self, world: World, who: Indices) -> None:
        """These rows have just set out: the moment to give them behaviours."""

    def arrived(self, world: World, who: Indices) -> None:
        """These rows have ended a leg. Send them on, or by default let them go in."""
        world.finish(who)


def overrides(activity: Activity, method: str) -> bool:
    return getattr(getattr(activity, method), "__func__", None) is not getattr(Activity, method)


def name_of(activity: Activity) -> str:
    return activity.name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", type(activity).__name__).lower()
