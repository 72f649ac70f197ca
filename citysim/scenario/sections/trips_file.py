"""`demand`: an origin-destination table in a file."""

from pathlib import Path

from citysim.scenario.section import Section, Stage


class TripsFile(Section):
    demand: Path | None = None  # also an option, which checks it

    def has_demand(self) -> bool:
        return self.demand is not None

    def set_up(self, stage: Stage) -> None:
        if self.demand is not None:
            from citysim.scenario.trip_table.load import load_trip_table

            stage.inputs.append(self.demand)
            for table in load_trip_table(stage, self.demand):
                stage.simulation.add(table)
