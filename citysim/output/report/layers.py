"""What a map shows of the figures. The reader picks one layer at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.output.report.base_map import MOST_SEGMENTS, Packer, largest
from citysim.output.report.charts import round_step

MOST_CELLS = 250_000
AROUND_M = 120.0  # the points of interest, in the view that a map opens with


@dataclass(frozen=True)
class Band:
    """An entry of a legend. Later bands are painted over earlier ones."""

    label: str
    colour: str
    width_px: float = 2.0  # of lines, and the least of cells


@dataclass
class Layer:
    """In a `tip`, {0}, {1} and so on stand for the figures of whatever is pointed at.

    Where there is too much to draw, the first bands are left out.
    """

    title: str
    caption: str
    bands: Sequence[Band]
    share: float = 1.0  # of the room that a layer may take; less on a page of many
    legend: Sequence[Band] = ()  # the bands, if they read better in another order
    drawn: dict[str, Any] = field(default_factory=dict)

    def add_lines(
        self,
        pack: Packer,
        ends: Floats,
        band: Indices,
        names: Sequence[str] = (),
        tip: str = "",
        figures: Sequence[Array] = (),
        *,
        level: Indices,
    ) -> None:
        kept = largest(band, int(MOST_SEGMENTS * self.share))
        self.drawn["lines"] = {
            "xy": pack.points(ends[kept]),
            "names": [names[row] for row in kept] if len(names) else [],
            **_rows(kept, band, level, tip, figures),
        }

    def add_cells(
        self,
        pack: Packer,
        centres: Vectors,
        size_m: float,
        band: Indices,
        tip: str,
        figures: Sequence[Array],
        *,
        level: Indices,
    ) -> None:
        kept = largest(band, int(MOST_CELLS * self.share))
        where = {"xy": pack.points(centres[kept]), "size": size_m}
        self.drawn["cells"] = where | _rows(kept, band, level, tip, figures)

    def open_on(self, points: Floats) -> None:
        """As a page's first layer, make the map begin with these in view."""
        xy = points.reshape(-1, 2)
        if len(xy):
            self.drawn["focus"] = np.r_[xy.min(0) - AROUND_M, xy.max(0) + AROUND_M].tolist()

    @property
    def data(self) -> dict[str, Any]:
        return {"bands": [(band.colour, band.width_px) for band in self.bands], **self.drawn}


def _rows(
    kept: Indices, band: Indices, level: Indices, tip: str, figures: Sequence[Array]
) -> dict[str, Any]:
    columns = [figure[kept].tolist() for figure in figures]
    return {
        "band": band[kept].tolist(),
        "level": level[kept].tolist(),
        "tip": tip,
        "figures": columns,
    }


def round_breaks(values: Array, most: int) -> list[float]:
    """Rising round numbers, each about twice the last, that end below the highest few values."""
    top = float(np.quantile(values, 0.999)) if len(values) else 0.0
    breaks = [round_step(top / 2.5)] if top > 2.5 else []
    while breaks and len(breaks) < most and breaks[0] > 2:
        breaks.insert(0, round_step(breaks[0] / 2.6))
    return breaks


def ranges(breaks: Sequence[float]) -> list[str]:
    """A label for each band that the breaks part."""
    if not breaks:
        return ["any"]
    between = [f"{low:,.0f}–{high:,.0f}" for low, high in pairwise(breaks)]
    return [f"under {breaks[0]:,.0f}", *between, f"{breaks[-1]:,.0f} or more"]


def spread_over(shades: Sequence[Any], count: int) -> list[Any]:
    """So many of the shades, evenly spaced, and always the last."""
    return [shades[math.ceil((k + 1) * len(shades) / count) - 1] for k in range(count)]
