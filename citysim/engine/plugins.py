"""Calling code that is not the engine's, so that its faults are put down to it."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from citysim.arrays import Floats
from citysim.errors import CitysimError

Result = TypeVar("Result")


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
