"""`[lines.NAME]` and `[areas.NAME]`: flows and densities for the summary."""

from citysim.output.measures import CountingLine, MeasuringArea
from citysim.scenario.problems import wrong
from citysim.scenario.schema import Area, Level, Line, Name, Seconds, Table
from citysim.scenario.section import Section, Stage


class Measure(Table):
    level: Level = 0
    start: Seconds = 0.0
    end: Seconds | None = None

    def period_s(self, key: str) -> tuple[float, float]:
        if self.end is not None and self.end <= self.start:
            raise wrong(f"{key}.end", self.end, f"expected a time after start, {self.start:g} s.")
        return self.start, float("inf") if self.end is None else self.end


class LineTable(Measure):
    line: Line


class AreaTable(Measure):
    area: Area


class Measures(Section):
    lines: dict[Name, LineTable] = {}
    areas: dict[Name, AreaTable] = {}

    def set_up(self, stage: Stage) -> None:
        for name, line in self.lines.items():
            shape = stage.coordinates.of_wkt(f"lines.{name}.line", line.line)
            if shape.geom_type != "LineString" or len(shape.coords) != 2:
                raise wrong(f"lines.{name}.line", line.line, "expected a LINESTRING of two points.")
            period_s = line.period_s(f"lines.{name}")
            stage.simulation.add(CountingLine(name, shape, level=line.level, period_s=period_s))
        for name, area in self.areas.items():
            shape = stage.coordinates.of_wkt(f"areas.{name}.area", area.area)
            period_s = area.period_s(f"areas.{name}")
            stage.simulation.add(MeasuringArea(name, shape, level=area.level, period_s=period_s))
