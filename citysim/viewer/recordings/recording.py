"""A trajectories file in memory, whatever its format was."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.engine.crowd import State

FARTHEST_M = 1e8
LONGEST_S = 4e9  # which Unix time stays below
YEARS = range(200, 9800)  # a clock that starts in these can run for LONGEST_S either way
LARGEST_ID = 2**53
NUMERIC = ("id", "t", "x", "y", "lon", "lat", "vx", "vy", "level", "group")
NAMED = ("activity", "state")


class Unreadable(Exception):
    """What is wrong with a file and how to mend it, to follow the file's name."""


@dataclass
class Table:
    """What a reader found: columns of numbers by their names in our CSV, with NaN for a blank.

    It must have `id`, `t`, and either `x` and `y` or `lon` and `lat`.
    """

    columns: dict[str, Array]
    activities: list[str] = field(default_factory=lambda: ["none"])  # what `activity` counts
    start: datetime | None = None
    floor: str | None = None  # the walkable area as WKT
    notes: list[str] = field(default_factory=list)
    has_run_time: bool = True  # or else `t` counts from `start`, whenever the run began

    def pair(self, first: str, second: str) -> Vectors | None:
        """Two columns side by side, if they can serve as positions."""
        columns = self.columns
        if first not in columns or second not in columns:
            return None
        values = np.column_stack([columns[first], columns[second]])
        if first == "lon" and not (np.abs(values) <= (180, 90)).all():
            if {"x", "y"} <= columns.keys():
                return None
            _require(columns, first, 180)
            _require(columns, second, 90)
        return values


@dataclass(frozen=True, eq=False)
class Recording:
    """Rows in the order of time, then id. Frame k has rows frame_row[k] to frame_row[k + 1]."""

    frame_s: Floats
    frame_row: Indices
    id: Indices
    position: Vectors
    velocity: Vectors  # float32
    level: Indices
    group: Indices
    activity: Indices
    state: Indices
    activities: list[str]
    start: datetime | None


def check_columns(titles: list[str]) -> None:
    if "depart_t" in titles:
        raise Unreadable("it holds trips. Give the file that --trajectories wrote.")
    places = ("lon", "lat") if {"lon", "lat"} <= {*titles} else ("x", "y")
    if missing := [name for name in ("id", "t", *places) if name not in titles]:
        raise Unreadable(
            f"it has no column {' or '.join(missing)}; expected at least id, t, x and y, in "
            "seconds and metres."
        )
    if twice := [name for name in (*NUMERIC, *NAMED) if titles.count(name) > 1]:
        raise Unreadable(f"it has two columns called {twice[0]}. Delete or rename one.")


def _require(columns: dict[str, Array], name: str, limit: float, *, whole: bool = False) -> None:
    values = columns[name]
    is_fit = np.abs(values) <= limit
    if whole:
        is_fit &= np.floor(values) == values
    if not is_fit.all():
        row = int(is_fit.argmin())
        found = "blank" if np.isnan(values[row]) else f"{values[row]:.10g}"
        expected = "a whole number" if whole else "a number"
        expected += f" within ±{limit:,.0f}" * bool(abs(values[row]) > limit)
        where = f"{name} in data row {row + 1:,}"
        raise Unreadable(f"{where} is {found}; expected {expected}. Mend or delete that row.")


def check_values(table: Table) -> None:
    columns = table.columns
    if len(columns["id"]) == 0:
        raise Unreadable("nobody is in it. Record a run in which someone is on the streets.")
    _require(columns, "id", LARGEST_ID, whole=True)
    for name, limit in (("t", LONGEST_S), ("x", FARTHEST_M), ("y", FARTHEST_M)):
        if name in columns:
            _require(columns, name, limit)


def recording_of(table: Table, position: Vectors) -> Recording:
    columns = table.columns
    ids, time_s = columns["id"].astype(np.int64), columns["t"].astype(np.float64)
    order = _in_order(time_s, ids, position)
    ids, time_s, position = ids[order], time_s[order], np.ascontiguousarray(position[order])

    def optional(name: str, limit: float) -> Floats:
        values = np.nan_to_num(columns[name][order]) if name in columns else np.zeros(len(ids))
        within: Floats = np.clip(values, -limit, limit)
        return within

    if {"vx", "vy"} <= columns.keys():
        velocity = np.column_stack([optional("vx", 100), optional("vy", 100)])
    else:
        velocity = _velocities(ids, time_s, position)
    # Someone whose group is not given gets a number that no group has.
    has_group = ~np.isnan(columns["group"][order]) if "group" in columns else False
    group = np.where(has_group, optional("group", LARGEST_ID), -1 - ids)
    first_rows = np.flatnonzero(np.r_[True, time_s[1:] != time_s[:-1]])
    return Recording(
        frame_s=time_s[first_rows],
        frame_row=np.r_[first_rows, len(ids)],
        id=ids,
        position=position,
        velocity=velocity.astype(np.float32),
        level=optional("level", 1000).astype(np.int16),
        group=group.astype(np.int64),
        activity=optional("activity", len(table.activities) - 1).astype(np.int32),
        state=optional("state", len(State) - 1).astype(np.uint8),
        activities=table.activities,
        start=table.start if table.start and table.start.year in YEARS else None,
    )


def _in_order(time_s: Floats, ids: Indices, position: Vectors) -> Indices | slice:
    """The rows by time and id, less exact repeats."""
    later_s = np.diff(time_s)
    if ((later_s > 0) | ((later_s == 0) & (np.diff(ids) > 0))).all():
        return slice(None)
    order = np.lexsort((ids, time_s))
    repeats = np.flatnonzero((np.diff(time_s[order]) == 0) & (np.diff(ids[order]) == 0))
    differs = (position[order[repeats]] != position[order[repeats + 1]]).any(axis=1)
    if differs.any():
        row = order[repeats[differs.argmax()]]
        raise Unreadable(
            f"person {ids[row]} is in two places at t = {time_s[row]:g} s. Give one run's file, "
            "with its times unrounded."
        )
    return np.delete(order, repeats)


def _velocities(ids: Indices, time_s: Floats, position: Vectors) -> Vectors:
    """Over the way to the next sample of each person; at their last, from the one before."""
    order = np.argsort(ids, kind="stable")
    steps = np.flatnonzero(np.diff(ids[order]) == 0)
    earlier, later = order[steps], order[steps + 1]
    seconds = np.maximum(time_s[later] - time_s[earlier], 1e-6)
    velocity = np.zeros(position.shape)
    velocity[later] = velocity[earlier] = (position[later] - position[earlier]) / seconds[:, None]
    return velocity
