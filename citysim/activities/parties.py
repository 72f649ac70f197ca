"""People who are about to set out, as groups."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from citysim.arrays import Flags, Floats, Indices
from citysim.routing.routes import Goals

SLOWER_PER_COMPANION = 0.06  # m/s (Moussaïd et al. 2010)
SPEED_RANGE_SD = 2.8  # keeps the default within 0.6 to 2.1 m/s
LEAST_SPEED = 0.1
NEWCOMERS = NO_KIND = ANY_SPOT = -1


@dataclass(frozen=True)
class Speeds:
    """Preferred speeds in m/s: a normal distribution without its far tails (Weidmann 1993)."""

    mean: float = 1.34
    sd: float = 0.26

    def draw(self, sizes: Indices, random: np.random.Generator) -> Floats:
        """One speed for each group."""
        deviation = np.clip(random.standard_normal(len(sizes)), -SPEED_RANGE_SD, SPEED_RANGE_SD)
        slowing = SLOWER_PER_COMPANION * np.minimum(sizes - 1, 3)
        speeds: Floats = np.maximum(self.mean + self.sd * deviation - slowing, LEAST_SPEED)
        return speeds


def mean_group_size(people_shares: Mapping[int, float]) -> float:
    return sum(people_shares.values()) / sum(s / size for size, s in people_shares.items())


def draw_sizes(
    people_shares: Mapping[int, float], groups: int, random: np.random.Generator
) -> Indices:
    """Group sizes such that these shares of the people, not of the groups, walk in each size."""
    sizes = np.array(sorted(people_shares))
    weights = np.array([people_shares[size] / size for size in sizes])
    return random.choice(sizes, groups, p=weights / weights.sum())


def split_into_groups(
    people_shares: Mapping[int, float], people: int, random: np.random.Generator
) -> Indices:
    """As `draw_sizes`, for exactly this many people: the last group may be cut short."""
    ends = np.minimum(np.cumsum(draw_sizes(people_shares, people, random)), people)
    sizes: Indices = np.diff(np.unique(ends), prepend=0)
    return sizes


@dataclass
class Parties:
    """One row for each group, or person alone."""

    origin: Indices  # an entrance; or, as ~number, one of the router's places
    goals: Goals
    size: Indices
    speed: Floats
    profile: Indices  # of route costs
    activity: Indices  # filled in by the spawner
    failures: Indices  # tries at a spot from which there was no way
    kind: Indices  # filled in by the spawner: into its `kinds`, or NO_KIND
    spot: Indices  # which point of the origin, if that is a place of points; or ANY_SPOT
    group: Indices  # of people who come out again; NEWCOMERS for all others

    @classmethod
    def of(cls, origin: Indices, goals: Goals, size: Indices, speed: Floats) -> Self:
        profile, activity, failures = np.zeros((3, len(size)), np.int16)
        kind, spot, group = np.full((3, len(size)), [[NO_KIND], [ANY_SPOT], [NEWCOMERS]])
        origin, size = np.asarray(origin, np.int64), np.asarray(size, np.int64)
        return cls(origin, goals, size, speed, profile, activity, failures, kind, spot, group)

    @classmethod
    def none(cls) -> Self:
        nobody = np.zeros(0, np.int64)
        return cls.of(nobody, Goals.straight_to(np.zeros((0, 2))), nobody, np.zeros(0))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns = {f.name: [getattr(part, f.name) for part in parts] for f in fields(cls)}
        goals = Goals.joined(columns.pop("goals"))
        return cls(goals=goals, **{name: np.concatenate(c) for name, c in columns.items()})

    def __getitem__(self, rows: Indices | Flags | slice) -> Self:
        return type(self)(*[column[rows] for column in vars(self).values()])

    def __len__(self) -> int:
        return len(self.size)

    @property
    def people(self) -> int:
        return int(self.size.sum())
