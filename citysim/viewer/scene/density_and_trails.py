"""What can be laid between the map and the people: density and trails."""

import math
from functools import cache

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.scene.camera import Viewport
from citysim.viewer.scene.colours import Ramp
from citysim.viewer.sources.source import TRAIL_S, Footprints

CELL_PX = 6
BLUR_CELLS = 1.0
LEAST_BLUR_M = 0.7  # or a single person would count as a crush
MOST_TRAILS = 1500
SHADES = (
    (0, "#ffe97a", 0),
    (0.2, "#ffd43b", 0.5),
    (0.5, "#fd8d3c", 0.65),
    (0.78, "#e31a1c", 0.75),
    (1, "#4d004b", 0.85),
)
RAMP_RATIO = 150  # of the highest density on the ramp to the lowest


def _highest(viewport: Viewport) -> float:
    """From afar a street is averaged with the houses beside it, so the ramp ends sooner."""
    return 5.0 if viewport.px_per_m > 3 else 1.0 if viewport.px_per_m > 0.8 else 0.2


def _share(density: Floats | float, highest: float) -> Floats:
    share: Floats = np.log(np.maximum(density * (RAMP_RATIO / highest), 1)) / math.log(RAMP_RATIO)
    return share


@cache
def _ramp(highest: float) -> Ramp:
    ticks = ((float(_share(d, highest)), f"{d:g}") for d in (highest / 100, highest / 10, highest))
    return Ramp("People per m²", SHADES, tuple(ticks))


def density_ramp(viewport: Viewport) -> Ramp:
    return _ramp(_highest(viewport))


def density_grid(xy: Vectors, viewport: Viewport) -> tuple[Floats, Floats, float]:
    """People per m² in rows from the south; the grid's south-west corner; and a cell's side.

    The grid is fixed to the ground, so that it does not shimmer as the view moves.
    """
    blur_m = max(BLUR_CELLS * CELL_PX / viewport.px_per_m, LEAST_BLUR_M)
    cell_m = max(CELL_PX / viewport.px_per_m, blur_m / 4)
    least, greatest = np.reshape(viewport.bounds(3 * blur_m), (2, 2))
    corner = np.floor(least / cell_m) * cell_m
    columns, rows = np.ceil((greatest - corner) / cell_m).astype(int)
    column, row = (np.floor((xy[:, k] - corner[k]) / cell_m).astype(np.intp) for k in (0, 1))
    is_inside = (column >= 0) & (column < columns) & (row >= 0) & (row < rows)
    counts = np.bincount((row * columns + column)[is_inside], minlength=rows * columns)
    density = counts.reshape(rows, columns).astype(np.float32) / np.float32(cell_m**2)
    return gaussian_filter(density, blur_m / cell_m, mode="constant", truncate=3), corner, cell_m


def draw_density(painter: Painter, viewport: Viewport, xy: Vectors) -> None:
    density, corner, cell_m = density_grid(xy, viewport)
    image = Image.fromarray(density_ramp(viewport)(_share(density[::-1], _highest(viewport))))
    left, bottom = viewport.to_pixels(corner)
    painter.paste(image, left, bottom, cell_m * viewport.px_per_m)


def thinned(ids: Indices) -> Indices:
    """The rows of those who get a trail: the same people from frame to frame."""
    stride = 1 << max(math.ceil(math.log2(max(len(ids), 1) / MOST_TRAILS)), 0)
    rows = np.flatnonzero(ids & (stride - 1) == 0)[: 2 * MOST_TRAILS]
    return rows[np.argsort(ids[rows])]


def draw_trails(
    painter: Painter, viewport: Viewport, past: list[Footprints], now: Footprints, colour: Array
) -> None:
    """Behind each of those in `now`, fading with age."""
    # From afar, footprints that are a pixel apart add nothing.
    past = past[:: -max(int(4 / viewport.px_per_m), 1)]
    ends, colours = [np.zeros((0, 2, 2))], [colour[:0]]
    head, is_unbroken = now.position, np.ones(len(now.id), np.bool_)
    for earlier in past:
        was_there, tail = earlier.find(now.id)
        is_unbroken &= was_there
        faded = colour.compress(is_unbroken, axis=0)
        faded[:, 3] = 170 * max(1 - (now.time_s - earlier.time_s) / TRAIL_S, 0.1)
        ends.append(np.hstack([head, tail]).compress(is_unbroken, axis=0).reshape(-1, 2, 2))
        colours.append(faded)
        head = tail
    width_px = float(np.clip(0.12 * viewport.px_per_m, 1.2, 3.5))
    pixels = viewport.to_pixels(np.concatenate(ends))
    painter.lines(pixels, width_px, np.concatenate(colours), rounded=False)
