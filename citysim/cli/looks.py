"""The options that `run` and `view` share: what to look at, and pictures instead of a window."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import click

from citysim.errors import CitysimError, did_you_mean
from citysim.viewer.options import (
    COLOURINGS,
    FASTEST,
    OVERLAYS,
    PICTURE_FORMATS,
    SLOWEST,
    VIDEO_FORMATS,
    Look,
)

if TYPE_CHECKING:
    from citysim.city.model import City

SIDE_PX = (240, 8192)
SPAN_M = (1.0, 1e6)


def _between(low: float, high: float) -> Callable[..., float | None]:
    def check(_: click.Context, __: click.Parameter, value: float | None) -> float | None:
        if value is not None and not low <= value <= high:  # click's own range lets NaN pass
            raise click.BadParameter(f"{value:g} is not from {low:g} to {high:g}.")
        return value

    return check


def _size(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int]:
    if text is None:
        return Look.size
    match = re.fullmatch(r"\s*(\d{1,6})\s*[x×,]\s*(\d{1,6})\s*", text.lower())
    if not match or not all(SIDE_PX[0] <= int(side) <= SIDE_PX[1] for side in match.groups()):
        limits = "{} to {}".format(*SIDE_PX)
        raise click.BadParameter(
            f"'{text}' is not a size such as 1920x1080, with sides of {limits}."
        )
    return int(match[1]), int(match[2])


def _ending_in(extensions: Iterable[str]) -> Callable[..., Path | None]:
    def check(_: click.Context, __: click.Parameter, name: str | None) -> Path | None:
        if name is not None and Path(name).suffix.lower() not in extensions:
            raise click.BadParameter(f"'{name}' does not end in {' or '.join(extensions)}.")
        return None if name is None else Path(name)

    return check


_OPTIONS = (
    click.option(
        "--screenshot",
        metavar="FILE",
        callback=_ending_in(PICTURE_FORMATS),
        help="Write a .png or .jpg instead of opening a window.",
    ),
    click.option(
        "--video",
        metavar="FILE",
        callback=_ending_in(VIDEO_FORMATS),
        help="Write an .mp4 or .gif instead of opening a window.",
    ),
    click.option(
        "--look-at", metavar="WHERE", help="A name on the map, LON,LAT, or a scene's X,Y."
    ),
    click.option(
        "--span",
        type=float,
        metavar="M",
        callback=_between(*SPAN_M),
        help="Metres across the view.  [default: all, or 200 with --look-at]",
    ),
    click.option("--follow", type=click.IntRange(0, 2**53), metavar="ID", help="Follow a person."),
    click.option("--level", type=int, metavar="N", help="Show this level alone; 0 is the ground."),
    click.option(
        "--colour",
        "--color",
        type=click.Choice(COLOURINGS),
        default=COLOURINGS[0],
        help="What people's colours show.  [default: speed]",
    ),
    click.option("--overlay", type=click.Choice(OVERLAYS), multiple=True, help="Repeatable."),
    click.option(
        "--speed",
        type=float,
        metavar="X",
        callback=_between(SLOWEST, FASTEST),
        help="Times real time.  [default: 1, or what fits a video into 30 s]",
    ),
    click.option("--size", metavar="WxH", callback=_size, help="In pixels.  [default: 1280x800]"),
)
NEAR_SPAN_M = 200.0


def look_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


@dataclass(frozen=True)
class Wishes:
    screenshot: Path | None
    video: Path | None
    look_at: str | None
    span: float | None
    follow: int | None
    level: int | None
    colour: str
    overlay: tuple[str, ...]
    speed: float | None
    size: tuple[int, int]

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        return cls(**{name: options.pop(name) for name in cls.__annotations__})

    @property
    def files(self) -> list[Path]:
        return [path for path in (self.screenshot, self.video) if path]

    def check_files(self, others: Iterable[Path], inputs: Iterable[Path]) -> None:
        """Fail now if they cannot be drawn or written."""
        from citysim.output.paths import check_outputs
        from citysim.viewer.export.encoders import find_ffmpeg, is_gif

        check_outputs([*others, *self.files], inputs)
        if self.video and not is_gif(self.video):
            find_ffmpeg()

    def look(self, city: "City", places: dict[str, Any] | None = None) -> Look:
        """`places` has the shapes that a scenario names."""
        check_level_option(city, self.level)
        centre, span_m = None, self.span
        if self.look_at is not None:
            centre = _point(self.look_at, city) or _named(self.look_at, city, places or {})
            span_m = span_m or min(NEAR_SPAN_M, city.bounds[2] - city.bounds[0])
        shown = (self.colour, frozenset(self.overlay), self.follow, self.speed, self.level)
        return Look(self.size, centre, span_m, *shown)


def check_level_option(city: "City", level: int | None) -> None:
    from citysim.output.city_traits import check_level

    try:
        check_level(city, level)
    except CitysimError as error:
        raise click.BadParameter(str(error), param_hint="'--level'") from None


def _point(text: str, city: "City") -> tuple[float, float] | None:
    import pyproj

    try:
        x, y = map(float, text.replace("−", "-").replace(",", " ").split())
    except ValueError:
        return None
    west, south, east, north = city.bounds
    project = pyproj.Proj(city.crs) if city.crs else lambda *xy, **_: xy
    xy = project(x, y)
    if all(map(math.isfinite, xy)) and west <= xy[0] <= east and south <= xy[1] <= north:
        return xy[0], xy[1]
    middle = "{:.6g},{:.6g}".format(*project((west + east) / 2, (south + north) / 2, inverse=True))
    order = "longitude,latitude" if city.crs else "x,y in metres"
    raise click.UsageError(
        f"--look-at {text} is off the map. Give {order}; the middle is {middle}."
    )


def _named(name: str, city: "City", places: dict[str, Any]) -> tuple[float, float]:
    """Of several things of that name, the largest; and of a street, its longest way."""
    wanted = name.strip().casefold()
    for names, shapes in ((places, places.values()), (city.landmarks.name, city.landmarks.shape)):
        found = [s for n, s in zip(names, shapes, strict=True) if n and n.casefold() == wanted]
        if found:
            middle = max(found, key=lambda shape: (shape.area, shape.length)).centroid
            return middle.x, middle.y
    hint = did_you_mean(name, filter(None, [*places, *city.landmarks.name]))
    raise click.UsageError(
        f"--look-at is '{name}'; expected a name on the map, or two coordinates.{hint}"
    )
