"""Everyone on the streets, as columns of arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import DTypeLike

from citysim import simd
from citysim.arrays import Array, Flags, Floats, Indices, Vectors
from citysim.compiled import kernel
from citysim.errors import CitysimError, did_you_mean
from citysim.workers import Workers

Bundle = TypeVar("Bundle")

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
    "leaning": Column(np.float32, default=1),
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
    "needs_look": Column(np.bool_, default=True),
    "edge": Column(np.int32, default=-1),
    "pace": Column(np.float32, default=np.inf),
    "is_off_route": Column(np.bool_),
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
    leaning: Floats  # multiplies the weight just now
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
    needs_look: (
        Flags  # set it to have local behaviours asked at the next look, however alone one is
    )
    edge: Indices  # of the walk graph, being walked; or -1
    pace: Floats  # the most that the ground allows, as on stairs, in m/s
    is_off_route: Flags  # see `World.leave_route`

    def __init__(self) -> None:
        self._count = 0
        self.capacity = 256
        self.next_id = 0
        self._columns: dict[str, Column] = {}
        self._storage: dict[str, Array] = {}
        self._views: dict[str, Array] = {}
        self._bundles: dict[type, object] = {}
        self._layout: Indices | None = None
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

    def bundle(self, kind: type[Bundle]) -> Bundle:
        """A named tuple of the columns that its fields name, for a kernel to index by row."""
        if kind not in self._bundles:
            self._bundles[kind] = kind(*(self._storage[name] for name in kind._fields))  # type: ignore[attr-defined]
        return cast(Bundle, self._bundles[kind])

    def declare(self, columns: Mapping[str, Column]) -> None:
        for name, column in columns.items():
            if self._columns.setdefault(name, column) != column:
                raise CitysimError(f"The column '{name}' is declared in two ways; rename one.")
            if name not in self._storage:
                self._allocate(name)
        self._resize(self._count)

    def widen(self, name: str) -> int:
        """Add an entry to each person's list in this column, and return its index."""
        old, column = self._storage[name], self._columns[name]
        self._columns[name] = replace(column, shape=(old.shape[1] + 1, *old.shape[2:]))
        self._allocate(name)[:, :-1] = old
        self._resize(self._count)
        return int(old.shape[1])

    def _allocate(self, name: str) -> Array:
        """The row after the last that can be used holds the default."""
        column, self._layout, self._bundles = self._columns[name], None, {}
        memory = self._storage[name] = np.zeros((self.capacity + 1, *column.shape), column.dtype)
        if column.default:  # zeros take no memory until they are used
            memory[...] = column.default
        return memory

    def _copy_rows(self, source: Indices, target: Indices) -> None:
        """In all columns with one call: people come and go a few at a time."""
        if self._layout is None:
            plain = [each for each in self._storage.values() if not each.dtype.hasobject]
            self._objects = [each for each in self._storage.values() if each.dtype.hasobject]
            self._layout = np.array([(each.ctypes.data, each[:1].nbytes) for each in plain])
        _copy_rows(self._layout, source, target)
        for memory in self._objects:
            memory[target] = memory[source]

    def enter(self, who: Indices, state: State) -> None:
        """Of two states, the later one in `State` wins: the fallen stay so, whoever panics."""
        self.state[who] = np.maximum(self.state[who], state)

    def leave(self, who: Indices, state: State) -> None:
        """Those who are in this state go back to walking. Others keep theirs."""
        self.state[who[self.state[who] == state]] = State.WALKING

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
        self._copy_rows(np.full(count, self.capacity), np.arange(first, stop))
        for name, value in values.items():
            if name in self._storage:
                self._storage[name][first:stop] = value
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
        rows, stop = rows.astype(np.int64), self._count - len(rows)
        stays = np.ones(len(rows), np.bool_)
        stays[rows[rows >= stop] - stop] = False
        moved, gaps = stop + np.flatnonzero(stays), rows[rows < stop]
        self.row_of_id[self.id[rows] - self.first_id] = ABSENT
        self.row_of_id[self.id[moved] - self.first_id] = gaps
        self._copy_rows(moved, gaps)
        self._resize(stop)
        return moved, gaps

    def reorder(self, order: Indices, workers: Workers | None = None) -> None:
        order, views = order.astype(np.intp), list(self._views.values())

        def reorder(start: int, stop: int) -> None:
            for view in views[start:stop]:
                view[...] = view.take(order, axis=0)

        workers = workers or Workers()
        workers.run(reorder, len(views), grain=1 if len(order) > 20_000 else len(views))
        self._index_ids()

    def _index_ids(self) -> None:
        self.first_id = int(self.id.min(initial=self.next_id))
        room = self.next_id - self.first_id + self._count // 4 + 1024
        self.row_of_id = np.full(room, ABSENT, np.int32)
        self.row_of_id[self.id - self.first_id] = np.arange(self._count)

    def _grow(self, capacity: int) -> None:
        self.capacity = capacity
        for name, old in self._storage.items():
            self._allocate(name)[: self._count] = old[: self._count]

    def _resize(self, count: int) -> None:
        self._count = count
        self._views = {name: storage[:count] for name, storage in self._storage.items()}
        vars(self).update({name: self._views[name] for name in CORE_COLUMNS})


@kernel
def _copy_rows(layout: Indices, source: Indices, target: Indices) -> None:
    """`layout` has each column's address, and the bytes of one of its rows."""
    for column in range(len(layout)):
        address, size = layout[column, 0], layout[column, 1]
        for k in range(len(source)):
            simd.copy_bytes(address + target[k] * size, address + source[k] * size, size)
