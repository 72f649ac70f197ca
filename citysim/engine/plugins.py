"""Calling code that is not the engine's, so that its faults are put down to it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from citysim.arrays import Floats
from citysim.engine.behaviour import Behaviour, Layer
from citysim.engine.crowd import Crowd
from citysim.errors import CitysimError, did_you_mean

Result = TypeVar("Result")

# The last layer that may write each of these columns; None leaves it to the engine.
WRITERS = {"position": None, "velocity": None, "heading": None, "aim": Layer.TACTICAL}


class PluginError(CitysimError):
    """A behaviour, activity or solid raised an exception or gave an unusable answer."""


def name_of(method: Callable[..., Any]) -> str:
    return f"{type(getattr(method, '__self__', method)).__name__}.{method.__name__}"


def call(method: Callable[..., Result], *arguments: Any) -> Result:
    try:
        return method(*arguments)
    except CitysimError:
        raise
    except Exception as error:
        frame = error.__traceback__.tb_next if error.__traceback__ else None
        place = f" at {frame.tb_frame.f_code.co_filename}:{frame.tb_lineno}" if frame else ""
        raise PluginError(
            f"{name_of(method)} raised {type(error).__name__}{place}: {error}"
        ) from error


def as_float32(method: Callable[..., Any], answer: Any, shape: tuple[int, ...]) -> Floats:
    try:
        values = np.ascontiguousarray(answer, np.float32)
    except (TypeError, ValueError):
        raise PluginError(f"{name_of(method)} must return an array of numbers.") from None
    if values.shape != shape:
        raise PluginError(f"{name_of(method)} returned shape {values.shape}; expected {shape}.")
    return values


def check_columns(behaviour: Behaviour, crowd: Crowd) -> None:
    """Of a behaviour that declares its layer."""
    name = type(behaviour).__name__
    for column in (*behaviour.reads, *behaviour.writes):
        if column not in crowd:
            hint = did_you_mean(column, crowd.columns) or " Add the behaviour that declares it."
            raise PluginError(f"{name} needs the column '{column}', which the run lacks.{hint}")
    for column in set(behaviour.writes) & set(WRITERS):
        if (last := WRITERS[column]) is None:
            raise PluginError(f"{name} writes '{column}', which is the engine's; give an impulse.")
        if (behaviour.layer or 0) > last:
            raise PluginError(f"{name} writes '{column}' too late; set its layer to {last.name}.")
