"""Scenes in which crowds are apt to lock, or to waste a door: a floor and its flows."""

from shapely import box

from citysim import Flow, Place
from citysim.validation.measured import two_rooms


def both_ways(one, other, people, **keys):
    ends = Place(one), Place(other)
    return [Flow(*ends, people, **keys), Flow(*ends[::-1], people, **keys)]


def hairpin():
    floor = box(0, -10, 24, 10) - box(-1, -0.1, 17, 0.1) - box(21, -0.1, 25, 0.1)
    return floor, both_ways(box(0, 1, 8, 9), box(0, -9, 8, -1), 150)


def crossroads():
    flows = both_ways(box(-20, -2, -16, 2), box(16, -2, 20, 2), 90, people_per_s=1.5)
    flows += both_ways(box(-2, -20, 2, -16), box(-2, 16, 2, 20), 90, people_per_s=1.5)
    return box(-20, -2, 20, 2) | box(-2, -20, 2, 20), flows


def four_crowds():
    flows = both_ways(box(-24, -4, -16, 4), box(16, -4, 24, 4), 150)
    flows += both_ways(box(-4, -24, 4, -16), box(-4, 16, 4, 24), 150)
    return box(-25, -25, 25, 25), flows


def two_way_door():
    return two_rooms(2, 0.3, 16), both_ways(box(-16, -8, -7, 8), box(7, -8, 16, 8), 250)


def wide_door(origin):
    floor = box(-25, -25, 8, 15) - box(-0.1, -26, 0.1, -2) - box(-0.1, 2, 0.1, 16)
    return floor, [Flow(Place(origin), Place(box(5, -10, 8, 10)), 500)]


def wide_door_from_ahead():
    return wide_door(box(-20, -10, -6, 10))


def wide_door_from_the_side():
    return wide_door(box(-20, -24, -2, -10))


KNOTS = [hairpin, crossroads, four_crowds, two_way_door]
DOORS = [wide_door_from_ahead, wide_door_from_the_side]
