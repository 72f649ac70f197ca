"""What a section of a scenario file implements, and what it works on."""

from dataclasses import dataclass, field
from pathlib import Path

import shapely

from citysim.activities.activity import Activity
from citysim.city.model import City
from citysim.engine.behaviour import Model
from citysim.limits import DEFAULT_DURATION_S
from citysim.routing.places import Place
from citysim.scenario.coordinates import Coordinates
from citysim.scenario.options import Options
from citysim.scenario.problems import wrong
from citysim.scenario.schema import Table, hint_among
from citysim.simulation import Simulation


@dataclass
class Stage:
    """A simulation that has not begun, and what earlier sections have made of it."""

    simulation: Simulation
    options: Options
    coordinates: Coordinates
    inputs: list[Path]  # no output may overwrite these
    places: dict[str, Place] = field(default_factory=dict)
    centre_lines: dict[str, shapely.Geometry] = field(default_factory=dict)  # of streets in those
    notes: list[str] = field(default_factory=list)  # shown to the user before the run
    bystanders: int = 0  # people who never leave, and whom the end of the run does not wait for

    @property
    def duration_s(self) -> float:
        return DEFAULT_DURATION_S if self.options.duration is None else self.options.duration

    def place(self, key: str, name: str) -> Place:
        """The place that the scenario's `key` names."""
        if name not in self.places:
            hint = hint_among(name, self.places, "places")
            raise wrong(key, name, f"expected the name of a [places.NAME] table.{hint}")
        return self.places[name]


class Section(Table):
    """Some top-level keys, as fields, and what they do. `Scenario` lists the sections.

    All sections are bases of one class, so give private methods names of their own.
    """

    def shape_floor(self, floor: shapely.Geometry) -> shapely.Geometry:
        """Change the walkable area of a scene that has no map."""
        return floor

    def shape_map(self, city: City, coordinates: Coordinates) -> City:
        """Change the city that a map was imported as."""
        return city

    def shape_model(self, model: Model) -> Model:
        return model

    def shape_activities(self, activities: list[Activity]) -> list[Activity]:
        """Change the activities that were named, or that are the default."""
        return activities

    def has_demand(self) -> bool:
        """Whether it brings people. A map then gets no others, unless they are asked for."""
        return False

    def set_up(self, stage: Stage) -> None:
        """Add activities, observers, solids or people. One with `summarise` reaches the summary."""
