"""HiDAC's rules as one model."""

from citysim.behaviours.follow_path import FollowPath
from citysim.behaviours.grouping import Grouping
from citysim.behaviours.hidac.falling import Fall
from citysim.behaviours.hidac.impatience import Impatience
from citysim.behaviours.hidac.pushing import PersonalSpace
from citysim.behaviours.hidac.tangents import TangentialAvoidance
from citysim.behaviours.hidac.waiting import Queuing, StoppingRule
from citysim.behaviours.obey_signals import ObeySignals
from citysim.behaviours.panic import SpreadPanic
from citysim.engine.behaviour import ContactRule, Model


def hidac_model() -> Model:
    routes = [Impatience(), FollowPath(), ObeySignals()]
    halts = [StoppingRule(), Queuing(), PersonalSpace()]
    behaviours = [*routes, *halts, TangentialAvoidance(), Grouping(), SpreadPanic(), Fall()]
    return Model(behaviours, "hidac", ContactRule(bodies_restrict=False))
