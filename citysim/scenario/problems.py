"""What is wrong with a scenario, in one line: the key, its value and what was expected."""

import json
from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError

from citysim.errors import CitysimError
from citysim.scenario.schema import Refusal

LONGEST_VALUE = 70
EXPECTED = {
    "model_type": "a table",
    "dict_type": "a table",
    "list_type": "a list; a list of tables has double brackets, as in [[flows]]",
    "bool_type": "true or false",
    "string_type": "text in quotes",
}


class ScenarioError(CitysimError):
    """A setting is wrong. The message starts with its key."""


class OptionError(ScenarioError):
    """As ScenarioError, for an option that was given on the command line or as an argument."""


def wrong(key: str, value: Any, expectation: str) -> ScenarioError:
    return ScenarioError(f"{key} is {_shown(value)}; {expectation}".rstrip())


def explain(error: ValidationError, *within: str) -> ScenarioError:
    """The first problem; the others often follow from it."""
    problem = error.errors()[0]
    where, cause = [*within, *problem["loc"]], problem.get("ctx", {}).get("error")
    if isinstance(cause, Refusal):
        key = key_path([*where, cause.key] if cause.key is not None else where)
        return ScenarioError(f"{key or 'A scenario'} {cause}")
    if problem["type"] == "missing":
        return ScenarioError(f"{key_path(where)} is missing; add it.")
    plainly = problem["msg"].removeprefix("Input should be ")
    expectation = str(cause or f"expected {EXPECTED.get(problem['type'], plainly)}.")
    return wrong(key_path(where), problem["input"], expectation)


def key_path(steps: Iterable[str | int]) -> str:
    parts = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return "".join(parts).removeprefix(".").replace(".[key]", "'s name")


def _shown(value: Any) -> str:
    if isinstance(value, str):
        text = repr(value)
    elif isinstance(value, bool | list | dict):
        text = json.dumps(value, default=str, ensure_ascii=False)
    else:
        text = str(value)
    return text if len(text) <= LONGEST_VALUE else f"{text[:LONGEST_VALUE]}…"
