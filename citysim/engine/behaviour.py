"""What a plug-in implements to make people move."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Any, ClassVar

from citysim.arrays import Floats, Indices, Vectors
from citysim.engine.crowd import RADIUS_M, Column

if TYPE_CHECKING:
    from citysim.engine.world import World

LOOK_S = 0.3  # between one look around and the next, unless a model or a behaviour says otherwise


class Layer(IntEnum):
    """The three questions of a step, in the order in which they are asked."""

    STRATEGIC = 0  # where to, and when? Gives a goal
    TACTICAL = 1  # which way? Gives an `aim`, or a halt
    OPERATIONAL = 2  # which step? Gives impulses and speed limits


class Behaviour:
    """One reason to move. Each method is called once for many people: `who` holds their rows.

    A person's velocity is the sum of the impulses of their behaviours, restricted by solids.
    """

    period_s: float = 0.0  # between one person's calls of `behave`; the impulse is held meanwhile
    columns: ClassVar[Mapping[str, Column]] = {}  # per-person state, read as `world.crowd[name]`
    layer: ClassVar[Layer | None] = None  # left out, it stays after the behaviour before it
    reads: ClassVar[tuple[str, ...]] = ()  # columns other than its own; checked if it has a layer
    writes: ClassVar[tuple[str, ...]] = ()
    # A local behaviour writes only the rows that it is asked about, and draws no chance. It is
    # asked for an impulse and a limit together, once in each period, on several threads at once,
    # and seldom about those who walk steadily with no stranger near.
    is_local: ClassVar[bool] = False
    in_emergency: ClassVar[bool] = True  # if not, an evacuation takes it away

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if {"behave", "limit_speed"} & set(vars(cls)) and "is_local" not in vars(cls):
            cls.is_local = False  # its parent's promise says nothing of new code

    def prepare(self, world: World) -> None:
        """The behaviour has joined this run. If it is the model's, no route has been planned."""

    def survey(self, world: World) -> None:
        """For a local behaviour: work on the whole crowd, done once before each of its turns."""

    def start(self, world: World, who: Indices) -> None:
        """These people have just been given the behaviour."""

    def behave(self, world: World, who: Indices) -> Vectors | None:
        """An impulse in m/s for each of `who`, of shape (len(who), 2); None for no impulse."""
        return None

    def limit_speed(self, world: World, who: Indices) -> Floats | None:
        """The most that each of `who` may walk in this step, in m/s. The lowest limit wins.

        Called once `world.wish` holds the sum of the impulses: in every step, unless it is local.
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
    """The behaviours that everyone has, in their order within each layer, and their physics."""

    behaviours: Sequence[Behaviour]
    name: str = "custom"
    contact: ContactRule = ContactRule()
    longest_substep_s: float = float("inf")
    radius_m: float = RADIUS_M
    perception_s: float = LOOK_S  # between searches for neighbours
