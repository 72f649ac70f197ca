"""The settings that are both options of `citysim run` and keys of a scenario file."""

import os
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, model_validator

from citysim.behaviours.models import MODELS
from citysim.errors import CitysimError, did_you_mean
from citysim.limits import DEFAULT_DT_S, DEFAULT_START, LIMITS
from citysim.osm.box import format_box, parse_box
from citysim.osm.extract import Box
from citysim.output.formats import TRAJECTORY_FORMATS, TRIP_FORMATS, extension_of
from citysim.scenario.schema import (
    AS_SECONDS,
    Clock,
    People,
    Refusal,
    Seconds,
    Table,
    between,
)

OUTPUT_KEYS = ("trajectories", "trips", "summary", "streets", "report")


def file_in(formats: Collection[str] = ()) -> BeforeValidator:
    def check(value: Any) -> Path:
        if not isinstance(value, str | os.PathLike) or not str(value).strip() or "\0" in str(value):
            raise ValueError("expected a file's name.")
        path = Path(os.path.expanduser(value))  # noqa: PTH111 - Path's own raises for "~draft.csv"
        if formats:
            extension_of(path, formats)
        return path

    return BeforeValidator(check)


def _box(value: Any) -> Box:
    try:
        return parse_box(
            ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        )
    except CitysimError as error:
        raise Refusal(f"is wrong: {error}") from None


def _model(value: Any) -> Any:
    if isinstance(value, str) and (":" in value or value in MODELS):
        return value
    listing = ", ".join(f"'{name}'" for name in MODELS)
    raise ValueError(f"expected {listing} or FILE.py:NAME.{did_you_mean(str(value), MODELS)}")


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else list(value) if isinstance(value, tuple) else value


Names = Annotated[list[str], BeforeValidator(_listed)]


class Options(Table):
    headless: bool = False
    duration: Seconds | None = None
    population: People | None = None
    rate: Annotated[float, between(*LIMITS["rate"])] | None = None
    drain: bool = False
    activity: Names = []
    demand: Annotated[Path, file_in()] | None = None
    start: Clock = DEFAULT_START
    model: Annotated[str, BeforeValidator(_model)] = "default"
    behaviour: Names = []
    seed: Annotated[int, between(*LIMITS["seed"], whole=True)] = 0
    threads: Annotated[int, between(*LIMITS["threads"], whole=True)] | None = None
    dt: Annotated[float, between(*LIMITS["dt"])] = DEFAULT_DT_S
    bbox: Annotated[Any, PlainValidator(_box), PlainSerializer(format_box)] | None = None
    trajectories: Annotated[Path, file_in(TRAJECTORY_FORMATS)] | None = None
    interval: Annotated[float, between(0.001, 86_400, "s"), AS_SECONDS] = 1.0
    trips: Annotated[Path, file_in(TRIP_FORMATS)] | None = None
    summary: Annotated[Path, file_in()] | None = None
    streets: Annotated[Path, file_in((".geojson", ".json"))] | None = None
    report: Annotated[Path, file_in((".html", ".htm"))] | None = None

    @model_validator(mode="after")
    def _one_measure_of_demand(self) -> Self:
        if self.population is not None and self.rate is not None:
            raise Refusal("and rate are both given; choose one.", "population")
        return self

    @property
    def outputs(self) -> list[Path]:
        return [path for key in OUTPUT_KEYS if (path := getattr(self, key))]
