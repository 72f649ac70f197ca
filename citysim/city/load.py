"""A map file to a `City`, through the cache."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from citysim.bundled import find_map
from citysim.city.cache import entry_for, recall, remember
from citysim.city.model import City
from citysim.errors import MapError
from citysim.osm.extract import Box
from citysim.osm.formats.detect import open_map
from citysim.osm.formats.source import reading


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """A map becomes tags and shapes by the million and no cycles, so collecting only costs time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_garbage_collection()
def load_city(
    path: str | Path,
    bbox: Box | None = None,
    *,
    open_ground: Literal["visibility", "prm"] = "visibility",
    cache: bool = True,
) -> City:
    """Import a map file or a bundled map, or the part of it in `bbox`. May raise MapError."""
    path = find_map(path)
    bbox = Box(*map(float, bbox)) if bbox else None
    if not cache:
        return _import(path, bbox, open_ground)
    open_map(path, whole=bbox is None)  # a file that is too large is refused before it is hashed
    with reading(path):
        written = path.stat().st_mtime_ns
        entry = entry_for(path, (bbox, open_ground))
    if city := recall(entry):
        return city
    city = _import(path, bbox, open_ground)
    # A map that was saved again meanwhile is no longer the one that the entry is named for.
    if path.exists() and path.stat().st_mtime_ns == written:
        remember(entry, city)
    return city


def _import(path: Path, bbox: Box | None, open_ground: Literal["visibility", "prm"]) -> City:
    # Imported here, since a city from the cache needs neither these nor their libraries.
    from citysim.city.build import build_city
    from citysim.city.importer.stopwatch import timed
    from citysim.osm.read import read_map

    with timed("read_map"):
        extract = read_map(path, bbox)
    if not (extract.ways or extract.areas):
        raise MapError(
            f"{path} has no streets, paths or squares{' in that box' if bbox else ''}, so there "
            "is nowhere to walk. Export an area that has some, with its ways and their tags."
        )
    return build_city(extract, open_ground=open_ground)
