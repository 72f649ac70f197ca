"""`[events.NAME]`: a crowd that gathers at a venue and leaves together."""

import math
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, ValidationError

from citysim.activities.visits.event import AUDIENCE_GROUPS, Event
from citysim.scenario.problems import wrong
from citysim.scenario.reach import require_way
from citysim.scenario.schema import Clock, Name, People, Seconds, Table
from citysim.scenario.section import Section, Stage
from citysim.scenario.sections.flows import GroupSizes, Speed
from citysim.scenario.sections.itineraries import Choice, origins_for

DAY_S = 86_400
MOST_PER_M2 = 3.0


def _moment(given: Any) -> float | time | datetime:
    is_clock = isinstance(given, time | date) or ":" in str(given)
    try:
        moment: Any = TypeAdapter(Clock if is_clock else Seconds).validate_python(given)
    except ValidationError:
        raise ValueError(
            "expected a time of day such as 19:30, a date and time, or a time into the run (20m)."
        ) from None
    has_no_date = ":" in str(given).strip()[:3]
    result: float | time | datetime = moment.timetz() if has_no_date else moment
    return result


Moment = Annotated[
    Any,
    PlainValidator(_moment),
    PlainSerializer(lambda moment: moment if isinstance(moment, float) else moment.isoformat()),
]


def _seconds_until(moment: float | time | datetime, start: datetime, lasts_s: float) -> float:
    """From the run's start. A time of day is the first one that is not over by then."""
    if not isinstance(moment, time | datetime):
        return moment
    clock = datetime.combine(start, moment) if isinstance(moment, time) else moment
    if clock.tzinfo is None or start.tzinfo is None:
        clock = clock.replace(tzinfo=start.tzinfo)
    seconds = (clock - start) / timedelta(seconds=1)
    if isinstance(moment, time):
        seconds -= DAY_S * math.floor((seconds + lasts_s) / DAY_S)
    return seconds


class EventTable(Table):
    at: Name
    count: People
    begins: Moment
    lasts: Seconds
    indoors: bool | None = None  # left out, unless the venue is an open area
    arrive_within: Seconds = Event.arrive_within_s
    leave_within: Seconds = Event.leave_within_s
    origins: Choice | None = Field(None, alias="from")
    speed: Speed = Speed()
    group_sizes: GroupSizes = AUDIENCE_GROUPS


class Events(Section):
    events: dict[Name, EventTable] = {}

    def has_demand(self) -> bool:
        return bool(self.events)

    def set_up(self, stage: Stage) -> None:
        for name, table in self.events.items():
            stage.simulation.add(_event(stage, name, table))


def _event(stage: Stage, name: str, table: EventTable) -> Event:
    key, options = f"events.{name}", stage.options
    venue = stage.place(f"{key}.at", table.at)
    origins = origins_for(stage, key, table.origins, [venue])
    if venue in origins:
        raise wrong(f"{key}.from", table.at, "expected somewhere other than the venue.")
    for origin in origins:
        require_way(stage, key, venue, origin)
    begins_s = _seconds_until(table.begins, options.start, table.lasts)
    ends_s, indoors = begins_s + table.lasts, table.indoors or not venue.is_area
    if ends_s < 0:
        raise wrong(f"{key}.begins", table.begins, f"it is over before the start, {options.start}.")
    if table.indoors is False and not venue.is_area:
        raise wrong(f"{key}.at", table.at, "expected an area, for an audience in the open.")
    if not indoors and table.count > MOST_PER_M2 * venue.shape.area:
        stage.notes.append(
            f"{key} has {table.count / venue.shape.area:.1f} people for each m² of '{table.at}'; "
            "not all of them may get in."
        )
    if ends_s >= stage.duration_s:
        stage.notes.append(
            f"{key} ends {ends_s / 60:,.0f} minutes into the run. To see all of it, set a longer "
            "duration."
        )
    return Event(
        venue,
        table.count,
        begins_s,
        ends_s,
        indoors=indoors,
        arrive_within_s=table.arrive_within,
        leave_within_s=table.leave_within,
        origins=origins,
        speeds=table.speed.speeds,
        group_sizes=table.group_sizes,
        name=name,
    )
