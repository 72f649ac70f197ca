"""What a run shows in the terminal: notes and progress on stderr, the result on stdout."""

import sys
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TimeRemainingColumn

from citysim.scenario.runner import Run

REDRAW_S = 0.2
LOG_EVERY_S = 30.0  # where stderr is a file, which has no use for a moving bar


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)  # rich redirects this to keep it above the bar


def printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"  # a legacy code page may lack a name's letters
    return text.encode(encoding, "replace").decode(encoding)


def introduce(run: Run) -> None:
    city = run.simulation.world.city
    if city.notice:
        note(city.notice)
    if count := len(city.warnings):
        note(f"The map has {count} warning{'s' * (count > 1)}; `citysim inspect` lists them.")
    for text in run.notes:
        note(text)


def step_to_the_end(run: Run, times: Iterable[float] | None = None) -> None:
    """`times` may stand in for the run's own stepping."""
    console = Console(stderr=True)
    columns = (BarColumn(), "{task.description}", TimeRemainingColumn())
    with Progress(
        *columns,
        console=console,
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as progress:
        task = progress.add_task("Starting", total=run.duration_s)
        period_s = REDRAW_S if console.is_terminal else LOG_EVERY_S
        shown = time.monotonic()
        for time_s in times or run.stepping():
            if time.monotonic() - shown >= period_s:
                shown = time.monotonic()
                of = "draining" if time_s > run.duration_s else f"of {run.duration_s:,.0f} s"
                state = f"{time_s:,.0f} s {of}, {len(run.simulation.crowd):,} on the streets"
                progress.update(task, completed=time_s, description=state, refresh=True)
                if not console.is_terminal:
                    note(state)


def _what_became_of_people(counts: dict[str, Any]) -> Iterator[str]:
    always, if_any = ("spawned", "arrived", "active"), ("queued", "unroutable", "removed")
    listed = [f"{counts[key]:,} {key}" for key in (*always, *filter(counts.get, if_any))]
    yield f"People: {', '.join(listed)}{'; none gridlocked' * (not counts['gridlocked'])}."
    if queuing := counts["stuck"] - counts["gridlocked"]:
        yield f"Queuing: {queuing:,} stood for a minute or more, in queues that were being served."
    if counts["gridlocked"]:
        yield f"Gridlocked: {counts['gridlocked']:,} stood in jams that nobody left for a minute."
    if counts["trapped"]:
        yield f"Trapped: {counts['trapped']:,} had no way to their goal at the end."


def report(run: Run, pictures: Iterable[Path] = ()) -> None:
    summary = run.summary
    lines = [f"Simulated {summary['simulated_s']:,.10g} s in {summary['wall_s']:,.1f} s."]
    lines += _what_became_of_people(run.simulation.summary())
    for name, line in summary.get("lines", {}).items():
        flow = ", {flow_per_s:.3g} per s, {flow_per_m_s:.3g} per m per s" * bool(line["flow_per_s"])
        lines.append(f"Line {name}: {line['count']:,} crossed{flow.format_map(line)}.")
    for name, area in summary.get("areas", {}).items():
        figures = "{mean_density:.2f} per m² (peak {peak_density:.2f}), {mean_speed:.2f} m/s"
        lines.append(
            f"Area {name}: {figures.format_map(area) if area['peak_density'] else 'empty'}."
        )
    if outputs := [*run.scenario.outputs, *pictures]:
        lines.append(f"Wrote {', '.join(map(str, outputs))}")
    text = printable("\n".join(lines))
    # Standard output may itself be one of the files.
    click.echo(text, err=any(path.as_posix() == "/dev/stdout" for path in outputs))
