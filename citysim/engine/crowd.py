"""Everyone on the streets, as columns of arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.errors import CitysimError, did_you_mean

RADIUS_M = 0.2
ABSENT = -1


class State(IntEnum):
    WALKING = 0
    WAITING = 1
    QUEUING = 2
    DWELLING = 3
    LOST = 4
    PANIC = 5
    FALLEN = 6


# Tables to index with `crowd.state`.
TRIES_TO_WALK = np.isin(np.arange(256), (State.WALKING, State.PANIC))
AWAITS_A_TURN = np.isin(np.arange(256), (State.WAITING, State.QUEUING))


@dataclass(frozen=True)
class Column:
    """The declaration of one value, or one vector, per person."""

    dtype: DTypeLike
    shape: tuple[int, ...] = ()
    default: float = 0


CORE_COLUMNS = {
    "id": Column(np.int64),
    "group": Column(np.int64),
    "group_size": Column(np.int32, default=1),
    "position": Column(np.float64, (2,)),
    "velocity": Column(np.float32, (2,)),
    "heading": Column(np.float32, (2,)),
    "aim": Column(np.float64, (2,)),
    "level": Column(np.int16),
    "levels": Column(np.int16, (2,)),
    "radius": Column(np.float32, default=RADIUS_M),
    "weight": Column(np.float32, default=1),
    "solid": Column(np.bool_, default=True),
    "preferred_speed": Column(np.float32, default=1.34),
    "rank": Column(np.float32),
    "state": Column(np.uint8),
    "activity": Column(np.int16),
    "profile": Column(np.int16),
    "behaviours": Column(np.uint64),
    "phase": Column(np.uint8),
    "wall_gap": Column(np.float32),
    "touching": Column(np.bool_, default=True),
}


class Crowd:
    """One row a person. Rows are reordered between steps; `id` is what stays the same.

    Each column is an array that may be changed in place: `crowd.radius[who] = 0.4`, or
    `crowd["name"]` for one that a behaviour declared. Fetch it anew in every step.
    """

    id: Indices
    group: Indices  # the id of the group's first member; the others' ids follow it
    group_size: Indices
    position: Vectors  # only the engine writes this
    velocity: Vectors  # over the last step, as walked
    heading: Vectors  # unit vector towards `aim`, even while standing; zero without an aim
    aim: Vectors  # the point to walk to just now
    level: Indices
    levels: Indices  # lowest and highest level shared with others: more than one near a join
    radius: Floats
    weight: Floats  # in a push, the lighter gives more ground
    solid: Flags
    preferred_speed: Floats
    rank: Floats  # random in 0..1, fixed, and shared by a group: breaks ties
    state: Indices  # State
    activity: Indices  # into world.activities
    profile: Indices  # of route costs
    behaviours: Indices  # one bit each
    phase: Indices  # staggers the behaviours that do not run in every step
    wall_gap: Floats  # no wall is nearer to the centre than this
    touching: Flags  # may be in contact with another body

    def __init__(self) -> None:
        self._count = 0
        self.capacity = 256
        self.next_id = 0
        self._columns: dict[str, Column] = {}
        self._storage: dict[str, Array] = {}
        self._views: dict[str, Array] = {}
        self.row_of_id: Indices = np.zeros(0, np.int32)  # indexed by id - first_id
        self.first_id = 0
        self.declare(CORE_COLUMNS)

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Array:
        try:
            return self._views[name]
        except KeyError:
            hint = did_you_mean(name, self._columns) or " Declare it in a behaviour's `columns`."
            raise CitysimError(f"The crowd has no column '{name}'.{hint}") from None

    @property
    def columns(self) -> Mapping[str, Column]:
        return self._columns

    def declare(self, columns: Mapping[str, Column]) -> None:
        for name, column in columns.items():
            if self._columns.setdefault(name, column) != column:
                raise CitysimError(f"The column '{name}' is declared in two ways; rename one.")
            if name not in self._storage:
                shape = (self.capacity, *column.shape)
                self._storage[name] = np.full(shape, column.default, column.dtype)
        self._resize(self._count)

    def rows_of(self, ids: Indices) -> Indices:
        """The row of each id, or -1 for someone who is not on the streets."""
        slots = np.asarray(ids, np.int64) - self.first_id
        known = (slots >= 0) & (slots < len(self.row_of_id))
        rows = np.full(slots.shape, ABSENT, np.int32)
        rows[known] = self.row_of_id[slots[known]]
        return rows

    def append(self, count: int, values: Mapping[str, Any]) -> Indices:
        """New rows. They get new ids unless `values` has those of people who come back."""
        first, stop = self._count, self._count + count
        if stop > self.capacity:
            self._grow(max(stop, self.capacity * 3 // 2))
        if "id" not in values:
            values = {**values, "id": np.arange(self.next_id, self.next_id + count)}
            self.next_id += count
        for name, column in self._columns.items():
            self._storage[name][first:stop] = values.get(name, column.default)
        self._resize(stop)
        slots = self.id[first:] - self.first_id
        if count and (slots.min() < 0 or slots.max() >= len(self.row_of_id)):
            self._index_ids()
        else:
            self.row_of_id[slots] = np.arange(first, stop)
        return np.arange(first, stop, dtype=np.int32)

    def values_of(self, rows: Indices) -> dict[str, Array]:
        return {name: view[rows] for name, view in self._views.items()}

    def remove(self, rows: Indices) -> tuple[Indices, Indices]:
        """Fill the gaps with the last rows. Returns where those were, and where they are now."""
        stop = self._count - len(rows)
        stays = np.ones(len(rows), np.bool_)
        stays[rows[rows >= stop] - stop] = False
        moved, gaps = stop + np.flatnonzero(stays), rows[rows < stop]
        self.row_of_id[self.id[rows] - self.first_id] = ABSENT
        self.row_of_id[self.id[moved] - self.first_id] = gaps
        for storage in self._storage.values():
            storage[gaps] = storage[moved]
        self._resize(stop)
        return moved, gaps

    def reorder(self, order: Indices) -> None:
        order = order.astype(np.intp)
        for view in self._views.values():
            view[...] = view.take(order, axis=0)
        self._index_ids()

    def _index_ids(self) -> None:
        self.first_id = int(self.id.min(initial=self.next_id))
        room = self.next_id - self.first_id + self._count // 4 + 1024
        self.row_of_id = np.full(room, ABSENT, np.int32)
        self.row_of_id[self.id - self.first_id] = np.arange(self._count)

    def _grow(self, capacity: int) -> None:
        self.capacity = capacity
        for name, old in self._storage.items():
            self._storage[name] = np.empty((capacity, *old.shape[1:]), old.dtype)
            self._storage[name][: self._count] = old[: self._count]

    def _resize(self, count: int) -> None:
        self._count = count
        self._views = {name: storage[:count] for name, storage in self._storage.items()}
        vars(self).update({name: self._views[name] for name in CORE_COLUMNS})
