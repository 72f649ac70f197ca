"""Shapes in metres on matplotlib axes, with a key to whatever is in view."""

from dataclasses import dataclass, field

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.path import Path

from citysim.arrays import Flags, Floats, Shapes, Vectors
from citysim.geometry.outline import rotated, unit
from citysim.output.maps import palette

Window = tuple[float, float, float, float]  # least x, least y, greatest x, greatest y

LAYER = 0.5  # below matplotlib's defaults, so whatever a caller adds lies on top
MARGIN_M = 15.0  # a walkway whose middle is out of view may still reach into it
LINES_PER_PATH = 5000  # the renderer refuses a path that is too intricate


@dataclass
class Canvas:
    """Later calls paint over earlier ones. Lines are arrays of shape (n, 2 ends, 2)."""

    axes: Axes
    window: Window
    key: dict[str, Artist] = field(default_factory=dict)

    @property
    def points_per_m(self) -> float:
        box = self.axes.get_window_extent()
        west, south, east, north = self.window
        pixels_per_m = min(box.width / (east - west), box.height / (north - south))
        return pixels_per_m * 72 / self.axes.figure.dpi

    def pen(self, width_m: float, least_pt: float, most_pt: float) -> float:
        """A size in points that grows with the scale, within limits."""
        return float(np.clip(width_m * self.points_per_m, least_pt, most_pt))

    def in_view(self, lines: Floats, margin_m: float = MARGIN_M) -> Flags:
        least, greatest = np.reshape(self.window, (2, 2))
        overlaps = (lines.max(axis=1) >= least - margin_m) & (
            lines.min(axis=1) <= greatest + margin_m
        )
        return np.asarray(overlaps.all(axis=1))

    def fill(self, shapes: Shapes, colour: str, label: str, alpha: float) -> None:
        parts = shapely.get_parts(shapes)
        parts = parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
        parts = parts[self.in_view(shapely.bounds(parts).reshape(-1, 2, 2), 0)]
        if not len(parts):
            return
        # A hole stays empty only if it winds against its shell.
        _, xy, (rings, polygons) = shapely.to_ragged_array(shapely.orient_polygons(parts))
        codes = np.full(len(xy), Path.LINETO)
        codes[rings[:-1]], codes[rings[1:] - 1] = Path.MOVETO, Path.CLOSEPOLY
        cuts = rings[polygons[1:-1]]
        paths = list(map(Path, np.split(xy, cuts), np.split(codes, cuts)))
        collection = PathCollection(paths, color=colour, linewidth=0.15, zorder=LAYER, alpha=alpha)
        self.axes.add_collection(collection, autolim=False)
        self._name(label, _swatch(colour))

    def pave(
        self, lines: Floats, width_pt: Floats, colour: str, label: str, alpha: float, capped: bool
    ) -> None:
        """Bands, each of a width of its own."""
        radius = unit(lines[:, 1] - lines[:, 0]) * width_pt[:, None] / (2 * self.points_per_m)
        is_close = capped and self.points_per_m > 1
        cap = rotated(radius[:, None], np.linspace(-np.pi / 2, np.pi / 2, 7 if is_close else 2))
        outlines = np.concatenate([lines[:, 1:] + cap, lines[:, :1] - cap], axis=1)
        collection = PolyCollection(
            [], color=colour, linewidth=0, zorder=LAYER, snap=False, alpha=alpha
        )
        collection.set_verts(outlines)  # type: ignore[arg-type]
        self.axes.add_collection(collection, autolim=False)
        self._name(label, _swatch(colour))

    def stroke(
        self, lines: Floats, colour: str, width_pt: float, label: str = "", alpha: float = 1
    ) -> None:
        lines = lines[self.in_view(lines, 0)]
        if not len(lines):
            return
        paths = [
            Path(some.reshape(-1, 2), np.tile([Path.MOVETO, Path.LINETO], len(some)))
            for some in np.split(lines, range(LINES_PER_PATH, len(lines), LINES_PER_PATH))
        ]
        collection = PathCollection(
            paths, facecolor="none", edgecolor=colour, linewidth=width_pt, alpha=alpha
        )
        collection.set(zorder=LAYER, capstyle="round", snap=False)
        self.axes.add_collection(collection, autolim=False)
        self._name(label, Line2D([], [], color=colour, linewidth=max(width_pt, 1.2)))

    def mark(self, xy: Vectors, colour: str, marker: str, size_pt: float, label: str) -> None:
        xy = xy[self.in_view(xy[:, None], 0)]
        if not len(xy):
            return
        dots = Line2D(xy[:, 0], xy[:, 1], color=colour, marker=marker, linestyle="", zorder=LAYER)
        dots.set(markersize=size_pt, markeredgecolor=palette.PAPER, markeredgewidth=size_pt / 9)
        self.axes.add_line(dots)
        self._name(label, Line2D([], [], color=colour, marker=marker, linestyle="", markersize=5))

    def _name(self, label: str, sample: Artist) -> None:
        if label:
            self.key.setdefault(label, sample)


def _swatch(colour: str) -> Patch:
    return Patch(facecolor=colour, edgecolor=palette.SOLID, linewidth=0.5)


def striped(colour: str, ground: str) -> Patch:
    """The legend's sample of a zebra crossing."""
    return Patch(facecolor=ground, edgecolor=colour, hatch="|||", linewidth=0)
