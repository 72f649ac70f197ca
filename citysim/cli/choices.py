"""Options that other commands share with `run`, checked in the same way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import click
from pydantic import ValidationError

from citysim.engine.behaviour import Model
from citysim.scenario import plugins
from citysim.scenario.options import Options
from citysim.scenario.problems import OptionError, explain


@contextmanager
def as_wrong_usage() -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise click.UsageError(f"--{explain(error)}") from None
    except OptionError as error:
        raise click.UsageError(f"--{error}") from None


def checked_options(**options: Any) -> Options:
    with as_wrong_usage():
        return Options.model_validate(options)


def model_maker(name: str, behaviours: tuple[str, ...]) -> Callable[[], Model]:
    """Makes a fresh copy of the model at each call."""

    def make() -> Model:
        model: Model = plugins.make(plugins.NAMED_MODELS, checked_options(model=name).model, [name])
        added = [plugins.make(plugins.BEHAVIOURS, each, behaviours) for each in behaviours]
        return replace(model, behaviours=[*model.behaviours, *added])

    with as_wrong_usage():
        make()
    return make
