"""What a plug-in implements to make people move."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from citysim.arrays import Floats, Indices, Vectors
from citysim.engine.crowd import RADIUS_M, Column

if TYPE_CHECKING:
    from citysim.engine.world import World


class Behaviour:
    """One reason to move. Each method is called once for many people: `who` holds their rows.

    A person's velocity is the sum of the impulses of their behaviours, restricted by solids.
    """

    period_s: float = 0.0  # between one person's calls of `behave`; the impulse is held meanwhile
    columns: ClassVar[Mapping[str, Column]] = {}  # per-person state, read as `world.crowd[name]`
    in_emergency: ClassVar[bool] = True  # if not, an evacuation takes it from those who leave

    def start(self, world: World, who: Indices) -> None:
        """These people have just been given the behaviour."""

    def behave(self, world: World, who: Indices) -> Vectors | None:
        """An impulse in m/s for each of `who`, of shape (len(who), 2); None for no impulse."""
        return None

    def limit_speed(self, world: World, who: Indices) -> Floats | None:
        """The most that each of `who` may walk in this step, in m/s. The lowest limit wins.

        Called in every step, once `world.wish` holds the sum of the impulses.
        """
        return None


@dataclass(frozen=True)
class ContactRule:
    """What happens when bodies meet. Walls are hard under every rule."""

    bodies_restrict: bool = True  # other people report surface normals
    stop_when_cornered: bool = False  # a velocity that cannot obey all normals becomes zero
    separation_passes: int = 4  # of pushing overlapping bodies apart


@dataclass(frozen=True)
class Model:
    """The behaviours that everyone has, in the order of their calls, and their physics."""

    behaviours: Sequence[Behaviour]
    name: str = "custom"
    contact: ContactRule = ContactRule()
    longest_substep_s: float = float("inf")
    radius_m: float = RADIUS_M
