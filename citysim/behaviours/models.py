"""The named models."""

from collections.abc import Callable

from citysim.behaviours.classic.continuum.continuum import Continuum
from citysim.behaviours.classic.hidac.model import hidac_model
from citysim.behaviours.classic.kth import kth_model
from citysim.behaviours.classic.lane_rule import lane_rule_model
from citysim.behaviours.classic.social_force import social_force_model
from citysim.behaviours.operational.avoidance import Avoidance
from citysim.behaviours.operational.flocking import Flocking
from citysim.behaviours.operational.give_way import GiveWay
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.operational.headway import Headway
from citysim.behaviours.operational.shouldering import Shouldering
from citysim.behaviours.operational.walk_to_point import WalkToPoint
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.go_round import GoRound
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.behaviours.tactical.passages.take_turns import TakeTurns
from citysim.behaviours.tactical.reroute import Reroute
from citysim.engine.behaviour import Model
from citysim.errors import CitysimError, did_you_mean
from citysim.retired import accept_retired_parameters

accept_retired_parameters(FollowPath, WalkToPoint, GiveWay, Shouldering, Grouping, Headway)


def _default() -> Model:
    tactical = [Reroute(), FollowPath(), GoRound(), ObeySignals(), TakeTurns()]
    operational = [WalkToPoint(), Avoidance(), GiveWay(), Grouping(), Shouldering(), Headway()]
    return Model([*tactical, *operational], "default")


def _continuum() -> Model:
    """The default model, with routes that respond to crowds, and with flocks."""
    behaviours = list(_default().behaviours)
    walking = next(k for k, each in enumerate(behaviours) if isinstance(each, WalkToPoint))
    behaviours[walking:walking] = [Continuum()]
    return Model([*behaviours, Flocking()], "continuum")


MODELS: dict[str, Callable[[], Model]] = {
    "default": _default,
    "kth": kth_model,
    "continuum": _continuum,
    "hidac": hidac_model,
    "social-force": social_force_model,
    "lane-rule": lane_rule_model,
}


def named_model(name: str) -> Model:
    """A new copy of a model, whose behaviours' parameters can be changed freely."""
    if name not in MODELS:
        hint = did_you_mean(name, MODELS) or f" The models are {', '.join(MODELS)}."
        raise CitysimError(f"There is no model '{name}'.{hint}")
    return MODELS[name]()
