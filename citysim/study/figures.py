"""A study's figures in a planner's words."""

import math
import re
from collections.abc import Mapping

from citysim.output.report import wording
from citysim.study.statistics import Comparison, Estimate

# The figures that a report shows, in its order: a pattern for the name, the title and the unit.
# The CSV files have all the others too.
SHOWN = (
    (r"evacuation\.t100_s", "Time until the last one is out", "s"),
    (r"evacuation\.t95_s", "Time until 95% are out", "s"),
    (r"evacuation\.t50_s", "Time until half are out", "s"),
    (r"evacuation\.cleared", "People who got out", ""),
    (r"evacuation\.fallen", "People who fell", ""),
    ("trapped", "People trapped", ""),
    ("gridlocked", "People gridlocked", ""),
    ("mean_trip_s", "Mean trip time", "s"),
    ("mean_delay_s", "Mean delay", "s"),
    ("mean_trip_m", "Mean trip length", "m"),
    ("mean_speed", "Mean speed on a trip", "m/s"),
    ("peak_density", "Highest density", "per m²"),
    ("crowded_percent", "Time spent at level D or worse", "%"),
    ("trips_completed", "Trips completed", ""),
    ("stood_in_queues", "People who stood a minute in a queue", ""),
    ("unroutable", "People who found no way", ""),
    (r"lines\.(.*)(?<!\.left_to_right)(?<!\.right_to_left)\.count", "People over “{}”", ""),
    (r"lines\.(.*)(?<!\.left_to_right)(?<!\.right_to_left)\.flow_per_s", "Flow over “{}”", "per s"),
    (r"areas\.(.*)\.mean_density", "Mean density in “{}”", "per m²"),
    (r"areas\.(.*)\.mean_speed", "Mean speed in “{}”", "m/s"),
)


def shown(table: Mapping[str, list[Comparison]]) -> list[tuple[str, str, list[Comparison]]]:
    """Title, unit and rows of each figure worth showing: one that is not zero throughout."""
    return [
        (title.format(*match.groups()), unit, rows)
        for pattern, title, unit in SHOWN
        for name, rows in table.items()
        if (match := re.fullmatch(pattern, name)) and any(r.value and r.value.mean for r in rows)
    ]


def in_words(estimate: Estimate | None, unit: str = "", *, signed: bool = False) -> str:
    """Such as "+40.2 ± 6.1 s": the margin to two digits, and the mean to match."""
    if estimate is None:
        return wording.MISSING
    text = wording.number(estimate.mean)
    if estimate.margin and estimate.margin > 1e-6:
        decimals = max(1 - math.floor(math.log10(estimate.margin)), 0)
        text = f"{estimate.mean:z,.{decimals}f} ± {estimate.margin:,.{decimals}f}"
    text = "+" * (signed and estimate.mean > 0) + text.replace("-", "−")
    text = f"{text} {unit}".strip().replace(" %", "%")
    if estimate.missing:
        text += f" (in only {estimate.count} of {estimate.count + estimate.missing} runs)"
    return text
