"""The named models."""

from collections.abc import Callable

from citysim.behaviours.avoid_congestion import AvoidCongestion
from citysim.behaviours.avoid_queues import AvoidQueues
from citysim.behaviours.avoidance import Avoidance
from citysim.behaviours.continuum.continuum import Continuum
from citysim.behaviours.cut_corners import CutCorners
from citysim.behaviours.flocking import Flocking
from citysim.behaviours.follow_path import FollowPath
from citysim.behaviours.give_way import GiveWay
from citysim.behaviours.grouping import Grouping
from citysim.behaviours.headway import Headway
from citysim.behaviours.hidac.model import hidac_model
from citysim.behaviours.kth import kth_model
from citysim.behaviours.lane_rule import lane_rule_model
from citysim.behaviours.obey_signals import ObeySignals
from citysim.behaviours.shouldering import Shouldering
from citysim.behaviours.social_force import social_force_model
from citysim.behaviours.spreading import Spreading
from citysim.behaviours.walk_to_point import WalkToPoint
from citysim.engine.behaviour import Model
from citysim.errors import CitysimError, did_you_mean


def _default() -> Model:
    routes = [AvoidQueues(), CutCorners(), FollowPath(), ObeySignals()]
    walking = [
        WalkToPoint(),
        Avoidance(),
        GiveWay(),
        Shouldering(),
        Spreading(),
        Grouping(),
        Headway(),
    ]
    return Model([*routes, *walking], "default")


def _continuum() -> Model:
    """The default model, with routes that respond to crowds, and with flocks."""
    behaviours = [each for each in _default().behaviours if not isinstance(each, AvoidQueues)]
    walking = next(k for k, each in enumerate(behaviours) if isinstance(each, WalkToPoint))
    behaviours[walking:walking] = [AvoidCongestion(), Continuum()]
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
