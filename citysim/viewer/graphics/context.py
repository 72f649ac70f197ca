"""Getting an OpenGL context, with or without a screen."""

import os
import sys
import warnings
from typing import Any

import pyglet

from citysim.errors import CitysimError

OPENGL = (3, 3)
Size = tuple[int, int]


def has_display() -> bool:
    """Whether a window would be seen. A DISPLAY that nobody answers on counts as none."""
    if sys.platform in ("win32", "darwin"):
        return "SSH_CONNECTION" not in os.environ
    if not os.environ.get("DISPLAY"):
        return False
    try:
        from pyglet.libs.x11 import xlib
    except ImportError:
        return False
    connection = xlib.XOpenDisplay(None)
    if connection:
        xlib.XCloseDisplay(connection)
    return bool(connection)


def open_window(size: Size, remedy: str) -> Any:
    """A pyglet window that is still hidden."""
    return _open(size, "The window needs OpenGL 3.3, which this display does not offer", remedy)


def open_offscreen() -> Any:
    """A context to draw pictures in. pyglet settles on a display, or on none, once a process."""
    if sys.platform == "linux" and "pyglet.gl" not in sys.modules and not has_display():
        pyglet.options["headless"] = True
    remedy = "Install Mesa (on Debian: apt install libegl1 libgl1 libgl1-mesa-dri), or leave out"
    cause = "Pictures and videos are drawn with OpenGL 3.3, which was not found"
    return _open((64, 64), cause, f"{remedy} --screenshot and --video.")


def _open(size: Size, cause: str, remedy: str) -> Any:
    pyglet.options["shadow_window"] = False
    pyglet.options["debug_gl"] = False
    pyglet.options["dpi_scaling"] = "scaled"  # larger on a dense screen, and all in real pixels
    try:
        with warnings.catch_warnings(action="ignore"):
            config = pyglet.gl.Config(
                major_version=OPENGL[0], minor_version=OPENGL[1], double_buffer=True
            )
            window = pyglet.window.Window(
                *size, caption="citysim", resizable=True, visible=False, config=config
            )
    except Exception as error:  # each platform and driver fails in a way of its own
        raise CitysimError(f"{cause} ({str(error) or type(error).__name__}). {remedy}") from None
    if not window.context.get_info().have_version(*OPENGL):
        found = ".".join(map(str, window.context.get_info().get_version()))
        window.close()
        raise CitysimError(f"{cause} (it has {found}). {remedy}")
    return window
