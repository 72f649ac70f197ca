"""From a validated scenario to a simulation that is ready for its first step."""

from dataclasses import replace
from pathlib import Path

from citysim.activities.activity import Activity
from citysim.activities.daily.daily_life import daily_life
from citysim.city.floor import floor_plan, one_floor
from citysim.city.load import load_city
from citysim.city.model import City
from citysim.engine.behaviour import Model
from citysim.scenario import plugins
from citysim.scenario.coordinates import Coordinates
from citysim.scenario.options import Options
from citysim.scenario.problems import ScenarioError
from citysim.scenario.read import Request
from citysim.scenario.scenario import SECTIONS, Scenario
from citysim.scenario.section import Stage
from citysim.simulation import Simulation


def inputs_of(request: Request) -> list[Path]:
    scenario = request.scenario
    code = map(plugins.file_of, [scenario.model, *scenario.behaviour, *scenario.activity])
    return [path for path in (request.file, scenario.map, *code) if path]


def build(request: Request) -> Stage:
    scenario = request.scenario
    # Mistakes in names show before the map is imported, which can take a while.
    users = Options.model_validate(
        {k: request.options[k] for k in ("model", "behaviour", "activity") if k in request.options}
    )
    model = _model(scenario, users)
    activities = _activities(scenario, users)
    city = city_of(scenario)
    if not scenario.activity and activities:
        _require_entrances(scenario, city)
    simulation = Simulation(
        city,
        activities=activities,
        model=model,
        population=scenario.population,
        rate=scenario.rate,
        seed=scenario.seed,
        dt=scenario.dt,
        threads=scenario.threads,
        start=scenario.start,
    )
    stage = Stage(simulation, scenario, _coordinates(scenario, city), inputs_of(request))
    for section in SECTIONS:
        section.set_up(scenario, stage)
    return stage


def _model(scenario: Scenario, users: Options) -> Model:
    model: Model = plugins.make(plugins.NAMED_MODELS, scenario.model, [users.model])
    added = [plugins.make(plugins.BEHAVIOURS, name, users.behaviour) for name in scenario.behaviour]
    present = {type(behaviour) for behaviour in model.behaviours}
    new = {type(behaviour): behaviour for behaviour in added if type(behaviour) not in present}
    model = replace(model, behaviours=[*model.behaviours, *new.values()])
    for section in SECTIONS:
        model = section.shape_model(scenario, model)
    return model


def city_of(scenario: Scenario) -> City:
    if scenario.map is not None:
        city = load_city(scenario.map, scenario.bbox, open_ground=scenario.roadmap)
        coordinates = _coordinates(scenario, city)
        for section in SECTIONS:
            city = section.shape_map(scenario, city, coordinates)
        return city
    floor = one_floor(scenario.walkable)
    for section in SECTIONS:
        floor = section.shape_floor(scenario, floor)
    return floor_plan(floor, roadmap=scenario.roadmap)


def _coordinates(scenario: Scenario, city: City) -> Coordinates:
    in_degrees = scenario.map is not None and scenario.coordinates != "metres"
    return Coordinates(city, wkt_in_degrees=in_degrees)


def _activities(scenario: Scenario, users: Options) -> list[Activity]:
    activities: list[Activity] = []
    for name in scenario.activity:
        made = plugins.make(plugins.ACTIVITIES, name, users.activity)
        activities += made if isinstance(made, list) else [made]
    has_other_demand = any(section.has_demand(scenario) for section in SECTIONS)
    if not activities and (_asks_for_daily_life(scenario) or not has_other_demand):
        activities = daily_life()
    for section in SECTIONS:
        activities = section.shape_activities(scenario, activities)
    return activities


def _asks_for_daily_life(scenario: Scenario) -> bool:
    return (scenario.population, scenario.rate, scenario.daily_life) != (None, None, None)


def _require_entrances(scenario: Scenario, city: City) -> None:
    if len(city.entrances.node) == 0:
        ground = "the map" if scenario.map else "a walkable area"
        remedy = "Add [[flows]]."
        if _asks_for_daily_life(scenario):
            remedy = "Use flows instead of population, rate or daily_life."
        raise ScenarioError(f"Nobody can set out, since {ground} has no entrances. {remedy}")
