"""A map file to a `City`."""

from pathlib import Path
from typing import Literal

from citysim.city.model import City
from citysim.osm.extract import Box


def load_city(
    path: str | Path,
    bbox: Box | None = None,
    *,
    open_ground: Literal["visibility", "prm"] = "visibility",
    cache: bool = True,
) -> City:
    """Import a map, or the part of it in `bbox`."""
    from citysim.city.build import build_city
    from citysim.osm.read import read_map

    return build_city(read_map(Path(path), bbox), open_ground=open_ground)
