"""The colours of people, and the legends that explain them."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from citysim.arrays import Array, Floats, Indices
from citysim.engine.crowd import State
from citysim.output.maps import palette
from citysim.viewer.sources.source import People

ACCENT = "#1d4ed8"
ALARM = "#d7191c"
MUTED = "#77716a"
DISTINCT = (
    *("#1d4ed8", "#e8590c", "#0f9d58", "#c2187a", "#7b3fe4", "#0b98b3"),
    *("#b8860b", "#d7191c", "#5c7c0a", "#6b4226", "#f06595", "#12305c"),
)
STATES = {
    State.WALKING: ACCENT,
    State.WAITING: "#e8890c",
    State.QUEUING: "#7b3fe4",
    State.DWELLING: "#0f9d58",
    State.LOST: "#e64fa3",
    State.PANIC: ALARM,
    State.FALLEN: "#111111",
}
ALONE = "#6f7680"
SHADES = 256


@cache
def rgba(colour: str, opacity: float = 1) -> Array:
    return np.array([*palette.rgb(colour), round(255 * opacity)], np.uint8)


def _pick(table: Array, rows: Indices) -> Array:
    return table.view(np.uint32).ravel().take(rows).view(np.uint8).reshape(*rows.shape, 4)


@cache
def _table(*colours: str) -> Array:
    return np.array([rgba(colour) for colour in colours])


@dataclass(frozen=True)
class Swatches:
    title: str
    entries: tuple[tuple[str, str], ...]  # name and colour


@dataclass(frozen=True)
class Ramp:
    """Colours over 0..1."""

    title: str
    stops: tuple[tuple[float, str, float], ...]  # where, colour and opacity
    ticks: tuple[tuple[float, str], ...]

    @cached_property
    def table(self) -> Array:
        at, colours = [stop[0] for stop in self.stops], [rgba(*stop[1:]) for stop in self.stops]
        shares = np.linspace(0, 1, SHADES)
        channels = [np.interp(shares, at, channel) for channel in np.transpose(colours)]
        return np.column_stack(channels).round().astype(np.uint8)

    def __call__(self, share: Floats) -> Array:
        return _pick(self.table, (np.clip(share, 0, 1) * (SHADES - 1)).astype(np.uint8))


FASTEST = 2.0  # m/s, where the ramp ends
SPEED = Ramp(
    "Speed, m/s",
    (
        (0, ALARM, 1),
        (0.25, "#f08c00", 1),
        (0.45, "#0c9a8d", 1),
        (0.65, ACCENT, 1),
        (1, "#4a148c", 1),
    ),
    ((0, "0"), (0.25, "0.5"), (0.5, "1"), (0.75, "1.5"), (1, "2")),
)


def colours_of(people: People, rows: Indices, by: str) -> Array:
    if by == "speed":
        speed = np.abs(people.velocity.view(np.complex64).take(rows))
        return SPEED(speed * np.float32(1 / FASTEST))
    if by == "state":
        return _pick(_table(*STATES.values()), people.state.take(rows))
    if by == "activity":
        return _pick(_table(*DISTINCT), (people.activity.take(rows) - 1) % len(DISTINCT))
    group = people.group.take(rows)
    hue = np.where(people.group_size.take(rows) > 1, group % len(DISTINCT), len(DISTINCT))
    return _pick(_table(*DISTINCT, ALONE), hue)


def legend_of(people: People, activities: list[str], by: str) -> Ramp | Swatches:
    if by == "speed":
        return SPEED
    if by == "group":
        return Swatches("Group", (("alone", ALONE), ("together: one colour a group", DISTINCT[1])))
    present = np.flatnonzero(np.bincount(getattr(people, by))).tolist()
    if by == "state":
        return Swatches("State", tuple((State(n).name.lower(), STATES[State(n)]) for n in present))
    entries = tuple((activities[n], DISTINCT[(n - 1) % len(DISTINCT)]) for n in present)
    return Swatches("Activity", entries[: len(DISTINCT)])
