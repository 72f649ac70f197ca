"""`citysim stress`: how many people this machine can run."""

import json
from functools import partial
from typing import Any

import click

from citysim.limits import LIMITS

SCENES = ("city", "open", "empty", "dense")


def _whole(name: str, least: int = 0) -> click.IntRange:
    return click.IntRange(max(int(LIMITS[name][0]), least), int(LIMITS[name][1]))


@click.command()
@click.argument("source", metavar="[MAP]", required=False)
@click.option("--scene", type=click.Choice(SCENES), default="city", show_default=True)
@click.option("--agents", type=_whole("population", 1), default=10_000, metavar="N")
@click.option("--duration", default="30", metavar="S", help="Simulated time.  [default: 30]")
@click.option("--model", metavar="NAME", help="A named set of behaviours.")
@click.option("--threads", type=_whole("threads"), metavar="N")
@click.option("--seed", type=_whole("seed"), default=0, metavar="K")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def stress(
    source: str | None, scene: str, agents: int, duration: str, as_json: bool, **settings: Any
) -> None:
    """Time the engine without a window or files.

    \b
    city   people walk from door to door on MAP (default: the bundled sodermalm)
    open   single walkers at 0.5 per m² head in all directions
    empty  standing people only keep their distance
    dense  all walk to one point; timed once they are packed
    """
    from citysim import stress as scenes
    from citysim.city.load import load_city
    from citysim.cli.choices import checked_options
    from citysim.cli.compiling import announcing_compilation

    if source and scene != "city":
        raise click.UsageError(f"The {scene} scene takes no map; leave out MAP or --scene.")
    settings = {name: value for name, value in settings.items() if value is not None}
    duration_s = checked_options(duration=duration, **settings).duration
    if not duration_s:
        raise click.UsageError("--duration is 0; expected some time to measure.")
    load = partial(load_city, source or "sodermalm") if scene == "city" else None
    with announcing_compilation():
        result = scenes.stress(scene, agents, duration_s, load=load, **settings)
    click.echo(json.dumps(result) if as_json else _describe(result))


def _describe(result: dict[str, Any]) -> str:
    lines = [
        "{scene}: {agents:,} people, {simulated_s:g} s in {wall_s:.2f} s, {threads} thread(s).",
        "{pedestrian_seconds_per_s:,} people in real time; {steps_per_s:,} steps a second.",
        "Mean speed {mean_speed:.2f} m/s, {stuck:,} stuck, peak memory {peak_memory_mb:,.0f} MB.",
    ]
    phases = sorted(result["phases"].items(), key=lambda phase: -phase[1])
    shares = [f"  {name:<16}{seconds / result['wall_s']:6.1%}" for name, seconds in phases]
    return "\n".join([*(line.format_map(result) for line in lines), *shares])
