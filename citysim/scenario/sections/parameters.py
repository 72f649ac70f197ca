"""`keep`, `[physics]` and `[behaviours.NAME]`: the numbers of the model."""

import dataclasses
import typing
from typing import Annotated, Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from citysim.engine.behaviour import Model
from citysim.retired import renewed
from citysim.scenario.problems import ScenarioError, explain, wrong
from citysim.scenario.schema import Table, between, hint_among, one_of
from citysim.scenario.section import Section, Stage

GREATEST_PARAMETER = 1e9
LONGEST_PERIOD_S = 3600  # the engine keeps a table as long as a behaviour's period


class Physics(Table):
    """What is left out stays as the named model has it."""

    radius_m: Annotated[float, between(0.05, 0.5, "m", if_more="Is it a diameter?")] | None = None
    longest_substep_s: Annotated[float, between(0.001, 0.2, "s")] | None = None
    bodies_restrict: bool | None = None
    stop_when_cornered: bool | None = None
    separation_passes: Annotated[int, between(0, 32, whole=True)] | None = None


class Parameters(Section):
    keep: Annotated[str, one_of("right", "left")] | None = None
    physics: Physics = Physics()
    behaviours: dict[str, dict[str, Any]] = {}

    def shape_model(self, model: Model) -> Model:
        names = [type(behaviour).__name__ for behaviour in model.behaviours]
        tables = renewed(self.behaviours)[0]
        for name in tables:
            if name not in names:
                hint = hint_among(name, names, "run's behaviours")
                raise ScenarioError(f"behaviours.{name} is not a behaviour of this run.{hint}")
        behaviours = []
        for name, behaviour in zip(names, model.behaviours, strict=True):
            side = {"keep": self.keep} if self.keep and "keep" in _fields(behaviour) else {}
            values = side | tables.get(name, {})
            behaviours.append(with_parameters(behaviour, values, f"behaviours.{name}"))
        physics = self.physics.model_dump(exclude_none=True)
        rule = {key: physics.pop(key) for key in list(physics) if hasattr(model.contact, key)}
        contact = dataclasses.replace(model.contact, **rule)
        return dataclasses.replace(model, behaviours=behaviours, contact=contact, **physics)

    def set_up(self, stage: Stage) -> None:
        stage.notes += renewed(self.behaviours)[1]


def with_parameters(part: Any, values: dict[str, Any], key: str) -> Any:
    """A copy of a dataclass with other values, each checked against its field."""
    fields = _fields(part)
    for name in values:
        if name not in fields:
            hint = hint_among(name, fields, "parameters")
            raise ScenarioError(f"{key}.{name} is not a known parameter.{hint}")
    checked = {name: _checked(part, fields[name], values[name], key) for name in values}
    try:
        return dataclasses.replace(part, **checked) if checked else part
    except ValueError as error:  # from a check of its own, in __post_init__
        raise ScenarioError(f"{key} is refused: {error}") from None


def _fields(part: Any) -> dict[str, dataclasses.Field[Any]]:
    fields = dataclasses.fields(part) if dataclasses.is_dataclass(part) else ()
    return {field.name: field for field in fields if field.init}


def _checked(part: Any, field: dataclasses.Field[Any], value: Any, within: str) -> Any:
    key, kind = f"{within}.{field.name}", _type_of(part, field)
    if typing.get_origin(kind) is typing.Union and typing.get_args(kind)[1:] == (type(None),):
        kind = kind if value is None else typing.get_args(kind)[0]
    if typing.get_origin(kind) is typing.Literal and isinstance(typing.get_args(kind)[0], str):
        kind = Annotated[kind, one_of(*typing.get_args(kind))]
    # Lists may become tuples, but no text or truth value becomes a number.
    is_strict = not isinstance(value, list | dict)
    config = ConfigDict(allow_inf_nan=False, arbitrary_types_allowed=True)
    try:
        adapter = TypeAdapter(tuple[kind], config=config)  # type: ignore[valid-type]
        (checked,) = adapter.validate_python((value,), strict=is_strict)
    except ValidationError as error:
        raise ScenarioError(str(explain(error, key)).replace(f"{key}[0]", key, 1)) from None
    # A field that states no bounds of its own is a size, unless its default is negative.
    if type(checked) in (int, float) and typing.get_origin(kind) is not Annotated:
        now = getattr(part, field.name)
        least = -GREATEST_PARAMETER if isinstance(now, int | float) and now < 0 else 0
        most = LONGEST_PERIOD_S if field.name == "period_s" else GREATEST_PARAMETER
        if not least <= checked <= most:
            raise wrong(key, value, f"expected {least:,.0f} to {most:,.0f}; the default is {now}.")
    return checked


def _type_of(part: Any, field: dataclasses.Field[Any]) -> Any:
    if not isinstance(field.type, str):
        return field.type
    try:
        return typing.get_type_hints(type(part), include_extras=True)[field.name]
    except NameError:  # some annotation names a type that is imported only for type checkers
        return type(getattr(part, field.name))
