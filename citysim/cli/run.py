"""`citysim run`: simulate a map, a scenario file or an example."""

from functools import partial
from typing import Any

import click

from citysim.cli.looks import Wishes, look_options

file_option = partial(click.option, metavar="FILE")


@click.command()
@click.argument("source", required=False)
@click.option("--headless", is_flag=True, default=None, help="No window, as fast as possible.")
@click.option(
    "--duration",
    metavar="S",
    help="Simulated time: 300, 90s, 15m, 2h.  [default: 5m; in a window, until it is closed]",
)
@click.option(
    "--population", type=int, metavar="N", help="Start with N on their way, and keep about N."
)
@click.option(
    "--rate", type=float, metavar="R", help="Start empty, with R people per entrance per hour."
)
@click.option(
    "--drain/--no-drain",
    default=None,
    help="After the duration, go on until all have arrived, for at most 3 hours.",
)
@click.option("--activity", multiple=True, metavar="NAME", help="The demand. May be repeated.")
@file_option("--demand", help="Your own trips: a CSV of origins, destinations, counts and times.")
@click.option("--start", metavar="TIME", help="The clock at t = 0: 08:00, or an ISO date and time.")
@click.option(
    "--model", metavar="NAME", help="A named set of behaviours, or your own: FILE.py:NAME."
)
@click.option(
    "--behaviour",
    multiple=True,
    metavar="MODULE:CLASS",
    help="One more behaviour for everyone; also FILE.py:CLASS or an installed name.",
)
@click.option("--seed", type=int, metavar="K", help="The same seed repeats a run.  [default: 0]")
@click.option("--threads", type=int, metavar="N", help="[default: one for each core]")
@click.option("--dt", type=float, metavar="S", help="The time step.  [default: 0.1]")
@click.option("--bbox", metavar="W,S,E,N", help="Import only this box, in degrees.")
@file_option(
    "--trajectories", help="Write positions: .csv, .csv.gz, .parquet, .sqlite, .txt or .geojson."
)
@click.option("--interval", metavar="S", help="Time between two frames of those.  [default: 1]")
@file_option("--trips", help="Write a row for each person and leg: .csv, .csv.gz or .parquet.")
@file_option("--summary", help="Write the counts, measurements and settings as JSON.")
@file_option("--streets", help="Write the flow and crowding of each stretch of street as GeoJSON.")
@file_option("--report", help="Write an HTML page with maps, charts and a replay.")
@look_options
def run(source: str | None, **options: Any) -> None:
    """Simulate a map, a scenario file or an example.

    SOURCE is an OpenStreetMap file, a .toml scenario, a bundled map (sodermalm, helsinki) or a
    name from `citysim examples`. Left out, it is sodermalm. Options override a scenario file.
    """
    from citysim.cli.compiling import announcing_compilation
    from citysim.cli.terminal import introduce, report
    from citysim.cli.watch import carry_out
    from citysim.scenario.problems import OptionError
    from citysim.scenario.runner import load_scenario

    wishes = Wishes.taken_from(options)
    with announcing_compilation():
        try:
            prepared = load_scenario(source, **{k: v for k, v in options.items() if v != ()})
        except OptionError as error:
            raise click.UsageError(f"--{error}") from None
        introduce(prepared)
        is_cut_short = carry_out(prepared, wishes)
    report(prepared, wishes.files)
    if is_cut_short:
        raise click.Abort
