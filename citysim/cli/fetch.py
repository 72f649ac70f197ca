"""`citysim fetch`: download a map."""

import shlex
from pathlib import Path

import click

from citysim.errors import CitysimError

DEFAULT_SERVER = "https://overpass-api.de/api/interpreter"


# Unknown options pass, because a box in the western hemisphere starts with a minus sign.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("words", metavar="AREA", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="The map to write: .osm, .osm.gz, .osm.bz2 or .osm.pbf.",
)
@click.option(
    "--server", default=DEFAULT_SERVER, show_default=True, metavar="URL", help="An Overpass server."
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def fetch(words: tuple[str, ...], output: Path, server: str, force: bool) -> None:
    """Download a map from OpenStreetMap.

    AREA is a box in degrees, W,S,E,N, or a preset such as sodermalm. Any other name lists the
    presets.
    """
    from rich.console import Console
    from rich.progress import DownloadColumn, Progress, SpinnerColumn, TimeElapsedColumn

    from citysim.osm.box import format_box
    from citysim.osm.fetch import fetch_map
    from citysim.osm.overpass import check_server
    from citysim.osm.presets import parse_area

    for word in words:
        if word.startswith("-") and word.lstrip("-")[:1].isalpha():
            raise click.NoSuchOption(word)
    try:
        box = parse_area(" ".join(words))
        check_server(server)
    except CitysimError as error:
        raise click.UsageError(str(error)) from None

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    columns = (SpinnerColumn(), "{task.description}", DownloadColumn(), TimeElapsedColumn())
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task(f"Asking for {format_box(box)}", total=None)
        ways = fetch_map(
            box,
            output,
            server,
            force=force,
            on_bytes=lambda size: progress.update(task, completed=size, description="Downloading"),
            on_retry=console.print,
        )
    click.echo(
        f"Wrote {output}: {ways:,} ways, {output.stat().st_size / 1e6:.1f} MB. "
        "Map data © OpenStreetMap contributors, ODbL.\n"
        f"Next: citysim run {shlex.quote(str(output))}"
    )
