"""Those who are due wait inside, in order, until there is room on the doorstep."""

from dataclasses import dataclass

import numpy as np
import shapely

from citysim.activities.parties import ANY_SPOT, NEWCOMERS, Parties
from citysim.activities.placing import Sampler, could_walk_in, find_room
from citysim.arrays import Flags, Indices, Vectors
from citysim.engine.world import World
from citysim.routing.routes import NONE, Routes

TRIES_PER_M2 = 4  # spots drawn in an area at each poll
DOORSTEP_M = 0.5
LONG_QUEUE = 10  # groups
MOST_FAILURES = 20  # an area may hold a pocket with no way out: try elsewhere in it


@dataclass
class Departures:
    """Groups that have room, and a route unless they are coming out again."""

    parties: Parties
    position: Vectors  # of each member
    level: Indices
    routes: Routes
    velocity: Vectors | None = None


class Doors:
    def __init__(self) -> None:
        self.waiting = Parties.none()
        self.shut: Flags = np.zeros(0, np.bool_)  # for each entrance, once any has been closed
        self._samplers: dict[int, Sampler] = {}

    def join(self, parties: Parties) -> None:
        if len(parties):
            self.waiting = Parties.joined([self.waiting, parties]) if len(self.waiting) else parties

    def let_out(
        self, world: World, new: Parties | None = None, routes: Routes | None = None
    ) -> list[Departures]:
        """Those who find room. New ones with routes go straight out, if nobody is before them."""
        if new is not None and routes is None:
            self.join(new)
        spots = [self._next_in_line(world)] if len(self.waiting) else []
        queued = len(spots[0][0]) if spots else 0
        sizes = self.waiting.size[spots[0][0]] if spots else self.waiting.size
        tries = 4 * sizes + 3
        if new is not None and routes is not None:
            doors = world.router.doorsteps(new.origin)
            spots.append((new.origin, doors.xy, doors.level, doors.node))
            may_go = routes.found & self.have_short_queues(new.origin, 1)
            sizes, tries = np.append(sizes, new.size), np.append(tries, (4 * new.size + 3) * may_go)
        if len(sizes) == 0:
            return []
        rows, xy, level, node = (
            map(np.concatenate, zip(*spots, strict=True)) if spots[1:] else spots[0]
        )
        fits, position = find_room(world, xy, level, sizes, np.where(sizes > 1, tries, tries > 0))
        departures, people = [], 0
        if len(own := np.flatnonzero(fits[:queued])):
            people = int(sizes[own].sum())
            here = rows[own], xy[own], level[own], node[own], position[:people]
            departures.append(self._leave_queue(world, *here))
        if new is not None and routes is not None:
            if not (fits := fits[queued:]).all():
                self.join(new[~fits])
                new, routes, doors = new[fits], routes[fits], doors[fits]
            departures.append(Departures(new, position[people:], doors.level, routes))
        return departures

    def have_short_queues(self, origins: Indices, groups: int = LONG_QUEUE) -> Flags:
        if len(self.waiting) < groups:
            return np.ones(len(origins), np.bool_)
        queue = np.sort(self.waiting.origin)
        return queue.searchsorted(origins, "right") - queue.searchsorted(origins) < groups

    def _leave_queue(
        self,
        world: World,
        rows: Indices,
        xy: Vectors,
        level: Indices,
        node: Indices,
        position: Vectors,
    ) -> Departures:
        parties = self.waiting[rows]
        routes = world.router.plan(
            xy, level, parties.goals, start_node=node, profile=parties.profile
        )
        self.waiting.failures[rows] += ~routes.found
        gives_up = ~routes.found & ((parties.origin >= 0) | (parties.failures >= MOST_FAILURES))
        is_newcomer = parties.group == NEWCOMERS  # the others are in the run, with a way or without
        world.tally.unroutable += int(parties.size[gives_up & is_newcomer].sum())
        stays = np.ones(len(self.waiting), np.bool_)
        stays[rows[routes.found | gives_up]] = False
        self.waiting = self.waiting[stays]
        goes = routes.found | (gives_up & ~is_newcomer)
        if goes.all():
            return Departures(parties, position, level, routes)
        return Departures(
            parties[goes], position[goes.repeat(parties.size)], level[goes], routes[goes]
        )

    def _next_in_line(self, world: World) -> tuple[Indices, Vectors, Indices, Indices]:
        """The first group at each door, and as many as may find room in each place."""
        origins, first = np.unique(self.waiting.origin, return_index=True)
        doors = world.router.doorsteps(origins[origins >= 0])
        chosen = [(first[origins >= 0], doors.xy, doors.level, doors.node)]
        for origin in origins[origins < 0].tolist():
            sampler = self._sampler(world, ~origin)
            rows = np.flatnonzero(self.waiting.origin == origin)
            if self.waiting.spot[rows[0]] != ANY_SPOT:  # each is like a door
                spots, first = np.unique(self.waiting.spot[rows], return_index=True)
                chosen.append((rows[first], *sampler.points(spots), np.full(len(spots), NONE)))
                continue
            rows = rows[: max(int(TRIES_PER_M2 * sampler.area_m2), 2 * len(sampler))]
            if len(sampler):
                xy, level = sampler.draw(len(rows), world.random("spots"))
                free = ~self._are_at_shut_doors(world, xy)
                place, profiles = world.router.places[~origin], self.waiting.profile[rows]
                for profile in set(profiles.tolist()) - {0}:
                    free &= (profiles != profile) | ~world.router.ground.is_barred(
                        xy, level, profile
                    )
                # For those who stay where they start, no route will show that it is fenced off.
                if (stays := self.waiting.goals.place[rows] == ~origin).any():
                    free[stays] &= could_walk_in(world, place, xy[stays], level[stays])
                chosen.append((rows[free], xy[free], level[free], np.full(free.sum(), NONE)))
        rows, xy, level, node = (np.concatenate(column) for column in zip(*chosen, strict=True))
        order = np.argsort(rows)
        return rows[order], xy[order], level[order], node[order]

    def _are_at_shut_doors(self, world: World, xy: Vectors) -> Flags:
        if not self.shut.any():
            return np.zeros(len(xy), np.bool_)
        doors = world.router.doorsteps(np.flatnonzero(self.shut)).xy
        near: Flags = shapely.dwithin(shapely.multipoints(doors), shapely.points(xy), DOORSTEP_M)
        return near

    def _sampler(self, world: World, number: int) -> Sampler:
        if number not in self._samplers:
            place = world.router.places[number]
            self._samplers[number] = Sampler(world.router.standing_room(place), place.levels)
        return self._samplers[number]
