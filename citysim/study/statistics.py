"""Means over seeds, and differences paired by seed, with Student's confidence intervals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from citysim.arrays import Floats
from citysim.study.study import Arm
from citysim.study.variants import Variant

CONFIDENCE = 0.95


def mean_and_margin(values: Floats) -> tuple[Floats, Floats]:
    """Over the first axis. The margin is t × s / √n, and NaN for a single value."""
    count, mean = len(values), values.mean(axis=0)
    if count < 2:
        return mean, np.full(np.shape(mean), np.nan)
    t = stdtrit(count - 1, (1 + CONFIDENCE) / 2)
    return mean, t * values.std(axis=0, ddof=1) / np.sqrt(count)


@dataclass(frozen=True)
class Estimate:
    count: int
    mean: float
    margin: float | None
    missing: int = 0  # finished runs without the figure, such as a time to clear that never came

    @property
    def interval(self) -> tuple[float, float] | None:
        return None if self.margin is None else (self.mean - self.margin, self.mean + self.margin)

    @property
    def is_clear(self) -> bool:
        """Whether its interval leaves out zero."""
        return self.margin is not None and abs(self.mean) > self.margin


def estimate(values: Sequence[float], runs: int) -> Estimate | None:
    if not values:
        return None
    mean, margin = mean_and_margin(np.array(values, np.float64))
    known = float(margin) if len(values) > 1 else None
    return Estimate(len(values), float(mean), known, runs - len(values))


@dataclass(frozen=True)
class Comparison:
    """One figure of one variant."""

    variant: Variant
    value: Estimate | None
    difference: Estimate | None  # from the first variant, over the seeds that both have


def figure_names(arms: Sequence[Arm]) -> list[str]:
    results = (arm.results[seed] for arm in arms for seed in sorted(arm.results))
    return list(dict.fromkeys(name for result in results for name in result.figures))


def compare(arms: Sequence[Arm]) -> dict[str, list[Comparison]]:
    """By figure, a row for each variant."""
    table = {}
    for name in figure_names(arms):
        first, *others = by_arm = [_by_seed(arm, name) for arm in arms]
        paired = ([own[seed] - first[seed] for seed in own if seed in first] for own in others)
        table[name] = [
            Comparison(
                arm.variant,
                estimate(list(own.values()), len(arm.results)),
                estimate(differences, len(arm.results.keys() & arms[0].results.keys())),
            )
            for arm, own, differences in zip(arms, by_arm, [[], *paired], strict=True)
        ]
    return table


def _by_seed(arm: Arm, name: str) -> Mapping[int, float]:
    """In the order of the seeds, so that sums do not depend on which run finished first."""
    values = {seed: arm.results[seed].figures.get(name) for seed in sorted(arm.results)}
    return {seed: value for seed, value in values.items() if value is not None}
