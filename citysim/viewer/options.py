"""What the user asks to see. This module loads fast, since the options are made from it."""

from dataclasses import dataclass

COLOURINGS = ("speed", "activity", "group", "state")
OVERLAYS = ("density", "graph", "trails")
SLOWEST, FASTEST = 1 / 16, 4096.0
PICTURE_FORMATS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG"}
VIDEO_FORMATS = (".mp4", ".gif")


@dataclass(frozen=True)
class Look:
    size: tuple[int, int] = (1280, 800)
    centre: tuple[float, float] | None = None  # in the city's metres
    span_m: float | None = None  # across the view
    colour: str = COLOURINGS[0]
    overlays: frozenset[str] = frozenset()
    follow: int | None = None
    speed: float | None = None  # simulated seconds to a second on the screen
    level: int | None = None  # to be shown alone
