"""The three ways to take a prepared run to its end: in a window, on film, or unseen."""

import math
from contextlib import closing
from pathlib import Path

from citysim.cli.looks import Wishes
from citysim.cli.terminal import note, step_to_the_end
from citysim.scenario.runner import Run
from citysim.viewer.graphics import context
from citysim.viewer.options import Look
from citysim.viewer.sources.live import Live


def carry_out(run: Run, wishes: Wishes) -> bool:
    """Returns whether it was cut short, which closing the window of an endless run is not."""
    if wishes.files:
        _film(run, wishes)
    elif not run.scenario.headless and context.has_display():
        return _show(run, wishes)
    else:
        if not run.scenario.headless:
            note("There is no display, so this run is headless.")
        with run:
            step_to_the_end(run)
    return bool(run.summary["interrupted"])


def _look(run: Run, wishes: Wishes) -> Look:
    places = {name: place.shape for name, place in run.places.items()}
    return wishes.look(run.simulation.world.city, places)


def _show(run: Run, wishes: Wishes) -> bool:
    look, scenario = _look(run, wishes), run.scenario
    if scenario.duration is None and not scenario.drain:
        run.duration_s = math.inf
    with closing(context.open_window(look.size, "Run with --headless instead.")) as window, run:
        from citysim.viewer.window.player import Player  # pyglet settles on a display as this loads

        live = Live(run.simulation, run.stepping())
        live.step()  # any compiling is done before there is a window to freeze
        Player(window, live, look, Path(scenario.map or "scene").name).play(lambda: run.is_stopped)
        is_cut_short = run.is_stopped or (run.duration_s < math.inf and not live.is_over)
        if not live.is_over:
            run.stop()
    return is_cut_short


def _film(run: Run, wishes: Wishes) -> None:
    from citysim.viewer.export.encoders import save_picture
    from citysim.viewer.export.film import Film

    look = _look(run, wishes)
    wishes.check_files(run.scenario.outputs, run.inputs)
    with closing(context.open_offscreen()):
        live = Live(run.simulation, run.stepping())
        film = Film(live, look)
        with run:
            run.simulation.begin()
            video = wishes.video
            step_to_the_end(run, film.shoot(video, run.duration_s) if video else live.stepping())
            if wishes.screenshot:
                save_picture(film.picture(), wishes.screenshot)
