"""Which part of the Earth a map covers."""

from collections.abc import Callable, Collection

import numpy as np

from citysim.arrays import Flags, Floats, Vectors
from citysim.osm.box import metres_per_degree, overlap, padded, size_m
from citysim.osm.extract import Box
from citysim.osm.lines import Lines

MARGIN_M = 20.0  # round the data: room for sidewalks and doorsteps
SLACK_M = 2000.0  # declared bounds are cut where they pass the data by more than this
SMALL_MAP_M = 2000.0  # a map no wider than this has no outliers
OUTLIER_SHARE = 0.01  # of the ways, on each side
REACH_M = 200.0  # how far past the bulk of the ways another may go and still be held whole


def middle_meridian(lon: Floats) -> float:
    """180 for a map that lies across the antimeridian, otherwise 0."""
    lon = lon[~np.isnan(lon)]
    return 180.0 if len(lon) and np.ptp(lon % 360) < 180 < np.ptp(lon) else 0.0


def unwrapped(lonlat: Vectors, meridian: float) -> Vectors:
    """With each longitude moved by whole turns to within 180° of `meridian`."""
    moved = lonlat.copy()
    moved[:, 0] += 360 * np.round((meridian - lonlat[:, 0]) / 360)
    return moved


def extent(lonlat: Vectors) -> Box:
    return Box(*np.nanmin(lonlat, axis=0).tolist(), *np.nanmax(lonlat, axis=0).tolist())


def inside(lonlat: Vectors, box: Box) -> Flags:
    flags: Flags = np.all((lonlat >= box[:2]) & (lonlat <= box[2:]), axis=1)
    return flags


def meets(extents: Floats, box: Box) -> Flags:
    flags: Flags = np.all((extents[:, 2:] >= box[:2]) & (extents[:, :2] <= box[2:]), axis=1)
    return flags


def declared_bounds(boxes: Collection[Box], meridian: float) -> Box | None:
    """One box round all those that the file declares, as JOSM does for each download."""
    corners = []
    for box in boxes:
        pair = np.array(box, dtype=float).reshape(2, 2)
        if box.east - box.west >= 360:  # how a box over the antimeridian is often written
            pair[:, 0] = meridian - 180, meridian + 180
        corners.append(unwrapped(pair, meridian))
    return extent(np.concatenate(corners)) if corners else None


def choose_bounds(
    declared: Box | None, nodes: Vectors, lines: Lines, settled: Callable[[], Flags]
) -> tuple[Box, list[str]]:
    """The bounds of a whole map, with warnings about how they were chosen.

    `settled` says which ways are streets, buildings and the like. Without bounds, they are the map.
    """
    if not len(nodes):
        return declared or Box(0.0, 0.0, 0.0, 0.0), []
    warnings = []
    if declared:
        bounds = overlap(declared, padded(extent(nodes), SLACK_M))
        if bounds and (inside(nodes, bounds).any() or meets(lines.extents, bounds).any()):
            return bounds, []
        warnings.append("The file's bounds hold none of its data and were ignored.")
    town = lines.only(settled())
    part = _settled_part(town.lonlat, town) if town.known.any() else _settled_part(nodes, lines)
    bounds = padded(part, MARGIN_M)
    if cut := len(np.unique(lines.way[lines.known & ~inside(lines.lonlat, bounds)])):
        warnings.append(
            f"Ways that run far out of a map without bounds, cut where the rest ends: {cut:,}."
        )
    return bounds, warnings


def _settled_part(nodes: Vectors, lines: Lines) -> Box:
    """A download holds whole every way that touches its box, however far that way runs.

    So the box shows in where the ways come nearest to the middle, not in where they end.
    """
    if not lines.known.any():
        return extent(nodes)
    everything = extent(nodes)
    if max(size_m(everything)) <= SMALL_MAP_M:
        return everything
    points, way = lines.lonlat[lines.known], lines.way[lines.known]
    extents = lines.extents[np.unique(way)]
    middle = np.median((extents[:, :2] + extents[:, 2:]) / 2, axis=0)
    distance = np.hypot(*((points - middle) * metres_per_degree(extent(middle[None]))).T)
    order = np.lexsort((distance, way))
    nearest = points[order[np.unique(way[order], return_index=True)[1]]]
    low = np.quantile(nearest, OUTLIER_SHARE, axis=0, method="lower")
    high = np.quantile(nearest, 1 - OUTLIER_SHARE, axis=0, method="higher")
    bulk = extent(np.array([low, high]))
    fence = padded(bulk, max(REACH_M, 0.1 * max(size_m(bulk))))
    held = inside(extents[:, :2], fence) & inside(extents[:, 2:], fence)
    if held.mean() < 0.5:  # long ways are the rule here, so they are the map
        return extent(points)
    return extent(np.concatenate([[low, high], extents[held].reshape(-1, 2)]))
