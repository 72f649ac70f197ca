"""Metres back to degrees, fast enough for every person in every frame."""

import numpy as np
import pyproj

from citysim.arrays import Floats, Vectors
from citysim.city.model import City
from citysim.compiled import kernel

DEGREE = 4
TOLERANCE_DEGREES = 2e-10  # a 500th of the last decimal that is written
MARGIN_M = 200.0


class LonLat:
    """A polynomial fitted to pyproj over the city, and pyproj itself wherever that will not do.

    The fit fails its check on a very large map, near a pole and across the antimeridian.
    """

    def __init__(self, city: City) -> None:
        self._projection = pyproj.Proj(city.crs) if city.crs else None
        least, greatest = np.reshape(np.array(city.bounds, np.float64), (2, 2))
        self._centre, self._half_m = (least + greatest) / 2, (greatest - least) / 2 + MARGIN_M
        self.is_fitted = False
        if self._projection is not None:
            self._terms = self._fit()
            check = self._centre + self._half_m * _lattice(41)
            error = np.abs(self._fitted(check)[0] - self._exact(check)).max()
            self.is_fitted = bool(error < TOLERANCE_DEGREES)

    def __call__(self, xy: Vectors) -> Vectors:
        """NaN in a scene that has no place on Earth."""
        if self._projection is None:
            return np.full(xy.shape, np.nan)
        if not self.is_fitted:
            return self._exact(xy)
        degrees, outside = self._fitted(xy)
        if outside:
            rows = (np.abs(xy - self._centre) > self._half_m).any(axis=1)
            degrees[rows] = self._exact(xy[rows])
        return degrees

    def _exact(self, xy: Vectors) -> Vectors:
        assert self._projection is not None
        return np.column_stack(self._projection(xy[:, 0].tolist(), xy[:, 1].tolist(), inverse=True))

    def _fitted(self, xy: Vectors) -> tuple[Vectors, int]:
        degrees = np.empty(xy.shape)
        return degrees, _evaluate(self._terms, self._centre, self._half_m, xy, degrees)

    def _fit(self) -> Floats:
        nodes = np.sin(_lattice(12) * np.pi / 2)  # denser at the rim, where a fit strays most
        powers = [(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)]
        design = np.column_stack([nodes[:, 0] ** i * nodes[:, 1] ** j for i, j in powers])
        terms = np.zeros((DEGREE + 1, DEGREE + 1, 2))
        exact = self._exact(self._centre + self._half_m * nodes)
        terms[tuple(np.transpose(powers))] = np.linalg.lstsq(design, exact)[0]
        return terms


def _lattice(side: int) -> Vectors:
    steps = np.linspace(-1, 1, side)
    return np.column_stack([np.repeat(steps, side), np.tile(steps, side)])


@kernel
def _evaluate(terms: Floats, centre: Floats, half_m: Floats, xy: Vectors, degrees: Vectors) -> int:
    """Returns how many points lie beyond the fitted box."""
    outside, per_x, per_y = 0, 1 / half_m[0], 1 / half_m[1]
    for row in range(len(xy)):
        u, v = (xy[row, 0] - centre[0]) * per_x, (xy[row, 1] - centre[1]) * per_y
        outside += max(abs(u), abs(v)) > 1
        lon = lat = 0.0
        for i in range(DEGREE + 1):
            lon_factor = lat_factor = 0.0
            for j in range(i + 1):
                lon_factor = lon_factor * v + terms[DEGREE - i, i - j, 0]
                lat_factor = lat_factor * v + terms[DEGREE - i, i - j, 1]
            lon, lat = lon * u + lon_factor, lat * u + lat_factor
        degrees[row, 0], degrees[row, 1] = lon, lat
    return outside
