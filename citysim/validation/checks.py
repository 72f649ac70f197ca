"""A simulated figure beside what was measured or is required, and whether it holds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

AGREEMENT_PERCENT = 7

Ground = Literal["floor plan", "map", "both"]
PLAN: Ground = "floor plan"
MAP: Ground = "map"
GROUNDS = (PLAN, MAP)


@dataclass(frozen=True)
class Check:
    name: str
    simulated: str
    expected: str
    passed: bool
    values: dict[str, float] = field(default_factory=dict)  # for figures and scripts
    ground: Ground = PLAN  # "both" compares the two checks before it
    fit: str = ""  # what the default model's fit saw of it


def within(
    name: str, values: Sequence[float], low: float, high: float, unit: str, **more: float
) -> Check:
    """Holds if every seed's value is in range."""
    digits = 0 if unit == "s" and max(values) >= 100 else 1 if unit == "s" else 2
    mean, least, most = float(np.mean(values)), min(values), max(values)
    spread = f" ({least:.{digits}f} to {most:.{digits}f})" if len(values) > 1 else ""
    expected = f"{round(low, 2):g} to {round(high, 2):g}"
    if high == np.inf or low == -np.inf:
        expected = f"at least {low:g}" if high == np.inf else f"at most {high:g}"
    return Check(
        name,
        f"{mean:.{digits}f}{spread}",
        f"{expected} {unit}".strip(),
        all(low <= value <= high for value in values),
        {"mean": mean, "least": float(least), "most": float(most), **more},
    )


def rising(name: str, rows: Sequence[Sequence[float]], digits: int, unit: str) -> Check:
    """Holds if the figures of each row are finite, and rise from above zero."""
    table = np.array(rows, float)
    holds = np.isfinite(table).all() and (np.diff(table, prepend=0) > 0).all()
    listed = ", ".join(f"{mean:.{digits}f}" for mean in table.mean(axis=0))
    return Check(name, f"{listed} {unit}", "rising", bool(holds), {"mean": float(table.mean())})


def all_clear(name: str, cleared: Sequence[bool]) -> Check:
    return Check(
        f"{name}: runs that clear", f"{sum(cleared)} of {len(cleared)}", "all", all(cleared)
    )


def on_both_grounds(on_plan: Check, on_map: Check) -> Iterator[Check]:
    """Each has to hold by itself, and their means, where they have any, have to agree."""
    yield on_plan
    yield replace(on_map, name=f"{on_plan.name}, as a map", ground=MAP)
    if "mean" in on_plan.values:
        plan_mean, map_mean = on_plan.values["mean"], on_map.values["mean"]
        percent = 100 * (map_mean / plan_mean - 1) if plan_mean > 0 else np.nan
        yield Check(
            f"{on_plan.name}, map against floor plan",
            f"{percent:+z.1f}%" if np.isfinite(percent) else "no figure",
            f"within {AGREEMENT_PERCENT}%",
            bool(abs(percent) <= AGREEMENT_PERCENT),
            {"percent": percent},
            "both",
        )
