"""Finding the map that a recording was made on, and laying the recording over it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import pyproj
import shapely

from citysim.arrays import Vectors
from citysim.bundled import MAPS, bundled_map
from citysim.city.archive import restore_city
from citysim.city.cache import recent_entries
from citysim.city.floor import floor_plan
from citysim.city.model import City, Surface
from citysim.city.projection import Projection
from citysim.errors import CitysimError
from citysim.osm.extract import Box
from citysim.scenario.build import city_of
from citysim.scenario.read import blaming, read_request
from citysim.scenario.scenario import Scenario
from citysim.text_files import read_text
from citysim.viewer.recordings.recording import FARTHEST_M, Table, Unreadable
from citysim.viewer.sources.replay import Closure

# Only these settings are taken from a summary, so that opening one never loads a plug-in.
GROUND_KEYS = ("map", "walkable", "bbox", "obstacles", "roadmap", "coordinates", "start")
MOST_SUMMARIES, LARGEST_SUMMARY_BYTES = 200, 20_000_000
MOST_CACHED = 12
SAMPLES = 1000
SAME_PLANE_M = 0.1
BORDER_M = 2.0


@dataclass
class Ground:
    city: City
    name: str = ""  # of what it was found by; empty for bare ground
    inputs: list[Path] = field(default_factory=list)
    start: datetime | None = None
    closures: list[Closure] = field(default_factory=list)


def find_ground(path: Path, table: Table, given: str | None) -> Ground:
    if given is None:
        grounds = (_from_summary(summary) for summary in _summaries_of(path))
        fitting = (ground for ground in grounds if _may_be_of_one_run(ground, table))
        return next(fitting, None) or _from_cache(table) or _bare(table)
    if given.lower().endswith(".json") and _summary_in(Path(given))["settings"]:
        return _from_summary(Path(given))
    request = read_request(given, {})
    with blaming(request.file):
        inputs = [file for file in (request.file, request.scenario.map) if file]
        return Ground(city_of(request.scenario), given, inputs)


def set_clock(ground: Ground, table: Table) -> None:
    """Have the file's times count from the run's start, where that is known."""
    if ground.start and table.start and not table.has_run_time:
        table.columns["t"] = table.columns["t"] + _seconds_between(ground.start, table.start)
    table.start = ground.start or table.start


def _seconds_between(first: datetime, second: datetime) -> float:
    """A time without a zone counts as UTC, as it does in a file of trips."""
    first, second = (time.replace(tzinfo=time.tzinfo or UTC) for time in (first, second))
    return (second - first).total_seconds()


def _may_be_of_one_run(ground: Ground, table: Table) -> bool:
    """A summary may be left over from an earlier run that wrote to the same name."""
    if ground.start and table.start and table.has_run_time:
        starts = (start.replace(tzinfo=None) for start in (ground.start, table.start))
        if abs(_seconds_between(*starts)) > 60:  # a spreadsheet may drop the seconds
            return False
    lonlat, city = table.pair("lon", "lat"), ground.city
    return not city.crs or lonlat is None or _is_inside(city, _projected(city, _sample(lonlat)))


def positions_on(ground: Ground, table: Table) -> Vectors:
    """The file's x and y, unless its degrees show that those belong to another cut of the map."""
    xy, lonlat, city = table.pair("x", "y"), table.pair("lon", "lat"), ground.city
    if city.crs and lonlat is not None and not _share_a_plane(city, xy, lonlat):
        xy = _projected(city, lonlat)
    if xy is None:
        raise Unreadable(f"it has only degrees, and {ground.name} has no place on Earth.")
    if not (np.isfinite(xy).all() and _is_inside(city, xy)):
        raise Unreadable(f"its people are not on the map of {ground.name}. Give theirs with --map.")
    return xy


def _sample(points: Vectors) -> Vectors:
    return points[:: len(points) // SAMPLES + 1]


def _projected(city: City, lonlat: Vectors) -> Vectors:
    return np.column_stack(pyproj.Proj(city.crs)(lonlat[:, 0], lonlat[:, 1]))


def _share_a_plane(city: City, xy: Vectors | None, lonlat: Vectors) -> bool:
    if xy is None:
        return False
    # Degrees that a spreadsheet has rounded agree only roughly, and are the worse of the two.
    degrees = _sample(lonlat)
    decimals = next((n for n in range(7) if (degrees.round(n) == degrees).all()), 7)
    gap_m = np.abs(_projected(city, degrees) - _sample(xy))
    return not np.median(gap_m) > SAME_PLANE_M + 111_000 * 10.0**-decimals


def _is_inside(city: City, xy: Vectors) -> bool:
    return bool(shapely.intersects_xy(shapely.box(*city.bounds), _sample(xy)).any())


def _summary_in(path: Path) -> dict[str, Any]:
    """Its settings are empty for anything but a summary."""
    with suppress(CitysimError, OSError, ValueError, LookupError, TypeError, RecursionError):
        if path.is_file() and path.stat().st_size <= LARGEST_SUMMARY_BYTES:
            summary = json.loads(read_text(path))
            return {**summary, "settings": dict(summary["settings"])}
    return {"settings": {}}


def _summaries_of(path: Path) -> Iterator[Path]:
    """Those beside the file or in the current folder that name it, the nearest in age first."""
    written = path.stat().st_mtime
    nearby = [f for folder in (path.parent, Path()) for f in folder.glob("*.json") if f.is_file()]
    nearby.sort(key=lambda file: abs(file.stat().st_mtime - written))
    for file in nearby[:MOST_SUMMARIES]:
        named = str(_summary_in(file)["settings"].get("trajectories"))
        # Files that were moved together keep their names, on whichever system they were written.
        has_moved_along = file.parent == path.parent and PureWindowsPath(named).name == path.name
        if has_moved_along or named == str(path.absolute()):
            yield file


def _from_summary(path: Path) -> Ground:
    summary = _summary_in(path)
    keys = {key: value for key, value in summary["settings"].items() if key in GROUND_KEYS}
    if "map" in keys:
        keys["map"] = _moved_map(str(keys["map"]), path)
    try:
        scenario = Scenario.model_validate(keys)
        closures = [_closure(**entry) for entry in summary.get("closures", ())]
    except (ValueError, TypeError, NotImplementedError, shapely.errors.ShapelyError):
        raise CitysimError(
            f"The settings in {path} are damaged. Give the map with --map."
        ) from None
    with blaming(path):
        city = city_of(scenario)
    return Ground(city, str(path), [path, scenario.map or path], scenario.start, closures)


def _closure(name: str, wkt: str, closed_t: float, opened_t: float | None, **_: Any) -> Closure:
    opened_s = np.inf if opened_t is None else float(opened_t)
    return Closure(str(name), shapely.from_wkt(str(wkt)), float(closed_t), opened_s)


def _moved_map(named: str, summary: Path) -> Path:
    name = PureWindowsPath(named).name
    bundled = [file for file in map(bundled_map, MAPS) if file.name == name]
    for path in (Path(named), summary.parent / name, *bundled):
        with suppress(OSError):
            if path.is_file():
                return path
    raise CitysimError(f"{summary} names the map {named}, which is gone. Give it with --map.")


def _from_cache(table: Table) -> Ground | None:
    """A map that was imported lately, on which the file's metres and degrees agree."""
    xy, lonlat = table.pair("x", "y"), table.pair("lon", "lat")
    if lonlat is None:
        return None
    for entry in recent_entries()[:MOST_CACHED]:
        with suppress(Exception):  # an entry may be damaged, or from another version
            city = restore_city(entry)
            fits = xy is None or _share_a_plane(city, xy, lonlat)
            if fits and _is_inside(city, _projected(city, _sample(lonlat))):
                return Ground(city, "an earlier import")
    return None


def _floor_in(table: Table) -> shapely.Geometry | None:
    """None for one that cannot be drawn, since the people can be shown without it."""
    with suppress(NotImplementedError), np.errstate(all="ignore"):  # curves, NaN and infinity
        floor = shapely.from_wkt(table.floor, on_invalid="ignore")
        is_near = (np.abs(shapely.get_coordinates(floor)) <= FARTHEST_M).all()
        if floor is not None and is_near and floor.area > 0:
            return floor
    return None


def _bare(table: Table) -> Ground:
    """The floor that the file holds, if any; else a plain sheet under everyone."""
    sheet, xy = floor_plan(shapely.box(0, 0, 1, 1)), table.pair("x", "y")
    if xy is None:
        lonlat = table.pair("lon", "lat")
        assert lonlat is not None
        projection = Projection(Box(*np.tile(np.median(lonlat, axis=0), 2)))
        xy = projection.to_metres(lonlat)
        table.columns["x"], table.columns["y"] = xy.T
    floor = _floor_in(table)
    has_floor = floor is not None
    if floor is None:
        floor = shapely.box(*xy.min(axis=0) - BORDER_M, *xy.max(axis=0) + BORDER_M)
    surfaces = {Surface.SQUARE: shapely.get_parts(floor)}
    no_walls = {"walls": sheet.walls[:0], "wall_level": sheet.wall_level[:0]}
    city = replace(sheet, bounds=floor.bounds, surfaces=surfaces, **no_walls)  # type: ignore[arg-type]
    return Ground(city, "the file itself" * has_floor)
