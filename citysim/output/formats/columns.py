"""The columns of the trajectories and trips tables, whatever the format."""

import numpy as np

from citysim.arrays import Array
from citysim.engine.crowd import State
from citysim.engine.trips import Legs, Outcome

TRAJECTORY_HEADER = "id,frame,t,timestamp,x,y,lon,lat,vx,vy,level,group,activity,state"
TRIP_HEADER = (
    "id,group,activity,depart_t,arrive_t,origin_x,origin_y,dest_x,dest_y,"
    "route_m,walked_m,preferred_speed,outcome"
)
STATES = [state.name.lower() for state in State]
OUTCOMES = [outcome.name.lower() for outcome in Outcome]


def trip_columns(batch: list[Legs]) -> dict[str, Array]:
    """`activity` and `outcome` are numbers, and a missing `arrive_t` is NaN."""
    columns = map(np.concatenate, zip(*map(_columns_of, batch), strict=True))
    return dict(zip(TRIP_HEADER.split(","), columns, strict=True))


def _columns_of(legs: Legs) -> tuple[Array, ...]:
    arrive_t = np.where(legs.outcome == Outcome.ARRIVED, legs.end_t, np.nan)
    who = (legs.id, legs.group, legs.activity)
    where = (*legs.origin.T, *legs.destination.T, legs.route_m, legs.walked_m)
    return *who, legs.depart_t, arrive_t, *where, legs.preferred_speed, legs.outcome
