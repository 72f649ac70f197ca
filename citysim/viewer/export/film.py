"""A source to a picture or a video, without a window."""

import itertools
import math
from collections.abc import Generator
from pathlib import Path

from PIL import Image

from citysim.errors import CitysimError
from citysim.viewer.export import encoders
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.options import Look
from citysim.viewer.sources.source import Source
from citysim.viewer.view import Captions, View

LONGEST_VIDEO_S = 30.0  # unless a speed is given
PLAIN_SIZE = (1280, 800)  # at which words have their usual size


class Film:
    """Needs the context from `open_offscreen`."""

    def __init__(self, source: Source, look: Look) -> None:
        self._look, self._painter, self.view = look, Painter(), View(source, look)
        if max(look.size) > self._painter.largest_px:
            limit = self._painter.largest_px
            raise CitysimError(f"This OpenGL draws at most {limit} pixels a side; lower --size.")
        self.view.scale = max(math.sqrt(math.prod(look.size) / math.prod(PLAIN_SIZE)), 0.85)

    def picture(self, pace: str = "") -> Image.Image:
        self.view.aim(math.inf)
        self._painter.begin(self._look.size, offscreen=True)
        self.view.draw(self._painter, Captions(pace))
        return self._painter.read()

    def shoot(
        self, path: Path, length_s: float, end_s: float = math.inf
    ) -> Generator[float, None, None]:
        """Record until the source is over or at `end_s`, yielding the time of each frame.

        `length_s`, how long that is expected to last, sets the speed if the look has none.
        """
        source, first_s = self.view.source, self.view.source.time_s
        speed = self._look.speed or max(math.ceil(length_s / LONGEST_VIDEO_S), 1)
        with encoders.open_video(path, self._look.size) as add:
            for number in itertools.count(1):
                add(self.picture(f"×{speed:.4g}"))
                yield source.time_s
                was_s, next_s = (
                    source.time_s,
                    first_s + number * speed / encoders.frames_per_s(path),
                )
                source.advance(min(next_s, end_s) - was_s)
                if source.time_s <= was_s + 1e-9:
                    return
