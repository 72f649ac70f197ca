"""Leaving the back of a queue for a quicker way to the same place."""

from dataclasses import dataclass

import numpy as np

from citysim.arrays import Floats, Indices
from citysim.engine.behaviour import Behaviour
from citysim.engine.crowd import State
from citysim.engine.world import World
from citysim.routing.routes import NONE

GAP_FLOW = 1.9  # people per metre per second
WALKING_SPEED = 1.34  # turns a wait into the metres that routes are priced in
SAME_GAP_M = 1.5  # nodes this near each other, such as the jambs of a door, share a queue
WALKWAY_M = 2.0
SHORTEST_QUEUE = 10


@dataclass
class AvoidQueues(Behaviour):
    """Price each gap by the time its queue takes to pass, for those who are bound for a place.

    Now and then someone in the rear half of a queue plans again, and so may change exits.
    """

    slow_share: float = 0.4  # of the preferred speed: anyone slower is in a queue
    second_thoughts: float = 0.15  # the chance of planning again, at each survey
    survey_s: float = 4.0

    def behave(self, world: World, who: Indices) -> None:
        if world.router.places and world.is_due(self, self.survey_s):
            self._survey(world)

    def _survey(self, world: World) -> None:
        crowd, router = world.crowd, world.router
        is_slow = np.hypot(*crowd.velocity.T) < self.slow_share * crowd.preferred_speed
        is_slow &= world.time_s - crowd["depart_t"] >= self.survey_s  # not merely starting off
        has_route = (crowd["goal_place"] != NONE) & (crowd["route_at"] < crowd["route_end"])
        tries = (crowd.state == State.WALKING) | (crowd.state == State.PANIC)
        queuing = np.flatnonzero(is_slow & has_route & tries & world.steering.has(self))
        nodes, queue = np.unique(
            router.leg_ends(world.trips.legs[crowd["route_at"][queuing]]), return_inverse=True
        )
        delay = queue_delays(world, nodes, np.bincount(queue))
        if delay.any() or router.costs.node_delay.any():
            router.costs.set_node_delay(delay)
        if delay.any():
            distance = np.hypot(*(crowd.position[queuing] - router.arcs.node_xy[nodes[queue]]).T)
            is_rear = distance > (np.bincount(queue, distance) / np.bincount(queue))[queue]
            doubts = world.random("second thoughts").random(len(queuing)) < self.second_thoughts
            is_first = crowd.id[queuing] == crowd.group[queuing]
            groups = crowd.group[queuing[is_rear & doubts & is_first & (delay[nodes[queue]] > 0)]]
            world.trips.replan(np.flatnonzero(np.isin(crowd.group, groups) & has_route))


def queue_delays(world: World, nodes: Indices, people: Indices) -> Floats:
    """For every node, in metres, from the people who wait to pass some of them."""
    graph = world.router.graph
    waiting = np.zeros(len(graph.node_xy))
    if people.sum() >= SHORTEST_QUEUE:
        near = world.router.node_index.query_ball_point(graph.node_xy[nodes], SAME_GAP_M)
        np.add.at(waiting, np.concatenate(near), np.repeat(people, [len(each) for each in near]))
    fan_m = np.hypot(*graph.node_fan.T)
    width_m = np.where(fan_m > 0, fan_m + 0.8, WALKWAY_M)
    return np.where(waiting >= SHORTEST_QUEUE, WALKING_SPEED * waiting / (GAP_FLOW * width_m), 0.0)
