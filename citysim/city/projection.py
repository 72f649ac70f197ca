"""Degrees to metres on a plane centred on the map."""

import numpy as np
import pyproj

from citysim.arrays import Vectors
from citysim.errors import MapError
from citysim.osm.extract import Box

SCALE_ERROR_LIMIT = 0.001


class Projection:
    """Oblique stereographic: conformal, and within 0.1% of scale for 400 km from its centre."""

    def __init__(self, box: Box) -> None:
        lon = ((box.west + box.east) / 2 + 180) % 360 - 180
        lat = (box.south + box.north) / 2
        self.lonlat = round(lon, 6), round(lat, 6)
        self.crs = f"+proj=stere +lat_0={lat:.6f} +lon_0={lon:.6f} +datum=WGS84 +units=m +no_defs"
        self._project = pyproj.Proj(self.crs)
        self._refuse_if_distorted(box)

    def to_metres(self, lonlat: Vectors) -> Vectors:
        return np.column_stack(self._project(lonlat[:, 0], lonlat[:, 1]))

    def _refuse_if_distorted(self, box: Box) -> None:
        corners = self._project.get_factors([box.west] * 2, [box.south, box.north])
        if not np.all(np.abs(np.asarray(corners.parallel_scale) - 1) < SCALE_ERROR_LIMIT):
            raise MapError(
                f"The map spans {box.east - box.west:.1f}° by {box.north - box.south:.1f}°, too "
                "much to lay flat. Cut out one city with --bbox W,S,E,N."
            )
