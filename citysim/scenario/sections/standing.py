"""`[[standing]]`: people who are there from the start, and go nowhere."""

import numpy as np
from pydantic import Field

from citysim.activities.parties import Speeds
from citysim.activities.placing import find_room, free_spots
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.routing.places import Place
from citysim.scenario.problems import wrong
from citysim.scenario.reach import require_room
from citysim.scenario.schema import Name, People, Table
from citysim.scenario.section import Section, Stage

SPOTS_AT_ONCE = (2000, 200_000)  # least and most


class StandingTable(Table):
    place: Name = Field(alias="in")
    count: People
    name: Name = "standing"


class Standing(Section):
    standing: list[StandingTable] = []

    def has_demand(self) -> bool:
        return bool(self.standing)

    def set_up(self, stage: Stage) -> None:
        world = stage.simulation.world
        for number, table in enumerate(self.standing):
            place = stage.place(f"standing[{number}].in", table.place)
            require_room(world, place)
            placed = _scatter(world, place, table)
            stage.bystanders += placed
            if placed < table.count:
                raise wrong(
                    f"standing[{number}].count",
                    table.count,
                    f"only about {placed:,} find room in '{place.name}'. Make the place larger.",
                )


def _scatter(world: World, place: Place, table: StandingTable) -> int:
    """Stand people on random free spots until all have one or none is found. Returns how many."""
    placed = 0
    while placed < table.count:
        tries = int(np.clip(4 * (table.count - placed), *SPOTS_AT_ONCE))
        xy, level = free_spots(world, place, tries, "standing")
        alone = np.ones(len(xy), np.int64)
        fits, position = find_room(world, xy, level, alone, alone)
        if not fits.any():
            break
        first = slice(table.count - placed)
        level = level[fits][first]
        speed = Speeds().draw(alone[: len(level)], world.random("standing speeds"))
        world.add_people(
            position[first],
            activity=table.name,
            level=level,
            state=State.DWELLING,
            preferred_speed=speed,
        )
        placed += len(level)
    return placed
