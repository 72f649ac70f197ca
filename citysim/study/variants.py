"""Scenarios and `--vary` values to the variants of a study."""

import copy
import itertools
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from citysim.bundled import find_map
from citysim.scenario.options import OUTPUT_KEYS
from citysim.scenario.problems import OptionError, ScenarioError, key_path
from citysim.scenario.read import Request, read_request

MOST_VARIANTS = 1000
NOT_OF_A_VARIANT = ("seed", "threads", "headless", "description", *OUTPUT_KEYS)
STEP = re.compile(r'\[(\d+)\]|\.?"([^"]+)"|\.?([^.\[\]"]+)')
CLOSING = {"[": "]", "{": "}", "(": ")", '"': '"'}


@dataclass(frozen=True)
class Variant:
    label: str
    scenario_name: str
    varied: Mapping[str, str]  # each key's value, as it was typed
    request: Request


def variants_of(
    sources: Sequence[str], varied: Sequence[str], options: Mapping[str, Any]
) -> list[Variant]:
    """Every combination, in the order given. A mistake in any of them is refused at once."""
    axes = dict(map(_axis, varied))
    if len(axes) < len(varied):
        raise OptionError("vary names a key twice; give all its values at once, as KEY=A,B,C.")
    if (count := len(sources) * math.prod(map(len, axes.values()))) > MOST_VARIANTS:
        raise OptionError(f"vary gives {count:,} variants; expected at most {MOST_VARIANTS:,}.")
    stems = [Path(source).name.removesuffix(".toml") for source in sources]
    names = stems if len(set(stems)) == len(stems) else sources
    variants: dict[str, Variant] = {}
    for source, name in zip(sources, names, strict=True):
        for values in itertools.product(*axes.values()):
            chosen = dict(zip(axes, values, strict=True))
            parts = [name] if len(sources) > 1 or not axes else []
            parts += [
                f"{key}={text}" if text else f"{key} as given" for key, text in chosen.items()
            ]
            if (label := ", ".join(parts)) in variants:
                raise ScenarioError(f"The variant '{label}' is given twice; leave one out.")
            variants[label] = Variant(label, name, chosen, _request(source, chosen, options))
    return list(variants.values())


def _axis(text: str) -> tuple[str, list[str]]:
    key, equals, values = (part.strip() for part in text.partition("="))
    if not equals or not key or STEP.sub("", key) or not isinstance(_steps(key)[0], str):
        raise OptionError(f"vary is {text!r}; expected KEY=A,B, such as 'flows[0].count=50,100'.")
    if key in NOT_OF_A_VARIANT:
        hint = "Use --seeds and --seed." if key == "seed" else "It changes no figure."
        raise OptionError(f"vary cannot vary {key}. {hint}")
    # Keeping a scenario file's other entries would run code that the user never named.
    if _steps(key)[0] in ("activity", "behaviour") and key not in ("activity", "behaviour"):
        raise OptionError(f"vary cannot vary {key}. Give whole values, as {_steps(key)[0]}=A,B.")
    return key, _split(values)


def _split(text: str) -> list[str]:
    """At the commas that are outside brackets and quotes."""
    values, awaited = [""], list[str]()
    for letter in text:
        if awaited and letter == awaited[-1]:
            awaited.pop()
        elif letter in CLOSING and awaited[-1:] != ['"']:
            awaited.append(CLOSING[letter])
        if letter == "," and not awaited:
            values.append("")
        else:
            values[-1] += letter
    if awaited:
        raise OptionError(f"vary has the values {text!r}, which lack a closing {awaited[-1]}.")
    return [value.strip() for value in values]


def _steps(key: str) -> list[str | int]:
    return [int(index) if index else quoted or bare for index, quoted, bare in STEP.findall(key)]


def _value(text: str) -> Any:
    """As in a scenario file, except that text needs no quotes."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _request(source: str, chosen: Mapping[str, str], options: Mapping[str, Any]) -> Request:
    request, changed = read_request(source, options), dict[str, Any]()
    for key, text in chosen.items():
        if not text:
            continue
        top, value = str(_steps(key)[0]), _value(text)
        if key == "map":
            value = find_map(str(value))
        elif key == "behaviour":  # adds to the others, as the option does
            value = [*options.get(key, ()), *(value if isinstance(value, list) else [value])]
        keys = {top: copy.deepcopy(changed.get(top, request.keys.get(top)))}
        _put(keys, _steps(key), value)
        changed |= keys
    try:
        return read_request(source, {**options, **changed}) if changed else request
    except ScenarioError as error:
        raise OptionError(f"vary: {str(error).removeprefix(f'{request.file}: ')}") from None


def _put(within: Any, steps: list[str | int], value: Any) -> None:
    """Tables are made as needed; the entries of a list must be there."""
    for depth, step in enumerate(steps):
        if isinstance(within, list):
            step = int(step) if str(step).isdecimal() else step
            if not (isinstance(step, int) and step < len(within)):
                raise OptionError(
                    f"vary: {key_path(steps[:depth])} is a list of {len(within)}. Name one of its "
                    f"entries, counting from 0, as in {key_path([*steps[:depth], 0])}."
                )
        elif not isinstance(within, dict) or isinstance(step, int):
            raise OptionError(f"vary: the scenario has no {key_path(steps[: depth + 1])}.")
        elif within.get(step) is None:
            within[step] = {}
        if depth == len(steps) - 1:
            within[step] = value
        within = within[step]
