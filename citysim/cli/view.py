"""`citysim view`: replay a trajectories file."""

import math
import threading
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from citysim.cli.looks import Wishes, look_options
from citysim.errors import CitysimError
from citysim.viewer.options import Look

if TYPE_CHECKING:
    from citysim.scenario.ground import Ground
    from citysim.viewer.sources.replay import Replay

WITHOUT_A_WINDOW = "Write a picture with --screenshot FILE, or a film with --video FILE."


@click.command()
@click.argument("trajectories")
@click.option("--map", "map_", metavar="MAP", help="A map, a scenario file or a run's summary.")
@click.option("--at", metavar="S", help="The time to begin at: 300, 90s, 15m, 2h.")
@click.option("--duration", metavar="S", help="How much a video covers.  [default: to the end]")
@look_options
def view(
    trajectories: str, map_: str | None, at: str | None, duration: str | None, **options: Any
) -> None:
    """Replay a finished run over its map.

    TRAJECTORIES is a file that `citysim run --trajectories` wrote, in any of its formats. Without
    --map, the map is taken from the run's summary beside it, or from among those imported lately.
    A screenshot shows the busiest moment unless --at or --follow is given.
    """
    wishes, path = Wishes.taken_from(options), Path(trajectories)
    at_s, duration_s = _seconds("at", at), _seconds("duration", duration)
    if duration is not None and not wishes.video:
        raise click.UsageError("--duration is the length of a --video; give both, or neither.")
    wishes.check_files([], [path])
    replay, ground = load_replay(path, map_)
    if at_s is not None and not min(replay.first_s, 0) <= at_s <= replay.last_s:
        span = f"{replay.first_s:g} to {replay.last_s:g} s"
        raise click.UsageError(f"--at is {at}; expected {span}, which {path} covers.")
    if wishes.follow is not None and replay.entry_s(wishes.follow) is None:
        raise click.UsageError(f"--follow is {wishes.follow}; nobody in {path} has that id.")
    if at_s is None and wishes.follow is not None:
        at_s = replay.entry_s(wishes.follow)
    look = wishes.look(ground.city)
    replay.seek(replay.first_s if at_s is None else at_s)
    if wishes.files:
        wishes.check_files([], [path, *ground.inputs])
        _film(replay, look, wishes, replay.busiest_s if at_s is None else at_s, duration_s)
    else:
        _show(replay, look, path.name)


def _show(replay: "Replay", look: Look, name: str) -> None:
    from citysim.viewer.graphics import context

    if not context.has_display():
        raise CitysimError(f"There is no display to open a window on. {WITHOUT_A_WINDOW}")
    with closing(context.open_window(look.size, "Update the graphics driver.")) as window:
        from citysim.viewer.window.player import Player

        Player(window, replay, look, name).play()


def _film(
    replay: "Replay", look: Look, wishes: Wishes, picture_s: float, duration_s: float | None
) -> None:
    from citysim.viewer.export.encoders import save_picture
    from citysim.viewer.export.film import Film
    from citysim.viewer.graphics.context import open_offscreen

    with closing(open_offscreen()):
        film, first_s = Film(replay, look), replay.time_s
        if wishes.video:
            end_s = min(first_s + (math.inf if duration_s is None else duration_s), replay.last_s)
            _wait_for(film.shoot(wishes.video, end_s - first_s, end_s), first_s, end_s)
        if wishes.screenshot:
            replay.seek(picture_s)
            save_picture(film.picture(), wishes.screenshot)
    click.echo(f"Wrote {', '.join(map(str, wishes.files))}")


def _seconds(option: str, text: str | None) -> float | None:
    from citysim.cli.choices import checked_options

    try:
        return checked_options(duration=text).duration
    except click.UsageError as error:
        raise click.UsageError(error.message.replace("duration", option, 1)) from None


def load_replay(path: Path, map_: str | None) -> tuple["Replay", "Ground"]:
    from citysim.cli.terminal import note
    from citysim.scenario.ground import find_ground, positions_on, set_clock
    from citysim.viewer.recordings.read import blaming, read_table
    from citysim.viewer.recordings.recording import recording_of
    from citysim.viewer.sources.replay import Replay

    table = read_table(path)
    with blaming(path):
        ground = find_ground(path, table, map_)
        set_clock(ground, table)
        recording = recording_of(table, positions_on(ground, table))
    found = f"The map is from {ground.name}." if ground.name else "No map was found; give --map."
    for text in filter(None, [*table.notes, found * (map_ is None), ground.city.notice]):
        note(text)
    return Replay(recording, ground.city, ground.closures), ground


def _wait_for(times: Generator[float, None, None], first_s: float, end_s: float) -> None:
    from rich.console import Console
    from rich.progress import Progress

    from citysim.scenario.interrupts import deferring_interrupts

    console, stop = Console(stderr=True), threading.Event()
    bar = Progress(console=console, transient=True, disable=not console.is_terminal)
    with deferring_interrupts(stop), bar, closing(times):
        task = bar.add_task("Filming", total=end_s - first_s)
        for time_s in times:
            bar.update(task, completed=time_s - first_s)
            if stop.is_set():
                raise click.Abort
