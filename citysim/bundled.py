"""The maps that come with citysim."""

from pathlib import Path

from citysim.errors import MapError, did_you_mean

_FILES = {"sodermalm": "sodermalm.osm", "helsinki": "helsinki.osm.pbf"}
MAPS = tuple(_FILES)


def bundled_map(name: str) -> Path:
    if name not in _FILES:
        raise MapError(
            f"No bundled map is called '{name}'; there are {' and '.join(MAPS)}."
            + did_you_mean(name, MAPS)
        )
    package = Path(__file__).resolve().parent
    # A wheel has the maps inside the package, a checkout beside it.
    for folder in (package / "maps", package.parent / "maps"):
        if (folder / _FILES[name]).is_file():
            return folder / _FILES[name]
    raise MapError(f"The bundled map {_FILES[name]} is missing. Install citysim again.")


def find_map(source: str | Path) -> Path:
    """The file at `source` or, if there is none, the bundled map of that name."""
    is_bundled = str(source) in _FILES and not Path(source).is_file()
    return bundled_map(str(source)) if is_bundled else Path(source)
