"""Turning the activities' rates into groups, each with its door and its time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta

import numpy as np

from citysim.activities.activity import Activity, overrides
from citysim.activities.kinds import Kind, assign_kinds
from citysim.activities.parties import Parties, mean_group_size
from citysim.arrays import Floats, Indices
from citysim.engine import plugins
from citysim.engine.world import World


@dataclass
class Source:
    """An activity in a run, and its rates when it was last polled."""

    activity: Activity
    name: str
    is_retired: bool = False
    polled_s: float = math.inf
    cumulative: Floats = field(default_factory=lambda: np.zeros(0))  # people per second
    people_per_s: float = 0.0
    groups_per_s: float = 0.0

    @property
    def has_rate(self) -> bool:
        return not self.is_retired and overrides(self.activity, "rate")

    def random(self, world: World) -> np.random.Generator:
        return world.random(f"activity {self.name}")

    def poll(self, world: World, time_s: float) -> float:
        """Have the rates be those of a time, which may lie ahead. Returns until when they hold."""
        period_s = max(self.activity.period_s, world.step_s)
        if not self.polled_s <= time_s < self.polled_s + period_s - 1e-6:
            method, entrances = self.activity.rate, len(world.city.entrances.node)
            clock = world.start + timedelta(seconds=max(time_s, world.time_s))
            rates = plugins.call(method, world, clock)
            rates = np.full(entrances, rates) if np.ndim(rates) == 0 else rates
            rates = plugins.as_float32(method, rates, (entrances,))
            self.polled_s, self.cumulative = time_s, rates.cumsum(dtype=np.float64) / 3600
            self.people_per_s = float(self.cumulative[-1]) if entrances else 0.0
            if not (rates.min(initial=0) >= 0 and self.people_per_s < math.inf):
                raise plugins.PluginError(
                    f"{plugins.name_of(method)} returned a negative, infinite or NaN rate."
                )
            self.groups_per_s = self.people_per_s / mean_group_size(self.activity.group_sizes)
        return self.polled_s + period_s

    def origins(self, groups: int, random: np.random.Generator) -> Indices:
        return self.cumulative.searchsorted(random.random(groups) * self.people_per_s, "right")


def claim(
    world: World, sources: Sequence[Source], number: int, kinds: Sequence[Kind], parties: Parties
) -> Parties:
    parties.activity[:] = number
    if kinds:
        assign_kinds(kinds, world, parties, sources[number].name)
    return parties


def draw(
    world: World,
    sources: Sequence[Source],
    kinds: Sequence[Kind],
    span_s: tuple[float, float],
    people_per_s: float | None,
) -> tuple[Parties, Floats]:
    """The groups that set out in a span of time, and when, in order.

    With `people_per_s`, the rates give only the mix of trips.
    """
    rated = {number: source for number, source in enumerate(sources) if source.has_rate}
    drawn: dict[int, list[tuple[Indices, Floats]]] = {}
    (time_s, end_s), random = span_s, world.random("departures")
    while time_s < end_s and rated:
        until_s = min(end_s, *(source.poll(world, time_s) for source in rated.values()))
        total = sum(source.people_per_s for source in rated.values())
        scale = 1 if people_per_s is None or total == 0 else people_per_s / total
        for number, source in rated.items():
            if groups := random.poisson(scale * source.groups_per_s * (until_s - time_s)):
                due = source.origins(groups, random), random.uniform(time_s, until_s, groups)
                drawn.setdefault(number, []).append(due)
        time_s = until_s
    every, times = [Parties.none()], [np.zeros(0)]
    for number in sorted(drawn):
        source, (origins, due_s) = (
            rated[number],
            map(np.concatenate, zip(*drawn[number], strict=True)),
        )
        own = plugins.call(source.activity.parties, world, origins, source.random(world))
        every.append(claim(world, sources, number, kinds, own))
        times.append(np.resize(due_s, len(own)))
    due_s = np.concatenate(times)
    order = np.argsort(due_s)
    return Parties.joined(every)[order], due_s[order]
