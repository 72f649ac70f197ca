"""What watches a run without changing it."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from citysim.engine.trips import Legs
    from citysim.engine.world import World


class Observer:
    def observe(self, world: World) -> None:
        """Called with the first state, and then after every step."""

    def legs_ended(self, world: World, legs: Legs) -> None:
        """Called as legs end, and for those still under way when the run is closed."""

    def close(self, world: World) -> None:
        """The run is over, or was interrupted: leave whole files."""
