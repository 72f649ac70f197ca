"""A city of individual pedestrians from any OpenStreetMap extract.

The names here are the public API. They load on first use, so that the command line starts at once.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from citysim.activities.activity import Activity as Activity
    from citysim.activities.daily.daily_life import daily_life as daily_life
    from citysim.activities.flow import Flow as Flow
    from citysim.activities.move_to_entrance import MoveToEntrance as MoveToEntrance
    from citysim.activities.parties import Speeds as Speeds
    from citysim.behaviours.models import named_model as named_model
    from citysim.city.floor import floor_plan as floor_plan
    from citysim.city.load import load_city as load_city
    from citysim.city.model import City as City
    from citysim.compiled import kernel as kernel
    from citysim.engine.behaviour import Behaviour as Behaviour
    from citysim.engine.behaviour import ContactRule as ContactRule
    from citysim.engine.behaviour import Layer as Layer
    from citysim.engine.behaviour import Model as Model
    from citysim.engine.crowd import Column as Column
    from citysim.engine.crowd import State as State
    from citysim.engine.observer import Observer as Observer
    from citysim.engine.solids import Contacts as Contacts
    from citysim.engine.solids import ISolid as ISolid
    from citysim.engine.world import World as World
    from citysim.errors import CitysimError as CitysimError
    from citysim.output.measures import CountingLine as CountingLine
    from citysim.output.measures import MeasuringArea as MeasuringArea
    from citysim.output.recorders import TrajectoryRecorder as TrajectoryRecorder
    from citysim.output.recorders import TripRecorder as TripRecorder
    from citysim.routing.places import Place as Place
    from citysim.scenario.runner import Run as Run
    from citysim.scenario.runner import load_scenario as load_scenario
    from citysim.scenario.runner import run as run
    from citysim.simulation import Simulation as Simulation

_MODULE_OF = {
    "Activity": "activities.activity",
    "Behaviour": "engine.behaviour",
    "City": "city.model",
    "CitysimError": "errors",
    "Column": "engine.crowd",
    "ContactRule": "engine.behaviour",
    "Contacts": "engine.solids",
    "CountingLine": "output.measures",
    "Flow": "activities.flow",
    "ISolid": "engine.solids",
    "MeasuringArea": "output.measures",
    "Model": "engine.behaviour",
    "MoveToEntrance": "activities.move_to_entrance",
    "Layer": "engine.behaviour",
    "kernel": "compiled",
    "Observer": "engine.observer",
    "Place": "routing.places",
    "Run": "scenario.runner",
    "Simulation": "simulation",
    "Speeds": "activities.parties",
    "State": "engine.crowd",
    "TrajectoryRecorder": "output.recorders",
    "TripRecorder": "output.recorders",
    "World": "engine.world",
    "daily_life": "activities.daily.daily_life",
    "floor_plan": "city.floor",
    "load_city": "city.load",
    "load_scenario": "scenario.runner",
    "named_model": "behaviours.models",
    "run": "scenario.runner",
}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'citysim' has no attribute '{name}'")
    return getattr(importlib.import_module(f"citysim.{_MODULE_OF[name]}"), name)
