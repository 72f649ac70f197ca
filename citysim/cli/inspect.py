"""`citysim inspect`: what the importer made of a map."""

import atexit
import gc
import json
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from citysim.bundled import find_map
from citysim.errors import CitysimError
from citysim.output.paths import check_outputs

if TYPE_CHECKING:
    from citysim.city.model import City
    from citysim.output.canvas import Window

STREET_SPAN_M = 200.0
SPAN_LIMITS_M = (5, 1_000_000)

output_option = partial(
    click.option, type=click.Path(path_type=Path, readable=False), metavar="FILE"
)


def _parse_centre(
    context: click.Context, option: click.Parameter, text: str | None
) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        lon, lat = map(float, text.replace("−", "-").replace(",", " ").split())
    except ValueError:
        lon = lat = math.nan
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise click.BadParameter(f"'{text}' is not LON,LAT in degrees, such as 24.94,60.17")
    return lon, lat


@click.command()
@click.argument("source", metavar="MAP")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of tables.")
@output_option("--png", help="Draw the map.")
@click.option("--centre", metavar="LON,LAT", callback=_parse_centre, help="Of a close-up picture.")
@click.option(
    "--span",
    "span_m",
    type=float,
    metavar="METRES",
    help=f"Width of a close-up picture.  [default with --centre: {STREET_SPAN_M:g}]",
)
@click.option("--level", type=int, metavar="N", help="Draw this level alone; 0 is the ground.")
@output_option("--geojson", help="Write layers for a GIS, in longitude and latitude.")
@output_option("--graphml", help="Write the walk graph.")
@click.option("--bbox", metavar="W,S,E,N", help="Import only this box, in degrees.")
@click.option(
    "--open-ground",
    type=click.Choice(["visibility", "prm"]),
    default="visibility",
    show_default=True,
    help="The roadmap over squares and parks.",
)
def inspect(
    source: str,
    as_json: bool,
    png: Path | None,
    centre: tuple[float, float] | None,
    span_m: float | None,
    level: int | None,
    geojson: Path | None,
    graphml: Path | None,
    bbox: str | None,
    open_ground: Literal["visibility", "prm"],
) -> None:
    """Show what the importer makes of a map.

    MAP is an OpenStreetMap file, or a bundled map: sodermalm or helsinki.
    """
    from citysim.city.load import load_city
    from citysim.osm.box import parse_box

    _check_close_up(png, centre, span_m)
    if level is not None and not png:
        raise click.UsageError("--level picks what a picture shows; add --png FILE")
    try:
        box = None if bbox is None else parse_box(bbox)
    except CitysimError as error:
        raise click.BadParameter(str(error), param_hint="'--bbox'") from None
    path = find_map(source)
    check_outputs(filter(None, (png, geojson, graphml)), [path])

    city = load_city(path, box, open_ground=open_ground)
    atexit.register(gc.freeze)  # else Python spends 0.4 s on sweeping Numba's objects as it exits
    if png:
        from citysim.cli.looks import check_level_option
        from citysim.output.picture import save_picture

        check_level_option(city, level)
        _write(partial(save_picture, window=_window(city, centre, span_m), level=level), city, png)
    if geojson or graphml:
        from citysim.output.city_files import write_geojson, write_graphml

        _write(write_geojson, city, geojson)
        _write(write_graphml, city, graphml)
    if as_json:
        from citysim.city.census import census

        click.echo(json.dumps(census(city), indent=2))
    else:
        from citysim.output.census_table import print_census

        print_census(city, path.name)


def _check_close_up(
    png: Path | None, centre: tuple[float, float] | None, span_m: float | None
) -> None:
    least_m, most_m = SPAN_LIMITS_M
    if span_m is not None and not least_m <= span_m <= most_m:
        raise click.UsageError(f"--span is {span_m:g}; expected {least_m} to {most_m:,} metres")
    if (centre or span_m) and not png:
        raise click.UsageError("--centre and --span frame a picture; add --png FILE")


def _window(
    city: "City", centre: tuple[float, float] | None, span_m: float | None
) -> "Window | None":
    if not (centre or span_m):
        return None
    import pyproj

    projection = pyproj.Proj(city.crs)
    west, south, east, north = city.bounds
    middle = (west + east) / 2, (south + north) / 2
    x, y = projection(*centre) if centre else middle
    if not (west <= x <= east and south <= y <= north):
        lon, lat = projection(*middle, inverse=True)
        raise CitysimError(
            f"--centre is off the map, whose middle is at {lon:.4f},{lat:.4f}. "
            "Longitude comes first."
        )
    half_m = (span_m or STREET_SPAN_M) / 2
    return x - half_m, y - half_m, x + half_m, y + half_m


def _write(writer: Callable[["City", Path], None], city: "City", path: Path | None) -> None:
    if path is None:
        return
    writer(city, path)
    click.echo(f"Wrote {path}", err=True)
