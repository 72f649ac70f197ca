"""A virtual display, and a user at it who runs citysim, types, points and looks."""

import ctypes
import os
import subprocess
import sys
import time
from contextlib import contextmanager

import numpy as np
from PIL import ImageGrab

COMMAND = [sys.executable, "-c", "import sys, citysim.cli.main as m; sys.exit(m.main())"]
PATIENCE_S = 20
STARTING_S = 240  # the kernels may have to be compiled first


@contextmanager
def virtual_display(size, *options, for_us=False):
    """Yields the display's name. `for_us` also makes it this process's own."""
    screen = f"-screen 0 {size[0]}x{size[1]}x24 -nolisten tcp -noreset -displayfd 1"
    command = ["Xvfb", *screen.split(), *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            name = f":{int(server.stdout.readline())}"
            if for_us:
                os.environ["DISPLAY"] = name
            yield name
        finally:
            server.terminate()


def wait_for(condition, patience_s=PATIENCE_S):
    """The condition's first true value."""
    deadline = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return value


class User:
    """Use it in a `with` block, which leaves no process behind."""

    def __init__(self, display, words, folder):
        self.display, self._environment = display, {**os.environ, "DISPLAY": display}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        self.process = subprocess.Popen(
            [*COMMAND, *words.split()], cwd=folder, env=self._environment, **pipes
        )

    def __enter__(self):
        def find_window():
            assert self.process.poll() is None, self.process.stderr.read()
            return self.do("search --name citysim:")

        try:
            self._window = wait_for(find_window, STARTING_S)
            # Without a window manager, keys go to whatever is under the pointer.
            self.do(f"windowmove {self._window} 0 0 mousemove 5 5")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def do(self, words):
        command = ["xdotool", *words.split()]
        done = subprocess.run(command, env=self._environment, capture_output=True, text=True)
        return done.stdout.strip()

    def resize(self, width, height):
        self.do(f"windowsize {self._window} {width} {height}")

    @property
    def title(self):
        return self.do(f"getwindowname {self._window}")

    def screen(self):
        return np.asarray(ImageGrab.grab(xdisplay=self.display))

    def sees(self, condition):
        """The first screen that meets the condition."""
        return wait_for(lambda: [s] if condition(s := self.screen()) else None)[0]

    def close_window(self):
        """As a window manager does when the close button is clicked."""
        from pyglet.libs.x11 import xlib

        connection, event = xlib.XOpenDisplay(self.display.encode()), xlib.XEvent()
        message = event.xclient
        message.type, message.window, message.format = xlib.ClientMessage, int(self._window), 32
        message.message_type = xlib.XInternAtom(connection, b"WM_PROTOCOLS", False)
        message.data.l[0] = xlib.XInternAtom(connection, b"WM_DELETE_WINDOW", False)
        xlib.XSendEvent(connection, message.window, False, 0, ctypes.byref(event))
        xlib.XCloseDisplay(connection)

    def ending(self):
        """The exit status, standard output and standard error."""
        out, err = self.process.communicate(timeout=STARTING_S)
        return self.process.returncode, out, err
