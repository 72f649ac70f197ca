"""How much each patch of ground is walked on, and how crowded it gets. Needs no routes."""

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.engine.observer import Observer
from citysim.engine.world import World
from citysim.output.recorders import steps_between_frames
from citysim.output.totals import service
from citysim.output.totals.cells import LEAST_FREE_SHARE, SQUARE_M, Cells

WINDOW_S = 10.0  # density is a mean over this long, or any pair passing by would be a crowd
SAMPLE_S, FINE_SAMPLE_S = 1.0, 0.2
ROW = np.dtype(
    [
        ("person_m", np.float64),
        ("peak_density", np.float32),
        ("peak_t", np.float32),  # when that window began
        ("crowded_s", np.float32),  # time at level D or worse
        ("free_m2", np.float32),  # 0 until it is needed
    ]
)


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
        self._window = round(WINDOW_S / self._sample_s)
        self._samples: list[tuple[Indices, Floats]] = []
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
        speed = np.hypot(crowd.velocity[:, 0], crowd.velocity[:, 1])
        self._samples.append((self.cells.keys(crowd.position, crowd.level), speed))
        if len(self._samples) == self._window:
            self._has_full_window = True
            self._add_window()

    def close(self, world: World) -> None:
        if self._samples:
            self._add_window()

    def _add_window(self) -> None:
        samples, self._samples = self._samples, []
        seen, speed = map(np.concatenate, zip(*samples, strict=True))
        keys, cell, count = np.unique(seen, return_inverse=True, return_counts=True)
        rows, table = self._rows_for(keys), self.table
        table["person_m"][rows] += np.bincount(cell, speed) * self._sample_s
        people = self.cells.sums_around(keys, count) / len(samples)
        density = people / self._free_m2(rows, people)
        level = service.level_of_service(density)
        self.person_s_by_level += np.bincount(level, count, len(service.LETTERS)) * self._sample_s
        table["crowded_s"][rows[level >= service.CROWDED]] += len(samples) * self._sample_s
        if self._has_full_window:  # a last, short window must not win by chance
            density *= len(samples) / self._window
        is_peak = density > table["peak_density"][rows]
        table["peak_density"][rows[is_peak]] = density[is_peak]
        table["peak_t"][rows[is_peak]] = self._began_s

    def _rows_for(self, keys: Indices) -> Indices:
        rows = self.keys.searchsorted(keys)
        is_new = rows == len(self.keys)
        is_new[~is_new] = self.keys[rows[~is_new]] != keys[~is_new]
        if is_new.any():
            self.keys = np.insert(self.keys, rows[is_new], keys[is_new])
            # As plain bytes, rows are copied several times faster than field by field.
            raw = self.table.view(f"V{ROW.itemsize}")
            self.table = np.insert(raw, rows[is_new], np.zeros(1, raw.dtype)).view(ROW)
        return np.asarray(rows + np.cumsum(is_new) - is_new)

    def _free_m2(self, rows: Indices, people: Floats) -> Floats:
        """Walls are looked for only where they could make the level worse than A."""
        free_m2, whole_m2 = self.table["free_m2"], SQUARE_M**2
        matters = people >= service.BOUNDARIES[0] * LEAST_FREE_SHARE * whole_m2
        unknown = rows[matters & (free_m2[rows] == 0)]
        if len(unknown):
            free_m2[unknown] = self.cells.free_m2(self.keys[unknown])
        return np.where(matters, free_m2[rows], whole_m2)
