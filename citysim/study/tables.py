"""A study as two CSV files: its runs, and how its variants compare."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from citysim.output.files import whole_file
from citysim.output.formats.csv import as_cell
from citysim.study.statistics import Comparison, Estimate, figure_names
from citysim.study.study import Study
from citysim.study.variants import Variant

Cell = str | float | None
NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def write_runs(study: Study, path: Path) -> None:
    figures = figure_names(study.arms)

    def rows() -> Iterator[Sequence[Cell]]:
        yield [*_about(study.arms[0].variant), "seed", "status", *figures, "error"]
        for arm in study.arms:
            for seed in study.seeds:
                result, error = arm.results.get(seed), arm.failures.get(seed)
                status = "done" if result else "failed" if error else "not run"
                values = [result.figures.get(name) if result else None for name in figures]
                yield [*_about(arm.variant).values(), seed, status, *values, error]

    _write(rows(), path)


def write_comparison(study: Study, table: Mapping[str, list[Comparison]], path: Path) -> None:
    header: list[Cell] = [*_about(study.arms[0].variant), "figure", "runs", "mean", "low", "high"]
    header += ["pairs", "difference", "difference_low", "difference_high"]
    rows: list[list[Cell]] = [
        [*_about(row.variant).values(), name, *_cells(row.value), *_cells(row.difference)]
        for name, rows in table.items()
        for row in rows
    ]
    _write([header, *rows], path)


def _about(variant: Variant) -> dict[str, str]:
    return {"variant": variant.label, "scenario": variant.scenario_name, **variant.varied}


def _cells(estimate: Estimate | None) -> list[Cell]:
    if estimate is None:
        return [0, None, None, None]
    return [estimate.count, estimate.mean, *(estimate.interval or (None, None))]


def _text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell if NUMBER.fullmatch(cell) else as_cell(cell)
    return "" if cell is None else str(cell) if isinstance(cell, int) else f"{cell:z.10g}"


def _write(rows: Iterable[Sequence[Cell]], path: Path) -> None:
    text = "".join(",".join(map(_text, row)) + "\n" for row in rows)
    with whole_file(path) as partial:
        partial.write_bytes(text.encode("utf-8", "replace"))
