"""Imported cities kept in the user's cache folder. No failure here stops an import."""

import hashlib
import time
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

from citysim.atomic import PARTIAL_SUFFIX, atomic_path
from citysim.city.archive import restore_city, save_city
from citysim.city.model import City
from citysim.folders import cache_folder

MAX_BYTES = 1_000_000_000
ABANDONED_S = 3600  # a partial file this old was left by a process that was killed

_PACKAGE = Path(__file__).parent.parent
_SOURCES = ("*.py", "osm/**/*.py", "city/**/*.py", "geometry/**/*.py")
_LIBRARIES = ("numpy", "opening-hours-py", "osmium", "pyproj", "scipy", "shapely")


def entry_for(map_file: Path, options: object) -> Path:
    """Where the city of this content, these options and this code belongs."""
    with map_file.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256")
    digest.update(repr((options, code_version(_PACKAGE))).encode())
    return cache_folder() / "cities" / f"{digest.hexdigest()[:32]}.npz"


@cache
def code_version(package: Path) -> str:
    digest = hashlib.sha256()
    for pattern in _SOURCES:
        for source in sorted(package.glob(pattern)):
            digest.update(source.read_bytes())
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            digest.update(metadata.version(library).encode())
    return digest.hexdigest()


def recall(entry: Path) -> City | None:
    try:
        city = restore_city(entry)
    except Exception:  # damage can surface as almost anything, and the remedy is always to rebuild
        return None
    with suppress(OSError):
        entry.touch()  # marks it as recently used
    return city


def recent_entries() -> list[Path]:
    """The most recently used first."""
    with suppress(OSError):
        return sorted(cache_folder().glob("cities/*.npz"), key=lambda file: -file.stat().st_mtime)
    return []


def remember(entry: Path, city: City) -> None:
    with suppress(OSError):
        entry.parent.mkdir(parents=True, exist_ok=True)
        with atomic_path(entry) as partial:
            save_city(city, partial)
        _trim(entry)


def _trim(newest: Path) -> None:
    """Delete the entries that were used longest ago, until the rest fit."""
    for partial in newest.parent.glob(f".*{PARTIAL_SUFFIX}"):
        if time.time() - partial.stat().st_mtime > ABANDONED_S:
            partial.unlink()
    total = newest.stat().st_size
    others = [(entry.stat(), entry) for entry in newest.parent.glob("*.npz") if entry != newest]
    for status, entry in sorted(others, key=lambda pair: -pair[0].st_mtime):
        total += status.st_size
        if total > MAX_BYTES:
            entry.unlink()
