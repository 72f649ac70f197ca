"""`[[flows]]`: a number of people from one place to another."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from citysim.activities.flow import Flow
from citysim.activities.parties import Speeds
from citysim.scenario.reach import require_way
from citysim.scenario.schema import Name, People, Refusal, Seconds, Table, between
from citysim.scenario.section import Section, Stage

LARGEST_GROUP = 50


class Speed(Table):
    mean: Annotated[float, between(0.1, 3, "m/s", if_more="Is it in km/h?")] = Speeds.mean
    sd: Annotated[float, between(0, 1, "m/s")] = Speeds.sd

    @property
    def speeds(self) -> Speeds:
        return Speeds(self.mean, self.sd)


def _shares(given: Any) -> dict[int, float]:
    if not isinstance(given, dict):
        raise ValueError("expected shares of people by group size, such as { 1 = 0.5, 2 = 0.5 }.")
    for size, share in given.items():
        if not (str(size).isdecimal() and 1 <= int(size) <= LARGEST_GROUP):
            raise Refusal(f"is not a group's size; expected 1 to {LARGEST_GROUP}.", str(size))
        if type(share) not in (int, float) or not 0 <= share <= 1:
            raise Refusal(f"is {share!r}; expected a share from 0 to 1.", str(size))
    if abs(sum(given.values()) - 1) > 0.011:  # thirds may be written as 0.33
        raise ValueError(f"expected shares that add up to 1, not {sum(given.values()):g}.")
    return {int(size): float(share) for size, share in given.items() if share}


GroupSizes = Annotated[dict[int, float], BeforeValidator(_shares)]
Rate = Annotated[float, between(1e-6, 100_000, "people per second")]


class FlowTable(Table):
    origin: Name = Field(alias="from")
    to: Name
    count: People
    rate: Rate | None = None
    start: Seconds = 0.0
    speed: Speed = Speed()
    group_sizes: GroupSizes = {1: 1.0}
    name: Name = "flow"


class Flows(Section):
    flows: list[FlowTable] = []

    def has_demand(self) -> bool:
        return bool(self.flows)

    def set_up(self, stage: Stage) -> None:
        for number, table in enumerate(self.flows):
            key = f"flows[{number}]"
            origin = stage.place(f"{key}.from", table.origin)
            destination = stage.place(f"{key}.to", table.to)
            require_way(stage, key, origin, destination)
            flow = Flow(
                origin,
                destination,
                table.count,
                people_per_s=table.rate or math.inf,
                start_s=table.start,
                speeds=table.speed.speeds,
                group_sizes=table.group_sizes,
                name=table.name,
            )
            stage.simulation.add(flow)
