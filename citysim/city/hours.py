"""Which of a city's opening hours are shut at a time of its own clock."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from citysim.arrays import Flags
from citysim.osm.tags.hours import Schedule

if TYPE_CHECKING:
    from opening_hours import OpeningHours

HORIZON_DAYS = 366  # a change that is further off than this is none
_NEEDS_PLACE = re.compile(r"sunrise|sunset|dawn|dusk|PH|SH", re.IGNORECASE)


@dataclass(frozen=True)
class Hours:
    """Open while all of its schedules are, as for a gate in a park. With none, always."""

    schedules: tuple[Schedule, ...] = ()
    lonlat: tuple[float, float] | None = None  # for the sun and the public holidays


def shut_at(rules: Sequence[Hours], when: datetime) -> tuple[Flags, datetime | None]:
    """Whether each rule is shut at a local time, and the next time at which any may change."""
    local = when.replace(tzinfo=None)
    shut = np.zeros(len(rules), bool)
    changes = []
    for row, rule in enumerate(rules):
        for schedule in rule.schedules:
            is_open = schedule.otherwise_open
            for text, opens in schedule.periods:
                period = _period(text, rule.lonlat)
                if not period.is_closed(local):
                    is_open = opens
                if change := period.next_change(local):
                    changes.append(change.replace(tzinfo=None))
            shut[row] |= not is_open
    # When the clocks go back, a change can seem to lie in the past.
    soonest = min((change for change in changes if change > local), default=None)
    return shut, soonest and soonest.replace(tzinfo=when.tzinfo)


@cache
def _period(text: str, lonlat: tuple[float, float] | None) -> "OpeningHours":
    from opening_hours import OpeningHours

    # Looking up the country and the time zone takes half a second.
    coords = (lonlat[1], lonlat[0]) if lonlat and _NEEDS_PLACE.search(text) else None
    return OpeningHours(text, coords=coords, max_interval_days=HORIZON_DAYS)
