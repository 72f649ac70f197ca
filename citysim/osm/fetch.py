"""Download a box into a map file that is either complete or absent."""

import bz2
import gzip
import re
import shutil
import tempfile
from collections.abc import Callable
from io import BufferedIOBase
from pathlib import Path

import osmium

from citysim.atomic import atomic_path
from citysim.errors import MapError
from citysim.osm import overpass
from citysim.osm.box import format_box, size_m
from citysim.osm.elements import scan
from citysim.osm.extract import Box
from citysim.osm.formats.osm_xml import XmlSource

# Overpass is run by volunteers, who ask that regions be taken from ready-made extracts.
MAX_AREA_KM2 = 400

_PACKERS: dict[str, Callable[[BufferedIOBase], BufferedIOBase]] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", fileobj=file),  # which stores no name
    ".bz2": lambda file: bz2.BZ2File(file, "wb"),
}


def fetch_map(
    box: Box,
    output: Path,
    server: str,
    *,
    force: bool,
    on_bytes: Callable[[int], None],
    on_retry: Callable[[str], None],
) -> int:
    """Write the map in the format that the name's ending asks for; return its number of ways."""
    _check_area(box)
    exists = MapError(f"{output} exists already. Use --force to replace it, or another name.")
    try:
        if output.is_dir():
            raise MapError(f"{output} is a folder. Give -o a file name, such as map.osm.")
        if output.exists() and not output.is_file():
            raise MapError(f"{output} is a pipe or a device. Give -o a file name.")
        if output.exists() and not force:
            raise exists
        with (
            atomic_path(output.resolve(), overwrite=force) as partial,
            tempfile.TemporaryDirectory(prefix="citysim-") as folder,
        ):
            answer = Path(folder) / "answer.osm"
            overpass.download(box, server, answer, on_bytes, on_retry)
            ways = _count_ways(answer, box)
            if output.suffix.lower() == ".pbf":
                _write_pbf(answer, box, partial)
            else:
                pack = _PACKERS.get(output.suffix.lower())
                with partial.open("wb") as raw, pack(raw) if pack else raw as file:
                    _write_xml(answer, box, file)
    except FileExistsError:
        raise exists from None
    except OSError as error:
        raise MapError(
            f"{output} cannot be written: {error.strerror or error}. "
            "Check that its folder exists, is writable and has room."
        ) from None
    return ways


def _check_area(box: Box) -> None:
    width_m, height_m = size_m(box)
    area_km2 = width_m * height_m / 1e6
    if area_km2 > MAX_AREA_KM2:
        raise MapError(
            f"the box covers {area_km2:,.0f} km²; the limit is {MAX_AREA_KM2} km². "
            "Take a smaller one, or get a regional .osm.pbf extract and cut it with --bbox."
        )


def _count_ways(answer: Path, box: Box) -> int:
    try:
        ways = sum(len(piece.ways) for piece in scan(XmlSource(answer), "w"))
    except MapError as error:
        raise MapError(str(error).replace(str(answer), "the server's answer")) from None
    if not ways:
        raise MapError(
            f"the server has no streets or buildings in {format_box(box)}. "
            "The order is W,S,E,N, longitude first."
        )
    return ways


def _write_xml(answer: Path, box: Box, file: BufferedIOBase) -> None:
    """With the box as its bounds: ways run far beyond it, and the answer does not name it."""
    west, south, east, north = format_box(box).split(",")
    bounds = f'\n<bounds minlat="{south}" minlon="{west}" maxlat="{north}" maxlon="{east}"/>'
    with answer.open("rb") as source:
        start = re.sub(rb"<bounds\s[^>]*/>", b"", source.read(1 << 16), count=1)
        file.write(re.sub(rb"<osm\s[^>]*>", rb"\g<0>" + bounds.encode(), start, count=1))
        shutil.copyfileobj(source, file)


def _write_pbf(answer: Path, box: Box, target: Path) -> None:
    west, south, east, north = map(float, format_box(box).split(","))
    header = osmium.io.Header()
    header.add_box(osmium.osm.Box(min(west, east), south, max(west, east), north))
    pbf = osmium.io.File(str(target), "pbf")
    try:
        with osmium.SimpleWriter(pbf, header=header, overwrite=True) as writer:
            osmium.apply(str(answer), writer)
    except RuntimeError as error:
        raise MapError(f"the map cannot be written as PBF ({error}). Save it as .osm.") from None
