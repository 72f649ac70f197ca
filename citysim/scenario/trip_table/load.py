"""From a table's rows to activities."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from citysim.activities.trip_table import TripTable
from citysim.activities.visits.origins import number_of
from citysim.arrays import Flags
from citysim.limits import LIMITS
from citysim.routing.places import Place
from citysim.routing.routes import Goals
from citysim.scenario.problems import ScenarioError
from citysim.scenario.reach import require_room
from citysim.scenario.section import Stage
from citysim.scenario.sections.flows import LARGEST_GROUP
from citysim.scenario.sections.places import folded_name
from citysim.scenario.trip_table.cells import Cells, refusal
from citysim.scenario.trip_table.ends import AT_POINT, EndFinder, Ends
from citysim.scenario.trip_table.sheet import Row, RowError, read_sheet

DAY_S = 86_400
MOST_PEOPLE = LIMITS["population"][1]
MOST_ACTIVITIES = 50
LONGEST_NAME = 200
MOST_CHECKED = 3000  # pairs of ends; a row without a way further down shows as unroutable


class _Figures(NamedTuple):
    people: float
    start_s: float
    end_s: float
    speed: float  # NaN if none is given
    group_size: float


def load_trip_table(stage: Stage, path: Path) -> list[TripTable]:
    """One activity for each name in the `activity` column."""
    try:
        sheet = read_sheet(path)
        notes = list(sheet.notes)
        tables = _tables(stage, sheet.rows, Cells(sheet, stage.options.start), notes)
    except RowError as error:
        raise ScenarioError(f"{path}, {error}") from None
    except ScenarioError as error:
        raise ScenarioError(f"{path} {error}") from None
    stage.notes += [f"{path.name} {note}" for note in notes]
    return tables


def _tables(stage: Stage, rows: list[Row], cells: Cells, notes: list[str]) -> list[TripTable]:
    if not rows:
        raise ScenarioError(
            "has no rows under its header. Add one for each origin and destination."
        )
    people, start_s, end_s, speed, group_size = np.array([_figures(r, cells) for r in rows]).T
    finder, world = EndFinder(stage, cells), stage.simulation.world
    origins, destinations = finder.find(rows, "origin"), finder.find(rows, "destination")
    goals = finder.goals(destinations)

    def leave_out(chosen: Flags, reason: str) -> None:
        if (chosen := chosen & (people > 0)).any():
            notes.append(f"has {reason}, which are left out: {_listed(rows, chosen)}.")
            people[chosen] = 0

    leave_out((origins.xy == destinations.xy).all(axis=1), "trips that end where they begin")
    leave_out(_has_no_way(stage, origins, destinations, goals), "trips for which there is no way")
    is_past = (start_s < 0) & (end_s <= 0)
    leave_out(is_past, f"trips before the start at {stage.options.start:%Y-%m-%d %H:%M}")
    if not 0.5 <= people.sum() <= MOST_PEOPLE:
        raise ScenarioError(
            f"has {people.sum():,.0f} people to send; expected 1 to {MOST_PEOPLE:,}."
            + "".join(f" It {note}" for note in notes)
        )
    if (is_late := (end_s > stage.duration_s) & (people > 0)).any():
        notes.append(
            f"has trips after the run's end: {_listed(rows, is_late)}. Set a longer duration."
        )
    counts = np.diff(np.floor(np.cumsum(people) + 0.5), prepend=0).astype(np.int64)

    is_point, spots = origins.code == AT_POINT, np.full(len(rows), -1)
    if is_point.any():
        points, spots[is_point] = np.unique(origins.xy[is_point], axis=0, return_inverse=True)
        origins.code[is_point] = ~number_of(world, Place(shapely.multipoints(points), 0, "origins"))
    columns: tuple[Any, ...] = (
        origins.code,
        spots,
        goals,
        counts,
        start_s,
        end_s,
        speed,
        group_size.astype(np.int64),
    )
    names = np.array(_activity_names(rows))
    distinct = list(dict.fromkeys(names[counts > 0].tolist()))
    if len(distinct) > MOST_ACTIVITIES:
        raise ScenarioError(f"has {len(distinct)} activities; expected {MOST_ACTIVITIES} or fewer.")
    return [
        replace(TripTable(*(column[names == name] for column in columns)), name=name)
        for name in distinct
    ]


def _activity_names(rows: list[Row]) -> list[str]:
    """Work and WORK are one activity, spelt as in its first row."""
    spelling: dict[str, str] = {}
    given = (row.cells.get("activity", TripTable.name) for row in rows)
    return [spelling.setdefault(folded_name(name), name) for name in given]


def _figures(row: Row, cells: Cells) -> _Figures:
    given = row.cells
    people = cells.number(row, "count", 0, MOST_PEOPLE) if cells.has("count") else 1
    start_s = cells.seconds(row, "start") if "start" in given else 0.0
    end_s = cells.seconds(row, "end") if "end" in given else start_s
    is_overnight = ":" in given.get("end", "")[:3] and end_s < start_s - DAY_S / 2
    if (end_s := end_s + DAY_S * is_overnight) < start_s:
        raise refusal(row, "end", "a time after the row's start")
    speed = cells.number(row, "speed", 0.1, 3, "m/s") if "speed" in given else np.nan
    size = cells.number(row, "group_size", 1, LARGEST_GROUP) if "group_size" in given else 1
    if size != int(size):
        raise refusal(row, "group_size", "a whole number")
    for column in ("origin", "destination", "activity"):
        if len(given.get(column, "")) > LONGEST_NAME:
            raise refusal(row, column, f"a name of at most {LONGEST_NAME} characters")
    if not given.get("activity", "").isprintable():
        raise refusal(row, "activity", "a name of printable characters")
    if start_s < 0 < end_s:  # only the rest of the period is in the run
        people, start_s = people * end_s / (end_s - start_s), 0.0
    return _Figures(people, start_s, end_s, speed, size)


def _has_no_way(stage: Stage, origins: Ends, destinations: Ends, goals: Goals) -> Flags:
    """Rows that start in a place are not judged by one spot of it, which may be walled in."""
    router = stage.simulation.world.router
    pairs = np.column_stack([origins.xy, destinations.xy])
    _, first, which = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    checked = np.argsort(first)[:MOST_CHECKED]
    rows, has_no_way = first[checked], np.zeros(len(first), np.bool_)
    has_no_way[checked] = ~router.plan(origins.xy[rows], origins.level[rows], goals[rows]).found
    for pair in np.flatnonzero(has_no_way).tolist():
        if AT_POINT < (code := origins.code[first[pair]]) < 0:
            xy, level = require_room(stage.simulation.world, router.places[~code])
            same = goals[np.full(len(xy), first[pair])]
            has_no_way[pair] = not router.plan(xy, level, same).found.any()
    return has_no_way[which]


def _listed(rows: list[Row], chosen: Flags) -> str:
    numbers = [str(rows[k].number) for k in np.flatnonzero(chosen)]
    more = f" and {len(numbers) - 5:,} more" * (len(numbers) > 5)
    return f"row{'s' * (len(numbers) > 1)} {', '.join(numbers[:5])}{more}"
