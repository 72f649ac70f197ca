"""HiDAC's rules as one model."""

from citysim.behaviours.classic.hidac.falling import Fall
from citysim.behaviours.classic.hidac.impatience import Impatience
from citysim.behaviours.classic.hidac.pushing import PersonalSpace
from citysim.behaviours.classic.hidac.tangents import TangentialAvoidance
from citysim.behaviours.classic.hidac.waiting import Queuing, StoppingRule
from citysim.behaviours.operational.grouping import Grouping
from citysim.behaviours.strategic.panic import SpreadPanic
from citysim.behaviours.tactical.follow_path import FollowPath
from citysim.behaviours.tactical.obey_signals import ObeySignals
from citysim.engine.behaviour import ContactRule, Model


def hidac_model() -> Model:
    routes = [Impatience(), FollowPath(), ObeySignals()]
    halts = [StoppingRule(), Queuing(), PersonalSpace()]
    behaviours = [*routes, *halts, TangentialAvoidance(), Grouping(), SpreadPanic(), Fall()]
    return Model(behaviours, "hidac", ContactRule(bodies_restrict=False))
