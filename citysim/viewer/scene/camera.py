"""Which part of the city is in view, and how it glides to another."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from citysim.arrays import Flags, Floats, Vectors

CLOSEST_PX_PER_M = 240.0
GLIDE_S = 0.07  # in which the way left to go shrinks to 1/e
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Viewport:
    """Pixels count from the lower left corner."""

    centre: tuple[float, float]
    px_per_m: float
    size: tuple[int, int]

    @cached_property
    def origin_px(self) -> Floats:
        """Where x = y = 0 falls: on a whole pixel, so that a map drawn once stays sharp."""
        origin: Floats = np.round(np.divide(self.size, 2) - np.multiply(self.centre, self.px_per_m))
        return origin

    def to_pixels(self, xy: Floats) -> Floats:
        """As float32, which is exact enough once the points are relative to the view."""
        # As complex numbers, points are shifted far faster than by broadcasting a pair.
        points = np.ascontiguousarray(xy, np.float64).view(np.complex128)
        shift = complex(*self.origin_px) / self.px_per_m
        pixels: Floats = np.add(points, shift, out=np.empty(points.shape, np.complex64)).view("f4")
        pixels *= self.px_per_m
        return pixels

    def to_metres(self, pixels: Floats | tuple[float, float]) -> Floats:
        metres: Floats = (np.asarray(pixels) - self.origin_px) / self.px_per_m
        return metres

    def bounds(self, margin_m: float = 0) -> Bounds:
        (west, south), (east, north) = self.to_metres((0, 0)), self.to_metres(self.size)
        return west - margin_m, south - margin_m, east + margin_m, north + margin_m

    def shows(self, xy: Vectors, margin_m: float = 0) -> Flags:
        return self.overlaps(xy, xy, margin_m)

    def overlaps(self, least: Vectors, greatest: Vectors, margin_m: float = 0) -> Flags:
        west, south, east, north = self.bounds(margin_m)
        across = (greatest[:, 0] >= west) & (least[:, 0] <= east)
        return across & (greatest[:, 1] >= south) & (least[:, 1] <= north)


class Camera:
    def __init__(self, bounds: Bounds, size: tuple[int, int]) -> None:
        self.size = size
        self._least, self._greatest = np.reshape(np.array(bounds, np.float64), (2, 2))
        self._centre: Floats = (self._least + self._greatest) / 2
        self._px_per_m = self._wanted_px_per_m = self.whole_px_per_m
        self._wanted_centre: Floats | None = None
        self._pivot_px = np.zeros(2)  # from the middle: the point that a zoom leaves in place

    @property
    def viewport(self) -> Viewport:
        return Viewport((self._centre[0], self._centre[1]), self._px_per_m, self.size)

    @property
    def is_zooming(self) -> bool:
        return self._px_per_m != self._wanted_px_per_m

    @property
    def whole_px_per_m(self) -> float:
        extent_m = np.maximum(self._greatest - self._least, 1)
        return min(0.92 * float((self.size / extent_m).min()), CLOSEST_PX_PER_M)

    def look_at(self, xy: Floats | None = None, px_per_m: float | None = None) -> None:
        self._wanted_centre = self._centre if xy is None else self._on_the_map(xy)
        self._pivot_px = np.zeros(2)
        if px_per_m is not None:
            self._wanted_px_per_m = min(px_per_m, CLOSEST_PX_PER_M)

    def show_all(self) -> None:
        self.look_at((self._least + self._greatest) / 2, self.whole_px_per_m)

    def track(self, xy: Floats) -> None:
        """Move with a point that the camera is on, or is gliding to."""
        if self._wanted_centre is not None:
            self._centre = self._centre + xy - self._wanted_centre
        self._wanted_centre, self._pivot_px = np.array(xy), np.zeros(2)

    def pan(self, dx_px: float, dy_px: float) -> None:
        self._centre = self._on_the_map(self._centre + np.divide((dx_px, dy_px), self._px_per_m))
        self._wanted_centre = None

    def zoom(self, factor: float, pivot_px: tuple[float, float] | None = None) -> None:
        farthest = min(self.whole_px_per_m / 2, self._wanted_px_per_m)
        self._wanted_px_per_m = min(max(self._wanted_px_per_m * factor, farthest), CLOSEST_PX_PER_M)
        self._pivot_px = np.zeros(2)
        if pivot_px is not None:
            self._pivot_px, self._wanted_centre = pivot_px - np.divide(self.size, 2), None

    def glide(self, elapsed_s: float = math.inf) -> None:
        left = math.exp(-elapsed_s / GLIDE_S)
        ratio, before = (self._px_per_m / self._wanted_px_per_m) ** left, self._px_per_m
        self._px_per_m = self._wanted_px_per_m * (1 if abs(ratio - 1) < 0.004 else ratio)
        if self._wanted_centre is None:
            shift = self._pivot_px * (1 / before - 1 / self._px_per_m)
            self._centre = self._on_the_map(self._centre + shift)
        else:
            self._centre = self._wanted_centre + (self._centre - self._wanted_centre) * left

    def _on_the_map(self, xy: Floats) -> Floats:
        slack_m = np.divide(self.size, 2.5 * self._px_per_m)
        return np.clip(xy, self._least - slack_m, self._greatest + slack_m)
