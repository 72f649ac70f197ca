"""The window, and the loop that keeps it and its source going."""

import itertools
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from citysim.errors import CitysimError
from citysim.viewer.export.encoders import save_picture
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.hud.hud import elapsed
from citysim.viewer.options import Look
from citysim.viewer.sources.replay import Replay
from citysim.viewer.sources.source import Source
from citysim.viewer.view import Captions, View
from citysim.viewer.window.controls import Controls

FRAME_S = 1 / 60
STEPPING_BUDGET_S = 0.03  # a frame's time for the simulation; what does not fit is not caught up
LONGEST_FRAME_S = 0.25  # a longer hitch is not made up for
IDLE_AFTER_S = 1.5
IDLE_FRAME_S = 0.5  # while paused and left alone
METER_S = 1.0
SMALLEST = (480, 320)


class Meter:
    """Frames and simulated seconds to the second, over the last second or so."""

    def __init__(self) -> None:
        self.frames_per_s: float | None = None
        self.share_of_speed = 1.0
        self._frames, self._wall_s, self._wanted_s, self._made_s = 0, 0.0, 0.0, 0.0

    def count(self, wall_s: float, wanted_s: float, made_s: float) -> None:
        self._frames, self._wall_s = self._frames + 1, self._wall_s + wall_s
        self._wanted_s, self._made_s = self._wanted_s + wanted_s, self._made_s + made_s
        if self._wall_s >= METER_S:
            self.frames_per_s = self._frames / self._wall_s
            self.share_of_speed = self._made_s / self._wanted_s if self._wanted_s else 1.0
            self._frames, self._wall_s, self._wanted_s, self._made_s = 0, 0.0, 0.0, 0.0


class Player:
    def __init__(self, window: Any, source: Source, look: Look, name: str) -> None:
        """`window` is one from `open_window`, and is shown now."""
        self._window, self._name, self._title = window, name, ""
        window.switch_to()
        window.set_minimum_size(*SMALLEST)
        look = replace(look, size=window.get_framebuffer_size())
        self._painter, self.view = Painter(), View(source, look)
        self.controls, self.meter = Controls(self.view, look.speed or 1.0), Meter()
        self.controls.say("Scroll to zoom, click a person to follow them, H for help")
        self._touched = self._drawn = time.perf_counter()
        window.push_handlers(self.controls)
        window.push_handlers(**dict.fromkeys(_STIRRING, self._stir))
        window.set_visible()

    def play(self, is_stopped: Callable[[], bool] = lambda: False) -> None:
        """Until the window is closed, or a live source is over. A replay waits at its end."""
        controls, source = self.controls, self.view.source
        before = time.perf_counter()
        while not is_stopped():
            began = time.perf_counter()
            self._window.dispatch_events()
            if controls.is_closed or (source.is_over and not isinstance(source, Replay)):
                return
            is_idle = not controls.is_playing and began - self._touched > IDLE_AFTER_S
            if controls.is_panning or not is_idle or began - self._drawn > IDLE_FRAME_S:
                self.frame(began - before)
            before = began
            time.sleep(max(began + FRAME_S - time.perf_counter() - 0.001, 0))

    def frame(self, wall_s: float) -> None:
        controls, view, source = self.controls, self.view, self.view.source
        elapsed_s = min(wall_s, LONGEST_FRAME_S)
        controls.tick(elapsed_s)
        if controls.is_playing:
            was_s = source.time_s
            source.advance(elapsed_s * controls.speed, STEPPING_BUDGET_S)
            self.meter.count(wall_s, wall_s * controls.speed, source.time_s - was_s)
            controls.is_paused = source.is_over
            self._stir()
        self._fit_window()
        view.aim(elapsed_s)
        self._painter.begin(view.camera.size)
        if controls.wants_picture:
            controls.wants_picture = False
            self._save_picture()
        view.draw(self._painter, self._captions())
        self._window.flip()
        self._drawn = time.perf_counter()
        self._retitle()

    def _stir(self, *_: Any) -> None:
        self._touched = time.perf_counter()

    def _fit_window(self) -> None:
        width, height = (max(side, 1) for side in self._window.get_framebuffer_size())
        self.view.camera.size = width, height
        self.view.scale = max(float(self._window.scale), 1)

    def _captions(self) -> Captions:
        controls, meter = self.controls, self.meter
        pace = f"×{controls.speed:g}" if controls.is_playing else "Paused"
        if controls.is_playing and meter.share_of_speed < 0.85:
            reached = controls.speed * meter.share_of_speed
            pace = f"×{reached:.{0 if reached >= 10 else 1}f} of {pace}"
        has_rate = controls.is_playing and meter.frames_per_s is not None
        return Captions(
            pace=pace,
            frame_rate=f"{meter.frames_per_s:.0f} fps" if has_rate else "",
            message=controls.message,
            keys=controls.keys if controls.shows_help else (),
            is_paused=not controls.is_playing,
            has_slider=True,
        )

    def _retitle(self) -> None:
        state = f"×{self.controls.speed:g}"
        if not self.controls.is_playing:
            state = f"paused at {elapsed(self.view.source.time_s, tenths=True)}"
        if self._title != (title := f"citysim: {self._name}, {state}"):
            self._title = title
            self._window.set_caption(title)

    def _save_picture(self) -> None:
        names = (Path(f"citysim-{number}.png") for number in itertools.count(1))
        path = next(name for name in names if not (name.exists() or name.is_symlink()))
        self.view.draw(self._painter, Captions())
        try:
            save_picture(self._painter.read(), path)
            self.controls.say(f"Saved {path.absolute()}")
        except CitysimError as error:
            self.controls.say(str(error))


_STIRRING = (
    *("on_text", "on_key_press", "on_key_release", "on_resize", "on_expose"),
    *("on_mouse_press", "on_mouse_drag", "on_mouse_release", "on_mouse_scroll"),
)
