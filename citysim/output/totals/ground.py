"""How much each patch of ground is walked on, and how crowded it gets. Needs no routes."""

from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.engine.observer import Observer
from citysim.engine.world import World
from citysim.output.recorders import steps_between_frames
from citysim.output.totals import service
from citysim.output.totals.cells import LEAST_FREE_SHARE, SQUARE_M, Cells

WINDOW_S = 10.0  # density is a mean over this long, or any pair passing by would be a crowd
SAMPLE_S, FINE_SAMPLE_S = 1.0, 0.2
WINDOW_ROWS = 500  # what an empty window costs, in rows of the table
ROW = np.dtype(
    [
        ("person_m", np.float64),
        ("peak_density", np.float32),
        ("peak_t", np.float32),  # when that window began
        ("crowded_s", np.float32),  # time at level D or worse
        ("free_m2", np.float32),  # 0 until it is needed
    ]
)


class _Window(NamedTuple):
    """The cells that were trodden in it, and their figures."""

    began_s: float
    samples: int
    keys: Indices
    people: Floats  # in the square around each, on average
    person_s: Floats
    person_m: Floats


class GroundTotals(Observer):
    """`table` has a row for each of `keys`. Both are complete once the run is closed."""

    def __init__(self, world: World) -> None:
        self.cells = Cells(world.city)
        self.keys: Indices = np.zeros(0, np.int64)
        self.table: Array = np.zeros(0, ROW)
        self.person_s_by_level = np.zeros(len(service.LETTERS))
        period_s = FINE_SAMPLE_S if self.cells.is_fine else SAMPLE_S
        self._steps = steps_between_frames(period_s, world.step_s)
        self._sample_s = self._steps * world.step_s
        self._samples_per_window = round(WINDOW_S / self._sample_s)
        self._samples: list[tuple[Vectors, Indices, Vectors]] = []
        self._windows: list[_Window] = []
        self._began_s, self._has_full_window = 0.0, False

    @property
    def flow_per_m(self) -> Floats:
        """People who passed per metre of width: distance walked over area (Edie, 1963)."""
        flow: Floats = self.table["person_m"] / self.cells.size_m**2
        return flow

    def peak_density_at(self, xy: Vectors, level: Indices) -> Floats:
        keys = self.cells.keys(xy, level)
        rows = self.keys.searchsorted(keys)
        is_trodden = np.append(self.keys, -1)[rows] == keys
        return np.where(is_trodden, np.append(self.table["peak_density"], 0)[rows], 0)

    def observe(self, world: World) -> None:
        if world.steps % self._steps:
            return
        if not self._samples:
            self._began_s = world.time_s
        crowd = world.crowd
        self._samples.append((crowd.position.copy(), crowd.level.copy(), crowd.velocity.copy()))
        if len(self._samples) == self._samples_per_window:
            self._has_full_window = True
            self._end_window()
            # New cells move the whole table, so windows wait until they are worth that.
            if sum(len(window.keys) + WINDOW_ROWS for window in self._windows) > len(self.keys):
                self._add_windows()

    def close(self, world: World) -> None:
        if self._samples:
            self._end_window()
        if self._windows:
            self._add_windows()

    def _end_window(self) -> None:
        samples, self._samples = self._samples, []
        xy, level, velocity = map(np.concatenate, zip(*samples, strict=True))
        keys, cell = np.unique(self.cells.keys(xy, level), return_inverse=True)
        count, speed = np.bincount(cell), np.abs(velocity.view(np.complex64).ravel())
        people = self.cells.sums_around(keys, count) / len(samples)
        sums = count * self._sample_s, np.bincount(cell, speed) * self._sample_s
        self._windows.append(_Window(self._began_s, len(samples), keys, people, *sums))

    def _add_windows(self) -> None:
        windows, self._windows = self._windows, []
        keys = np.concatenate([window.keys for window in windows])
        self._make_rows_for(np.sort(keys, kind="stable"))  # which merges sorted runs
        rows = self.keys.searchsorted(keys)
        people = np.concatenate([window.people for window in windows])
        density = people / self._free_m2(rows, people)
        cuts = np.cumsum([len(window.keys) for window in windows[:-1]], dtype=np.intp)
        for each in zip(windows, np.split(rows, cuts), np.split(density, cuts), strict=True):
            self._add_window(*each)

    def _add_window(self, window: _Window, rows: Indices, density: Floats) -> None:
        table, level = self.table, service.level_of_service(density)
        table["person_m"][rows] += window.person_m
        self.person_s_by_level += np.bincount(level, window.person_s, len(service.LETTERS))
        table["crowded_s"][rows[level >= service.CROWDED]] += window.samples * self._sample_s
        if self._has_full_window:  # a last, short window must not win by chance
            density = density * window.samples / self._samples_per_window
        is_peak = density > table["peak_density"][rows]
        table["peak_density"][rows[is_peak]] = density[is_peak]
        table["peak_t"][rows[is_peak]] = window.began_s

    def _make_rows_for(self, sorted_keys: Indices) -> None:
        keys = sorted_keys[np.diff(sorted_keys, prepend=-1) > 0]
        rows = self.keys.searchsorted(keys)
        is_new = rows == len(self.keys)
        is_new[~is_new] = self.keys[rows[~is_new]] != keys[~is_new]
        if is_new.any():
            self.keys = np.insert(self.keys, rows[is_new], keys[is_new])
            # As plain bytes, rows are copied several times faster than field by field.
            raw = self.table.view(f"V{ROW.itemsize}")
            self.table = np.insert(raw, rows[is_new], np.zeros(1, raw.dtype)).view(ROW)

    def _free_m2(self, rows: Indices, people: Floats) -> Floats:
        """Walls are looked for only where they could make the level worse than A."""
        free_m2, whole_m2 = self.table["free_m2"], SQUARE_M**2
        matters = people >= service.BOUNDARIES[0] * LEAST_FREE_SHARE * whole_m2
        unknown = np.unique(rows[matters & (free_m2[rows] == 0)])
        if len(unknown):
            free_m2[unknown] = self.cells.free_m2(self.keys[unknown])
        return np.where(matters, free_m2[rows], whole_m2)
