"""How fast the viewer is. Run it on a quiet machine: python tests/benchmarks/viewer.py

It opens real windows, on a virtual display with Mesa's software renderer unless DISPLAY is set.
"""

import math
import statistics
import sys
import time
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import pyproj

sys.path.insert(0, str(Path(__file__).parents[2]))

from citysim import load_scenario
from citysim.viewer.graphics import context
from citysim.viewer.options import Look
from citysim.viewer.sources.live import Live
from tests.viewer.desktop import virtual_display

STATION_LONLAT = (24.9430, 60.1702)
STREET_M = 150
FRAMES = 30
PLAY_S = 8.0


class NotDrawing:
    """Stands in for the painter, and does all its work but the calls to OpenGL."""

    largest_px = 16384

    def backdrop(self, *_):
        return nullcontext()

    def paste(self, *_):
        pass

    def _convert(self, *arguments, **_):
        for array in arguments:
            if isinstance(array, np.ndarray) and array.dtype != np.uint8:
                np.ascontiguousarray(array, np.float32)

    show_backdrop = triangles = lines = discs = people = _convert


def clocks():
    return np.array([time.perf_counter(), time.thread_time()])


def street(city):
    return {"centre": pyproj.Proj(city.crs)(*STATION_LONLAT), "span_m": STREET_M}


def own_work(population):
    """Every frame follows a step, which is the worst case: nothing of the last can be reused."""
    from citysim.viewer.view import Captions, View

    print(f"The viewer's own work in a frame, drawing aside, in ms (median of {FRAMES})")
    run = load_scenario("helsinki", population=population, activity="move-to-entrance")
    in_steps = np.zeros(2)

    def timed_steps():
        steps = run.stepping()
        while True:
            began = clocks()
            time_s = next(steps)
            in_steps[:] += clocks() - began
            yield time_s

    live = Live(run.simulation, timed_steps())
    live.step()
    near = street(live.city)
    looks = {
        "everyone in view": Look(),
        "everyone in view, by group": Look(colour="group"),
        "everyone in view, density": Look(overlays=frozenset({"density"})),
        "everyone in view, trails": Look(overlays=frozenset({"trails"})),
        "street zoom": Look(**near),
        "following a person": Look(follow=int(live.people.id[0])),
    }
    for name, look in looks.items():
        view, spent = View(live, look), []
        live.advance(12 if "trails" in look.overlays else 0)
        for _ in range(FRAMES):
            began = clocks() - in_steps
            live.advance(run.simulation.world.step_s)
            view.aim(1 / 30)
            view.draw(NotDrawing(), Captions("×1", "30 fps"))
            spent.append(clocks() - in_steps - began)
        wall_ms, cpu_ms = 1000 * np.median(spent, axis=0)
        print(f"  {len(live.people):,} people, {name}: {wall_ms:.1f} wall, {cpu_ms:.1f} CPU")


def frame_rate(window, population):
    from citysim.viewer.window.player import Player

    print(f"Playing at real time in a window, on {window.context.get_info().get_renderer()}")
    run = load_scenario("helsinki", population=population)
    run.duration_s = math.inf
    live = Live(run.simulation, run.stepping())
    live.advance(2)
    looks = {
        "street zoom": Look(**street(live.city)),
        "following a person": Look(follow=int(live.people.id[live.people.state == 0][0])),
        "whole map": Look(),
    }
    for name, look in looks.items():
        player, stamps = Player(window, live, look, "benchmark"), []
        player.frame(0)
        began_cpu_s, began_s = time.process_time(), live.time_s

        def is_over(stamps=stamps):
            stamps.append(time.perf_counter())
            return stamps[-1] - stamps[0] > PLAY_S

        player.play(is_over)
        frames, wall_s = len(stamps) - 1, stamps[-1] - stamps[0]
        slow_ms = 1000 * statistics.quantiles(np.diff(stamps), n=20)[-1]
        print(
            f"  {len(live.people):,} people, {name}: {frames / wall_s:.0f} frames a second at "
            f"×{(live.time_s - began_s) / wall_s:.2f}; 95% within {slow_ms:.0f} ms; "
            f"{1000 * (time.process_time() - began_cpu_s) / frames:.1f} ms of CPU each"
        )


if __name__ == "__main__":
    with (
        nullcontext() if context.has_display() else virtual_display(Look.size, for_us=True),
        closing(context.open_window(Look.size, "")) as opened,
    ):
        frame_rate(opened, 5000)
        own_work(100_000)
