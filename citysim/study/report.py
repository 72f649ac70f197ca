"""The page that compares a study's variants."""

from collections.abc import Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import shapely

from citysim.arrays import Floats
from citysim.output.report.base_map import Packer, base_map, closure_outlines, outline
from citysim.output.report.layers import Band, Layer, ranges, round_breaks, spread_over
from citysim.output.report.page import write_page
from citysim.output.report.places import MOST_PLACES
from citysim.study import figures
from citysim.study.changes import Changes, changes_between
from citysim.study.statistics import Comparison, Estimate
from citysim.study.study import Arm, Study

TEMPLATE = Path(__file__).parent / "study.html"
MOST_MAPS = 12
MOST_NEW_WALLS = 5000
FEWER, MORE = ("#9cc5e3", "#4691c9", "#1d3f8f"), ("#f6bf8a", "#ec7429", "#b01d24")
WIDTHS_PX = (1.4, 2.6, 4.2)
UNCLEAR, NEW_WALL = Band("no clear change", "#c9c7c2", 0.8), Band("new wall or closure", "#22262b")


@dataclass(frozen=True)
class Street:
    name: str
    before: float
    change: Estimate


def write_report(
    study: Study, table: Mapping[str, list[Comparison]], command: str, path: Path
) -> None:
    first, *others = study.arms
    layers, streets, unmapped = [], [], [arm.variant.label for arm in others[MOST_MAPS:]]
    for arm in others[:MOST_MAPS]:
        if study.city is None or (changes := changes_between(first, arm)) is None:
            unmapped.append(arm.variant.label)
            continue
        layer = _layer(changes, first, arm, Packer(study.city), min(len(others), MOST_MAPS))
        rows = _most_changed(changes)
        layer.drawn["pins"] = np.c_[changes.points[rows].mean(axis=1), changes.level[rows]].tolist()
        layers.append(layer)
        streets.append([_street(changes, row, len(study.seeds)) for row in rows])
    map_data = None
    if study.city is not None and layers:
        map_data = {**base_map(study.city), "layers": [one.data for one in layers], "outlines": []}
    summaries = [arm.results[seed].summary for arm in study.arms for seed in sorted(arm.results)]
    scenarios = list(dict.fromkeys(arm.variant.scenario_name for arm in study.arms))
    description = first.variant.request.scenario.description
    write_page(
        path,
        TEMPLATE,
        title=description if description and len(scenarios) == 1 else " · ".join(scenarios),
        version=version("citysim"),
        credit=next(filter(None, (arm.credit for arm in study.arms)), ""),
        notice=study.city.notice if study.city else "",
        study=study,
        shown=figures.shown(table),
        in_words=figures.in_words,
        extent=_extent,
        has_unfinished=any(
            row.value and row.value.mean for row in table.get("trips_unfinished", ())
        ),
        layers=layers,
        streets=streets,
        unmapped=unmapped,
        map_data=map_data,
        warnings=list(dict.fromkeys(text for summary in summaries for text in summary["warnings"])),
        command=command,
    )


def _extent(rows: list[Comparison]) -> float:
    """The length of the axis that a figure's bars share."""
    return max(abs(row.value.mean) + (row.value.margin or 0) for row in rows if row.value)


def _layer(changes: Changes, first: Arm, arm: Arm, pack: Packer, layers: int) -> Layer:
    size = np.abs(changes.change)
    breaks = round_breaks(size[changes.is_clear], len(MORE) - 1)
    labels = ranges(breaks) if breaks else [""]
    shades = spread_over(list(zip(FEWER, MORE, WIDTHS_PX, strict=True)), len(labels))
    bands = [UNCLEAR]
    for label, (fewer, more, width_px) in zip(labels, shades, strict=True):
        bands += [Band(f"fewer: {label}".strip(": "), fewer, width_px)]
        bands += [Band(f"more: {label}".strip(": "), more, width_px)]
    band = 1 + 2 * np.searchsorted(breaks, size, side="right") + (changes.change > 0)
    band[~changes.is_clear] = 0
    what = "People who passed" + " per metre of width" * bool(changes.cell_m)
    rule = "With one seed, any of it may be chance."
    if not np.isnan(changes.margin).all():
        rule = (
            "A change is clear where its 95% interval leaves out zero, which chance alone does in "
            "up to one place in twenty."
        )
    layer = Layer(
        arm.variant.label,
        f"{what}, against “{first.variant.label}”. {rule}",
        bands,
        min(2 / layers, 1),
    )
    tip = "From {0} to {1} people" + " per metre of width" * bool(changes.cell_m)
    columns = [changes.before.round(1), (changes.before + changes.change).round(1) + 0.0]
    outlines = closure_outlines(arm.results[min(arm.results)].summary)
    if len(walls := _new_walls(first, arm)):
        outlines.append(outline("", shapely.multilinestrings(walls.reshape(-1, 2, 2))))
    if outlines:
        layer.drawn["outlines"] = outlines
    layer.legend = [*bands[-2:0:-2], UNCLEAR, *bands[2::2], *[NEW_WALL] * bool(outlines)]
    if changes.names and changes.is_clear.any():
        large = changes.is_clear & (size >= size[changes.is_clear].max() / 2)
        layer.open_on(changes.points[large])
    if changes.cell_m:
        layer.add_cells(
            pack, changes.points[:, 0], changes.cell_m, band, tip, columns, level=changes.level
        )
    else:
        layer.add_lines(
            pack, changes.points, band, changes.names, tip, columns, level=changes.level
        )
    return layer


def _new_walls(first: Arm, arm: Arm) -> Floats:
    assert first.walls is not None and arm.walls is not None
    old = set(map(tuple, first.walls.round(2).tolist()))
    new = arm.walls[[tuple(wall) not in old for wall in arm.walls.round(2).tolist()]]
    return new[:MOST_NEW_WALLS]


def _most_changed(changes: Changes) -> list[int]:
    """For each street, the stretch of it that changed most."""
    rows: dict[str, int] = {}
    for row in np.argsort(-np.abs(changes.change), kind="stable").tolist():
        if changes.names and changes.names[row] and changes.is_clear[row]:
            rows.setdefault(changes.names[row], row)
        if len(rows) == MOST_PLACES:
            break
    return list(rows.values())


def _street(changes: Changes, row: int, seeds: int) -> Street:
    margin = None if np.isnan(changes.margin[row]) else float(changes.margin[row])
    change = Estimate(seeds, float(changes.change[row]), margin)
    return Street(changes.names[row], float(changes.before[row]), change)
