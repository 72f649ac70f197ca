"""One sample of everyone on the streets, and what a file format does with it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from citysim.arrays import Array, Indices, Vectors
from citysim.engine.world import World
from citysim.output.lonlat import LonLat


@dataclass
class Frame:
    """Valid only until the world takes its next step."""

    world: World
    number: int
    to_lonlat: LonLat

    @cached_property
    def rows(self) -> Indices:
        """The crowd's rows in the order of their ids."""
        row_of_id = self.world.crowd.row_of_id
        return row_of_id[row_of_id >= 0]

    @cached_property
    def lonlat(self) -> Vectors:
        """In the crowd's own order."""
        return self.to_lonlat(self.world.crowd.position)

    def __getitem__(self, column: str) -> Array:
        """One of the crowd's columns, in the order of the ids."""
        return self.world.crowd[column].take(self.rows, axis=0)


class FrameWriter(ABC):
    """A file format for trajectories. Making one creates the file."""

    @abstractmethod
    def __init__(self, path: Path, world: World, interval_s: float) -> None: ...

    @abstractmethod
    def write(self, frame: Frame) -> None: ...

    @abstractmethod
    def close(self) -> None: ...
