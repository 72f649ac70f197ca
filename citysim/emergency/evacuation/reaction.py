"""How people answer an alarm."""

import math
from dataclasses import dataclass

import numpy as np

from citysim.arrays import Floats
from citysim.limits import check_range
from citysim.routing.places import Place

LONGEST_DELAY_S = 86_400


@dataclass(frozen=True)
class Reaction:
    """The seconds from the alarm until a group sets off, which are log-normal."""

    mean: float = 15.0
    sd: float | None = None  # left out, two thirds of the mean
    indoors: float = 30.0  # more, for those who have to reach their building's door first

    def __post_init__(self) -> None:
        for name, seconds in vars(self).items():
            check_range(f"The reaction's {name}", seconds or 0, 0, LONGEST_DELAY_S, "s")

    def draw(self, groups: int, random: np.random.Generator) -> Floats:
        variation = 2 / 3 if self.sd is None or not self.mean else self.sd / self.mean
        spread = math.sqrt(math.log1p(variation**2))
        return self.mean * random.lognormal(-(spread**2) / 2, spread, groups)


@dataclass(frozen=True)
class Items:
    """Belongings that some fetch before they leave, each from a spot of its own in a place."""

    place: Place
    share: float = 0.125  # of the groups (Robijn 2014)
    takes_s: float = 3.0
    patience_s: float = 180.0  # whoever has not got to theirs by then leaves without it

    def __post_init__(self) -> None:
        check_range("The share who fetch an item", self.share, 0, 1)
        check_range("takes_s", self.takes_s, 0, LONGEST_DELAY_S, "s")
        check_range("patience_s", self.patience_s, 0, LONGEST_DELAY_S, "s")
