"""HiDAC's rules as one model."""

from citysim.behaviours.classic.hidac.falling import Fall
from citysim.behaviours.classic.hidac.pushing import PersonalSpace
from citysim.behaviours.classic.hidac.tangents import TangentialAvoidance
from citysim.behaviours.classic.hidac.waiting import Queuing, StoppingRule
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.strategic.panic import SpreadPanic
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.behaviours.tactical.passages.take_turns import TakeTurns
from citysim.behaviours.tactical.reroute import Reroute
from citysim.engine.behaviour import ContactRule, Model


def impatience() -> Reroute:
    """Only the impatient change routes, and not for a short wait."""
    return Reroute(ignoring=0.7, worth_s=8.0)


def hidac_model() -> Model:
    routes = [impatience(), FollowPath(), ObeySignals(), TakeTurns()]
    halts = [StoppingRule(), Queuing(), PersonalSpace()]
    behaviours = [*routes, *halts, TangentialAvoidance(), Grouping(), SpreadPanic(), Fall()]
    return Model(behaviours, "hidac", ContactRule(bodies_restrict=False))
