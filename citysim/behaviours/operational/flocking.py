"""Keeping a large party together (Wu and Yang)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from citysim.arrays import Floats, Indices, Vectors
from citysim.behaviours.operational.grouping import Grouping
from citysim.engine.behaviour import LOOK_S, Behaviour
from citysim.engine.world import World

ROOM_M2 = 0.7  # for each member of a flock at ease
FLOCKS_SEEN = 8
ONCOMING = -0.5  # the cosine between two headings
# Shares of the preferred speed. Together they stay below 1, so that a flock never halts itself.
MOST_COHESION, MOST_WAITING, MOST_HURRY = 0.3, 0.55, 0.25


@dataclass
class Flocking(Behaviour):
    """Cohesion, separation, alignment and a pull between leaders and stragglers.

    For parties of `least_size` or more it takes the place of `Grouping`, whose ranks suit a few.
    """

    least_size: int = 6
    cohesion: float = 0.3  # m/s for each metre outside the room that the flock needs
    radius_m: float = 15.0  # from the core, beyond which cohesion ends
    separation: float = 0.6  # m/s, at no distance
    spacing_m: float = 0.8
    alignment: float = 0.2
    pull: float = 0.3  # m/s for each metre too far ahead or behind
    sidestep: float = 0.4  # m/s, out of the way of a flock that comes the other way
    sight_m: float = 20.0
    keep: Literal["right", "left"] | None = None
    period_s: float = LOOK_S

    def start(self, world: World, who: Indices) -> None:
        flocks = world.crowd.group_size[who] >= self.least_size
        if not flocks.all():
            world.take(self, who[~flocks])
        for other in world.steering.behaviours if flocks.any() else ():
            if isinstance(other, Grouping):
                world.take(other, who[flocks])

    def behave(self, world: World, who: Indices) -> Vectors:
        """A group's members take their turns together, so `who` holds whole flocks."""
        impulse, walks = np.zeros((len(who), 2)), world.trips.under_way[who]
        if len(who := who[walks]):
            flock = np.unique(world.crowd.group[who], return_inverse=True)[1]
            impulse[walks] = self._towards_core(world, who, flock) + self._among(world, who)
            impulse[walks] += self._aside(world, who)
        return impulse

    def _towards_core(self, world: World, who: Indices, flock: Indices) -> Vectors:
        crowd = world.crowd
        xy, heading, speed = crowd.position[who], crowd.heading[who], crowd.preferred_speed[who]
        inwards, room_m = _means(flock, xy)[flock] - xy, _room_m(flock)[flock]
        away_m, behind_m = np.hypot(*inwards.T) + 1e-9, (inwards * heading).sum(axis=1)
        cohesion = np.clip(self.cohesion * (away_m - room_m), 0, MOST_COHESION * speed)
        cohesion[away_m > self.radius_m] = 0
        pull = self.pull * (behind_m - np.clip(behind_m, -room_m, room_m))
        pull = np.clip(pull, -MOST_WAITING * speed, MOST_HURRY * speed)
        impulse: Vectors = inwards * (cohesion / away_m)[:, None] + heading * pull[:, None]
        return impulse

    def _among(self, world: World, who: Indices) -> Vectors:
        """Separation from, and alignment with, the neighbours who are of the flock."""
        crowd, near = world.crowd, world.neighbours.rows[who]
        is_mate = (crowd.group[near] == crowd.group[who, None]) & (near != who[:, None])
        apart = crowd.position[who, None] - crowd.position[near]
        gap_m: Floats = np.linalg.norm(apart, axis=2) + 1e-9
        push = is_mate * self.separation * np.maximum(1 / gap_m - 1 / (self.spacing_m + 1e-9), 0)
        faster = (crowd.velocity[near] - crowd.velocity[who, None]) * is_mate[:, :, None]
        aligning = self.alignment * faster.sum(axis=1) / np.maximum(is_mate.sum(axis=1), 1)[:, None]
        impulse: Vectors = (apart * push[:, :, None]).sum(axis=1) + aligning
        return impulse

    def _aside(self, world: World, who: Indices) -> Vectors:
        """It takes a flock longer to get round another than one person sees ahead."""
        from scipy.spatial import KDTree

        crowd, side = world.crowd, -world.side_kept(self.keep)
        members = np.flatnonzero(world.steering.has(self))  # whether or not it is their turn
        groups, first, flock = np.unique(
            crowd.group[members], return_index=True, return_inverse=True
        )
        core, heading = (
            _means(flock, crowd.position[members]),
            _means(flock, crowd.heading[members]),
        )
        level, room_m = crowd.level[members[first]], _room_m(flock)
        own, party = np.unique(groups.searchsorted(crowd.group[who]), return_inverse=True)
        seen = KDTree(core).query(core[own], FLOCKS_SEEN, distance_upper_bound=self.sight_m)[1]
        other = np.where(seen < len(core), seen, own[:, None])
        ahead, to_side = heading[own, None], side * heading[own, None, ::-1] * (-1, 1)
        offset, both_m = core[other] - core[own, None], room_m[other] + room_m[own, None]
        across_m = (offset * to_side).sum(axis=2)
        is_in_the_way = (
            ((heading[other] * ahead).sum(axis=2) < ONCOMING)
            & ((offset * ahead).sum(axis=2) > 0)
            & (np.abs(across_m) < both_m)
            & (level[other] == level[own, None])
        )
        # One that is already well over on one's own side is passed on the other.
        votes = (is_in_the_way * np.where(across_m < both_m / 4, 1, -1)).sum(axis=1)
        aside: Vectors = self.sidestep * to_side[:, 0] * np.sign(votes)[:, None]
        return aside[party]


def _means(flock: Indices, vectors: Vectors) -> Vectors:
    return np.column_stack([np.bincount(flock, axis) / np.bincount(flock) for axis in vectors.T])


def _room_m(flock: Indices) -> Floats:
    """The radius of each flock at ease."""
    radius_m: Floats = np.sqrt(ROOM_M2 * np.bincount(flock) / np.pi)
    return radius_m
