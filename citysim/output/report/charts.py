"""Charts as shapes in a box of 100 by 100, which the page stretches and letters."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from citysim.arrays import Floats
from citysim.output.report import wording
from citysim.output.totals.trips import Spread

MOST_BARS = 24
LAST_BAR_FROM = 0.99  # the quantile beyond which the tail is gathered in one bar
TIME_STEPS_S = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600)

Ticks = list[tuple[float, str]]  # per cent of the way along an axis, and the label


@dataclass
class Chart:
    title: str
    unit: str
    x_ticks: Ticks
    y_ticks: Ticks
    caption: str = ""
    curves: dict[str, str] = field(default_factory=dict)  # SVG paths by name
    bars: list[tuple[float, float, float, str]] = field(default_factory=list)  # x, width, height


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on, at any scale, that is at least this."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * n for n in (1, 2, 5, 10) if power * n >= least * (1 - 1e-9))


def over_time(
    title: str, unit: str, time_s: Floats, series: Mapping[str, Floats], start: datetime | None
) -> Chart:
    """A curve breaks where its value is NaN. Without a `start`, no clock is shown."""
    run_s = max(float(time_s[-1]), 1.0)
    top, y_ticks = _axis(max(float(np.nan_to_num(values).max()) for values in series.values()))
    chart = Chart(title, unit, _time_ticks(start, run_s), y_ticks)
    for name, values in series.items():
        is_known = ~np.isnan(values)
        pens = np.where(np.r_[False, is_known[:-1]], "L", "M")
        points = zip(pens, 100 * time_s / run_s, 100 - 100 * values / top, is_known, strict=True)
        chart.curves[name] = "".join(f"{pen}{x:.2f} {y:.2f}" for pen, x, y, ok in points if ok)
    return chart


def histogram(title: str, spread: Spread, unit: str, in_words: Callable[[float], str]) -> Chart:
    """The rare high values join the last bar."""
    values, counts = spread.values_and_counts()
    highest = max(spread.quantile(LAST_BAR_FROM), 1.0)
    width = round_step(highest / MOST_BARS)
    bars = int(highest / width + 1e-9) + 2
    bar = np.clip((values / width + 1e-9).astype(np.int64), 0, bars - 1)
    shares = 100 * np.bincount(bar, counts, bars) / spread.count
    top, y_ticks = _axis(float(shares.max()), "%")
    step = round_step(bars * width / 6)
    chart = Chart(title, unit, _ticks(step, bars * width, ""), y_ticks)
    for k, share in enumerate(shares.tolist()):
        low, high = f"{k * width:g}", f"{(k + 1) * width:g}"
        within = (
            f"Under {high}" if k == 0 else f"{low} or more" if k == bars - 1 else f"{low}–{high}"
        )
        hint = f"{within} {unit}: {wording.percent(share / 100)} of trips"
        chart.bars.append((100 * k / bars, 100 / bars, 100 * share / top, hint))
    low, middle, high = (in_words(spread.quantile(share)) for share in (0.1, 0.5, 0.9))
    chart.caption = f"Median {middle}; eight trips in ten lie between {low} and {high}."
    return chart


def _axis(highest: float, suffix: str = "") -> tuple[float, Ticks]:
    step = round_step(max(highest, 1) / 4)
    top = step * math.ceil(max(highest, 1) / step - 1e-9)
    return top, _ticks(step, top, suffix)


def _ticks(step: float, top: float, suffix: str) -> Ticks:
    values = step * np.arange(int(top / step + 1e-9) + 1)
    return [(100 * value / top, f"{value:,.10g}{suffix}") for value in values.tolist()]


def _time_ticks(start: datetime | None, run_s: float) -> Ticks:
    days = 86_400 * math.ceil(run_s / 5 / 86_400)
    step = next((step for step in TIME_STEPS_S if step >= run_s / 5), days)
    if start is None or run_s < wording.CLOCK_FROM_S:
        unit_s, unit = (60, "min") if step >= 60 else (1, "s")
        times = range(0, int(run_s) + 1, step)
        return [(100 * at / run_s, wording.with_unit(at // unit_s, unit)) for at in times]
    since_midnight_s = start.hour * 3600 + start.minute * 60 + start.second
    times = range(-since_midnight_s % step, int(run_s) + 1, step)
    return [(100 * time_s / run_s, wording.moment(time_s, start, run_s)) for time_s in times]
