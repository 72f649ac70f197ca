"""From the coordinates that a scenario is written in to the city's metres."""

import numpy as np
import pyproj
import shapely

from citysim.arrays import Vectors
from citysim.city.model import City
from citysim.scenario.problems import ScenarioError, wrong

IN_A_WALL_M = 0.5  # a point this far beyond a floor's outer wall still means a spot at that wall


class Coordinates:
    def __init__(self, city: City, *, wkt_in_degrees: bool) -> None:
        self._extent = shapely.box(*city.bounds)
        self._projection = pyproj.Proj(city.crs) if city.crs else None
        self._wkt_in_degrees = wkt_in_degrees

    def of_wkt(self, key: str, shape: shapely.Geometry) -> shapely.Geometry:
        return self.of_degrees(key, shape) if self._wkt_in_degrees else self.of_metres(key, shape)

    def of_metres(self, key: str, shape: shapely.Geometry) -> shapely.Geometry:
        if not self._extent.dwithin(shape, 0 if shape.length else IN_A_WALL_M):
            west, south, east, north = self._extent.bounds
            within = f"x {west:g} to {east:g} and y {south:g} to {north:g}"
            raise wrong(key, shape, f"expected metres within {within}.")
        return shape

    def of_degrees(self, key: str, shape: shapely.Geometry) -> shapely.Geometry:
        projection = self._projection
        if projection is None:
            raise ScenarioError(f"{key} needs a map. In a walkable area, give metres: area or xy.")

        def project(lonlat: Vectors) -> Vectors:
            return np.column_stack(projection(*lonlat.T.tolist()))

        if self._is_on_map(projected := shapely.transform(shape, project)):
            return projected
        hint = ' If it is in metres, set coordinates = "metres".'
        if self._is_on_map(shapely.transform(shape, lambda latlon: project(latlon[:, ::-1]))):
            hint = " Longitude comes first."
        lon, lat = projection(self._extent.centroid.x, self._extent.centroid.y, inverse=True)
        middle = f"whose middle is at {lon:.4f} {lat:.4f}"
        raise wrong(key, shape, f"expected longitude and latitude on the map, {middle}.{hint}")

    def _is_on_map(self, shape: shapely.Geometry) -> bool:
        is_finite = np.isfinite(shapely.get_coordinates(shape)).all()
        return bool(is_finite and self._extent.intersects(shape))
