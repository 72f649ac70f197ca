"""The lengths, speeds and delays of the trips that were completed."""

from collections import Counter

import numpy as np

from citysim.arrays import Floats
from citysim.engine.observer import Observer
from citysim.engine.trips import Legs, Outcome
from citysim.engine.world import World
from citysim.output.recorders import LEGS_AT_ONCE

SMALLEST = 0.01


class Spread:
    """Many values, cut to three digits so that they take little room. The mean is exact."""

    def __init__(self) -> None:
        self.count, self._sum = 0, 0.0
        self._counts: Counter[float] = Counter()

    @property
    def mean(self) -> float | None:
        return self._sum / self.count if self.count else None

    def add(self, values: Floats) -> None:
        self.count, self._sum = self.count + len(values), self._sum + float(values.sum())
        unit = 10 ** (np.floor(np.log10(np.maximum(np.abs(values), SMALLEST))) - 2)
        self._counts.update((np.floor(values / unit + 1e-9) * unit).round(6).tolist())

    def values_and_counts(self) -> tuple[Floats, Floats]:
        values, counts = np.reshape(sorted(self._counts.items()), (-1, 2)).T
        return values, counts

    def quantile(self, share: float) -> float:
        values, counts = self.values_and_counts()
        return float(values[np.cumsum(counts).searchsorted(share * self.count)])


class TripTotals(Observer):
    """Delay is the time beyond walking the planned route at one's preferred speed."""

    def __init__(self) -> None:
        self.length_m, self.time_s = Spread(), Spread()
        self.speed, self.delay_s = Spread(), Spread()
        self.unfinished = 0
        self._batch: list[Legs] = []
        self._rows = 0

    def legs_ended(self, world: World, legs: Legs) -> None:
        self._batch.append(legs)
        self._rows += len(legs.id)
        if self._rows >= LEGS_AT_ONCE:
            self.close(world)

    def close(self, world: World) -> None:
        batch, self._batch, self._rows = self._batch, [], 0
        if not batch:
            return
        columns = [
            (one.outcome, one.end_t - one.depart_t, one.walked_m, one.route_m, one.preferred_speed)
            for one in batch
        ]
        outcome, *values = map(np.concatenate, zip(*columns, strict=True))
        self.unfinished += int(np.isin(outcome, [Outcome.UNDER_WAY, Outcome.TRAPPED]).sum())
        arrived = (outcome == Outcome.ARRIVED) & (values[0] > 0) & (values[-1] > 0)
        time_s, walked_m, route_m, preferred = np.array(values, np.float64)[:, arrived]
        self.length_m.add(walked_m)
        self.time_s.add(time_s)
        self.speed.add(walked_m / time_s)
        # Those who cut corners or hurry must not cancel the delays of the others.
        self.delay_s.add(np.maximum(time_s - route_m / preferred, 0))
