"""Everything that a scenario file can hold."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import model_validator

from citysim.scenario.options import Options, file_in
from citysim.scenario.schema import Floor, Refusal, one_of
from citysim.scenario.section import Section
from citysim.scenario.sections.demand import Demand
from citysim.scenario.sections.events import Events
from citysim.scenario.sections.flows import Flows
from citysim.scenario.sections.itineraries import Itineraries
from citysim.scenario.sections.kinds import Kinds
from citysim.scenario.sections.measures import Measures
from citysim.scenario.sections.obstacles import Obstacles
from citysim.scenario.sections.parameters import Parameters
from citysim.scenario.sections.places import Places
from citysim.scenario.sections.standing import Standing
from citysim.scenario.sections.timeline import TimedEvents
from citysim.scenario.sections.trips_file import TripsFile


class Scenario(
    Options,
    # The sections, in the order in which they are set up. A new one needs only a line here.
    Parameters,
    Demand,
    Obstacles,
    Places,
    Standing,
    Flows,
    Itineraries,
    Events,
    TripsFile,
    Kinds,
    TimedEvents,
    Measures,
):
    description: str = ""
    map: Annotated[Path, file_in()] | None = None
    walkable: Floor | None = None
    coordinates: Annotated[str, one_of("lonlat", "metres")] | None = None  # of WKT
    roadmap: Annotated[Literal["visibility", "prm"], one_of("visibility", "prm")] = "visibility"

    @model_validator(mode="after")
    def _one_ground(self) -> Self:
        self.require_one_of("map", "walkable")
        if self.map is None and (self.bbox or self.coordinates == "lonlat"):
            raise Refusal(
                "needs a map; a walkable area is in metres.", "bbox" if self.bbox else "coordinates"
            )
        if self.map is None and self.trajectories and self.trajectories.suffix == ".geojson":
            raise Refusal("is GeoJSON, which needs a map. Write a .csv instead.", "trajectories")
        if self.map is None and self.streets:
            raise Refusal("needs a map. A report shows the flows of a walkable area.", "streets")
        return self


SECTIONS = tuple(base for base in Scenario.__bases__ if issubclass(base, Section))
