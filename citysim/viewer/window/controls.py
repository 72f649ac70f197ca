"""What the keys and the mouse do. The methods named on_* are pyglet's window events."""

import itertools
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from pyglet.window import key, mouse

from citysim.errors import CitysimError
from citysim.viewer.hud.hud import Slider
from citysim.viewer.options import COLOURINGS, FASTEST, SLOWEST
from citysim.viewer.sources.live import Live
from citysim.viewer.sources.replay import Replay
from citysim.viewer.view import View
from citysim.viewer.window.interventions import Interventions

ZOOM_STEP = 1.3
PAN_PX_PER_S = 700.0
CLICK_SLOP_PX = 4
MESSAGE_S = 5.0
JUMP_S = 10.0
PANS = {key.LEFT: (-1, 0), key.RIGHT: (1, 0), key.UP: (0, 1), key.DOWN: (0, -1)}

COMMON_KEYS = (
    ("drag, arrows", "Pan"),
    ("wheel, +, −", "Zoom"),
    ("0", "Show the whole map"),
    ("Space", "Pause or play"),
    ("full stop", "One step"),
    ("F, S, 1", "Faster, slower, real time"),
    ("C", "Colour by speed, activity, group or state"),
    ("D, G, T", "Density, walk graph, trails"),
    ("PgUp, PgDn", "Show one level alone: the next above or below"),
    ("V", "Show all levels"),
    ("click", "Follow a person"),
    ("Esc", "Stop following"),
    ("P", "Save a picture"),
)
LIVE_KEYS = (
    ("A", "Add a crowd at the pointer"),
    ("X", "Close or reopen the street at the pointer"),
    ("E", "Evacuate around the pointer"),
)
REPLAY_KEYS = (
    ("comma", "One step back"),
    ("J, L", f"{JUMP_S:g} s back or on"),
    ("Home, End", "To the start or the end"),
)
LAST_KEYS = (("H", "Show or hide this"), ("Q", "Quit"))


class Controls:
    def __init__(self, view: View, speed: float) -> None:
        self.view, self.speed = view, speed
        self.is_paused = self.shows_help = self.wants_picture = self.is_closed = False
        self._pointer: tuple[float, float] | None = None
        self._dragged_px = 0.0
        self._is_sliding = False
        self._held: set[int] = set()
        self._message, self._message_until = "", 0.0
        # By the letter typed, not by the key, so that they work in any layout.
        self._actions: dict[str, Callable[[], None]] = {
            " ": self._pause,
            ".": partial(self._wind, view.source.step),
            **dict.fromkeys("+=", partial(view.camera.zoom, ZOOM_STEP**2)),
            "-": partial(view.camera.zoom, ZOOM_STEP**-2),
            "0": self._show_all,
            "f": partial(self._change_speed, 2),
            "s": partial(self._change_speed, 0.5),
            "1": lambda: self._change_speed(1 / self.speed),
            "c": self._next_colouring,
            **{name[0]: partial(view.toggle, name) for name in ("density", "graph", "trails")},
            "v": partial(setattr, view, "level", None),
            "p": partial(setattr, self, "wants_picture", True),
            **dict.fromkeys("h?", self._toggle_help),
            "q": partial(setattr, self, "is_closed", True),
        }
        source = view.source
        own_keys = LIVE_KEYS if isinstance(source, Live) else REPLAY_KEYS
        self.keys = (*COMMON_KEYS, *own_keys, *LAST_KEYS)
        if isinstance(source, Live):
            acts = Interventions(source)
            self._actions["a"] = partial(
                self._intervene, lambda xy: acts.drop_crowd(xy, view.level)
            )
            self._actions["e"] = partial(self._intervene, acts.evacuate)
            self._actions["x"] = partial(
                self._intervene,
                lambda xy: acts.close_or_reopen(xy, view.camera.viewport.px_per_m, view.level),
            )
        if isinstance(source, Replay):
            self._actions[","] = partial(self._wind, source.step_back)
            self._actions["j"] = partial(source.advance, -JUMP_S)
            self._actions["l"] = partial(source.advance, JUMP_S)

    @property
    def is_playing(self) -> bool:
        return not (self.is_paused or self._is_sliding)

    @property
    def is_panning(self) -> bool:
        return bool(self._held)

    @property
    def message(self) -> str:
        return self._message if time.monotonic() < self._message_until else ""

    def say(self, message: str) -> None:
        self._message, self._message_until = message, time.monotonic() + MESSAGE_S

    def tick(self, elapsed_s: float) -> None:
        for symbol in self._held:
            self._pan(*(way * PAN_PX_PER_S * self.view.scale * elapsed_s for way in PANS[symbol]))

    def on_text(self, text: str) -> None:
        if action := self._actions.get(text.lower()):
            action()

    def on_key_press(self, symbol: int, modifiers: int) -> bool:
        source = self.view.source
        if symbol in PANS:
            self._held.add(symbol)
            self._pan(*(way * 20 for way in PANS[symbol]))  # for a tap between two frames
        elif symbol in (key.PAGEUP, key.PAGEDOWN):
            self.view.followed = None
            self.view.change_level(1 if symbol == key.PAGEUP else -1)
        elif symbol == key.F1 or (symbol == key.ESCAPE and self.shows_help):
            self._toggle_help()
        elif symbol == key.ESCAPE:
            self.view.followed = None
        elif symbol in (key.HOME, key.END) and isinstance(source, Replay):
            source.seek(source.first_s if symbol == key.HOME else source.last_s)
        return True  # or pyglet would close the window on Esc

    def on_key_release(self, symbol: int, modifiers: int) -> None:
        self._held.discard(symbol)

    def on_deactivate(self) -> None:
        self._held.clear()

    def on_mouse_motion(self, x: float, y: float, *_: Any) -> None:
        self._pointer = x, y

    on_mouse_enter = on_mouse_motion

    def on_mouse_press(self, x: float, y: float, *_: Any) -> None:
        self.on_mouse_motion(x, y)
        self._dragged_px = 0
        is_replay = isinstance(self.view.source, Replay)
        self._is_sliding = is_replay and self._pointer_px[1] < self._slider.top
        self._slide()

    def on_mouse_drag(self, x: float, y: float, *_: Any) -> None:
        before = self._pointer_px
        self.on_mouse_motion(x, y)
        dx, dy = (old - new for old, new in zip(before, self._pointer_px, strict=True))
        self._dragged_px += abs(dx) + abs(dy)
        if self._is_sliding:
            self._slide()
        elif self._dragged_px > CLICK_SLOP_PX:
            self._pan(dx, dy)

    def on_mouse_release(self, x: float, y: float, button: int, modifiers: int) -> None:
        if button == mouse.LEFT and self._dragged_px <= CLICK_SLOP_PX and not self._is_sliding:
            self.view.pick(self._pointer_px)
        self._is_sliding = False

    def on_mouse_scroll(self, x: float, y: float, _: float, notches: float) -> None:
        self.on_mouse_motion(x, y)
        pivot = self._pointer_px if self.view.followed is None else None
        self.view.camera.zoom(ZOOM_STEP ** min(max(notches, -5), 5), pivot)

    def on_close(self) -> bool:
        self.is_closed = True
        return True  # the window is closed by its owner, once the frame is done

    @property
    def _pointer_px(self) -> tuple[float, float]:
        width, height = self.view.camera.size
        return self._pointer or (width / 2, height / 2)

    @property
    def _slider(self) -> Slider:
        return Slider(self.view.camera.size, self.view.scale)

    def _slide(self) -> None:
        if self._is_sliding and isinstance(source := self.view.source, Replay):
            share = self._slider.share_at(self._pointer_px[0])
            source.seek(source.first_s + share * (source.last_s - source.first_s))

    def _pan(self, dx_px: float, dy_px: float) -> None:
        self.view.followed = None
        self.view.camera.pan(dx_px, dy_px)

    def _show_all(self) -> None:
        self.view.followed = None
        self.view.camera.show_all()

    def _pause(self) -> None:
        source = self.view.source
        if self.is_paused and isinstance(source, Replay) and source.is_over:
            source.seek(source.first_s)
        self.is_paused = not self.is_paused

    def _wind(self, move: Callable[[], None]) -> None:
        self.is_paused = True
        move()

    def _change_speed(self, factor: float) -> None:
        self.speed = min(max(self.speed * factor, SLOWEST), FASTEST)

    def _next_colouring(self) -> None:
        self.view.colour = dict(itertools.pairwise(COLOURINGS * 2))[self.view.colour]

    def _toggle_help(self) -> None:
        self.shows_help = not self.shows_help

    def _intervene(self, act: Callable[..., str]) -> None:
        try:
            self.say(act(self.view.camera.viewport.to_metres(self._pointer_px)))
        except CitysimError as error:
            self.say(str(error))
