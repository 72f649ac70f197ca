"""The kinds of value that scenario files hold. Each refuses a wrong one with what it expected."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from datetime import date, datetime, time, timedelta
from numbers import Real
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    model_validator,
)

from citysim.errors import did_you_mean
from citysim.limits import DEFAULT_START, LIMITS

SECONDS_IN = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}
FARTHEST_M = 1e8


class Refusal(ValueError):
    """A whole sentence about a table, or about one of its keys, that follows that name."""

    def __init__(self, predicate: str, key: str | None = None) -> None:
        super().__init__(predicate)
        self.key = key


def hint_among(word: str, choices: Iterable[str], plural: str) -> str:
    """The nearest choice, or else all of them, with a leading space."""
    choices = list(choices)
    listing = f" The {plural} are {', '.join(choices)}." if choices else f" There are no {plural}."
    return did_you_mean(word, choices) or listing


class Table(BaseModel):
    """A TOML table. An unknown key is an error, and no value is converted silently."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                raise Refusal(f"is not a known key.{hint_among(key, keys, 'keys here')}", key)
        return given

    def require_one_of(self, *keys: str) -> None:
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise Refusal(f"needs exactly one of {', '.join(keys)}; it has {has}.")


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def between(
    least: float, greatest: float, unit: str = "", *, whole: bool = False, if_more: str = ""
) -> BeforeValidator:
    expected = f"{least:,} to {greatest:,} {unit}".rstrip()

    def check(value: Any) -> float:
        if not _is_number(value):
            raise ValueError(f"expected a number, without quotes, from {expected}.")
        if not least <= value <= greatest:
            raise ValueError(f"expected {expected}. {if_more if value > greatest else ''}")
        if whole and value != int(value):
            raise ValueError(f"expected a whole number from {expected}.")
        return int(value) if whole else float(value)

    return BeforeValidator(check)


def one_of(*choices: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value not in choices:
            listing = " or ".join(f"'{choice}'" for choice in choices)
            raise ValueError(f"expected {listing}.{did_you_mean(str(value), choices)}")
        return value

    return BeforeValidator(check)


def _seconds(value: Any) -> Any:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(-?(?:\d+\.?\d*|\.\d+)(?:e\d+)?)\s*([a-z]*)", value.strip().lower())
    if not match or match[2] not in SECONDS_IN:
        raise ValueError("expected seconds, or a time such as 90s, 15m or 2h.")
    return float(match[1]) * SECONDS_IN[match[2]]


def _clock(value: Any) -> datetime:
    try:
        if isinstance(value, str):
            text = re.sub(r"^(\d:)", r"0\1", value.strip())
            value = (time if text[2:3] == ":" else datetime).fromisoformat(text)
    except ValueError:
        pass
    if isinstance(value, time):
        return datetime.combine(DEFAULT_START, value)
    if isinstance(value, date) and 1900 <= value.year <= 2200:
        return value if isinstance(value, datetime) else datetime.combine(value, time())
    raise ValueError("expected a time such as 08:00, or a date and time such as 2025-05-13T08:00.")


def wkt_of(*kinds: str, in_pieces: bool = False) -> Callable[[Any], shapely.Geometry]:
    def parse(value: Any) -> shapely.Geometry:
        expected = f"expected WKT of a {' or '.join(kinds)}"
        if not isinstance(value, str | shapely.Geometry):
            raise ValueError(f"{expected}, in quotes.")
        try:
            with np.errstate(all="ignore"):  # NaN and infinity are refused below
                shape = shapely.from_wkt(value) if isinstance(value, str) else value
        except (shapely.errors.ShapelyError, NotImplementedError) as error:
            raise ValueError(f"{expected} ({str(error).split(': ', 1)[-1].strip()}).") from None
        pieces = [shape]
        while in_pieces and (shapely.get_type_id(pieces) >= shapely.GeometryType.MULTIPOINT).any():
            pieces = shapely.get_parts(pieces)
        types = {piece.geom_type.upper().removeprefix("MULTI") for piece in pieces}
        if shape.is_empty or not types <= set(kinds):
            raise ValueError(f"{expected} that is not empty.")
        if not (abs(shapely.get_coordinates(shape)) < FARTHEST_M).all():
            raise ValueError(f"{expected} with coordinates below {FARTHEST_M:,.0f}.")
        for piece in pieces:
            if not piece.is_valid:
                raise ValueError(f"expected a valid shape ({shapely.is_valid_reason(piece)}).")
        return shapely.force_2d(shape)

    return parse


def _pair(form: str, first_limit: float, second_limit: float) -> BeforeValidator:
    def parse(value: Any) -> tuple[float, float]:
        is_pair = isinstance(value, list | tuple) and len(value) == 2
        if is_pair and all(map(_is_number, value)):
            first, second = value
            if abs(first) <= first_limit and abs(second) <= second_limit:
                return float(first), float(second)
        raise ValueError(f"expected {form}.")

    return BeforeValidator(parse)


def tidy_name(value: Any) -> str:
    """Accents and spaces are made alike, so that names that look the same are the same."""
    name = unicodedata.normalize("NFC", " ".join(value.split())) if isinstance(value, str) else ""
    if not 0 < len(name) <= 200 or any(unicodedata.category(c) == "Cc" for c in name):
        raise ValueError("expected a name of 1 to 200 printable characters, in quotes.")
    return name


AS_SECONDS = BeforeValidator(_seconds)  # listed last, it runs first
_AS_WKT = PlainSerializer(lambda shape: shape.wkt)

Seconds = Annotated[float, between(*LIMITS["duration"]), AS_SECONDS]
Clock = Annotated[datetime, BeforeValidator(_clock)]
People = Annotated[int, between(*LIMITS["population"], whole=True)]
Level = Annotated[int, between(-100, 200, whole=True)]
Name = Annotated[str, BeforeValidator(tidy_name)]
Area = Annotated[Any, PlainValidator(wkt_of("POLYGON")), _AS_WKT]
Floor = Annotated[Any, PlainValidator(wkt_of("POLYGON", in_pieces=True)), _AS_WKT]
Line = Annotated[Any, PlainValidator(wkt_of("LINESTRING")), _AS_WKT]
LonLat = Annotated[tuple[float, float], _pair("[longitude, latitude] in degrees", 180, 90)]
Xy = Annotated[tuple[float, float], _pair("[x, y] in metres", FARTHEST_M, FARTHEST_M)]
