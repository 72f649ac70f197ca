"""Changing a run while it goes: evacuations, closures and obstacles.

Each function takes a `Simulation`, and is called between its steps. Shapes are in its metres.
"""

from citysim.emergency.closures.closing import close, place_obstacle, reopen
from citysim.emergency.evacuation.evacuating import evacuate
from citysim.emergency.evacuation.reaction import Items, Reaction

__all__ = ["Items", "Reaction", "close", "evacuate", "place_obstacle", "reopen"]
