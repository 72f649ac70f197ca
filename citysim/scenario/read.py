"""From a map, a scenario file or an example's name, and options, to a validated `Scenario`."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from citysim.bundled import MAPS, bundled_map, find_map
from citysim.errors import CitysimError, did_you_mean
from citysim.scenario.bundled import example_files
from citysim.scenario.options import OUTPUT_KEYS, Options
from citysim.scenario.problems import OptionError, ScenarioError, explain, wrong
from citysim.scenario.scenario import Scenario
from citysim.text_files import read_text

DEFAULT_MAP = "sodermalm"


@dataclass(frozen=True)
class Request:
    """A scenario, and where its settings came from."""

    scenario: Scenario
    source: str  # an absolute path, or an example's name
    file: Path | None  # of the scenario, if it has one
    options: Mapping[str, Any]  # as given, on top of the file
    keys: Mapping[str, Any]  # the file's and the options together, before validation


def read_request(source: str | Path | None, options: Mapping[str, Any]) -> Request:
    options = {key: value for key, value in options.items() if value is not None}
    try:
        given = Options.model_validate(
            {k: options[k] for k in options if k in Options.model_fields}
        )
    except ValidationError as error:
        raise OptionError(str(explain(error))) from None
    path, name = _find(source)
    file = path if path.suffix.lower() == ".toml" else None
    with blaming(file):
        keys: dict[str, Any] = _read_file(file) if file else {"map": path}
        if {"population", "rate"} & set(options):
            keys = {key: keys[key] for key in keys if key not in ("population", "rate")}
        if "behaviour" in options:  # these add to the file's own
            own = _validate(Options, {"behaviour": keys.get("behaviour", [])}).behaviour
            options["behaviour"] = given.behaviour
            keys["behaviour"] = list(dict.fromkeys([*own, *given.behaviour]))
        overriding = {key: options[key] for key in options if key != "behaviour"}
        scenario = _validate(Scenario, keys | overriding)
        if file and scenario.map and not _exists(scenario.map):
            nearby = [sibling.name for sibling in file.parent.glob("*.*") if sibling != file]
            hint = did_you_mean(scenario.map.name, [*MAPS, *nearby])
            expected = f"expected a bundled map, or a file relative to this one.{hint}"
            raise ScenarioError(f"map is {scenario.map}, which does not exist; {expected}")
        return Request(scenario, name, file, options, keys | overriding)


@contextmanager
def blaming(file: Path | None) -> Iterator[None]:
    """Put the file's name before what is wrong in it."""
    try:
        yield
    except ScenarioError as error:
        if file is None or isinstance(error, OptionError):
            raise
        raise ScenarioError(f"{file}: {error}") from None


def _validate(kind: type[Any], keys: dict[str, Any]) -> Any:
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise explain(error) from None


def _find(source: str | Path | None) -> tuple[Path, str]:
    """The file, and what to call it in a command that is run from any folder."""
    path = bundled_map(DEFAULT_MAP) if source is None else find_map(source)
    examples = example_files()
    if str(source) in examples and not path.is_file():
        return examples[str(source)], str(source)
    if path.name == str(source) and not path.suffix and not _exists(path):
        hint = did_you_mean(str(source), [*examples, *MAPS]) or " See: citysim examples"
        raise CitysimError(f"There is no file, bundled map or example called '{source}'.{hint}")
    return path, str(path.absolute())


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def _read_file(file: Path) -> dict[str, Any]:
    keys = _parse(read_text(file))
    # A file from someone else should not be able to overwrite just any file of the user's.
    # The other outputs are held to their formats' extensions anyway.
    if "summary" in keys and not str(keys["summary"]).lower().endswith(".json"):
        raise wrong("summary", keys["summary"], "expected a name that ends in .json.")
    for key in ("map", "demand", *OUTPUT_KEYS):
        name = keys.get(key)
        if isinstance(name, str) and name.strip() and name.isprintable() and name[0] != "~":
            keys[key] = file.parent / name.replace("\\", "/")
            if key == "map" and name in MAPS and not keys[key].is_file():
                keys[key] = bundled_map(name)
    return keys


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ScenarioError("This is not valid TOML: it is nested too deeply.") from None
    except ValueError as error:
        number = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().split("\n")[-1]
        raise ScenarioError(
            f"This is not valid TOML: {error} in {line.strip()[:60]!r}. {_advice(line)}".rstrip()
        ) from None


def _advice(line: str) -> str:
    for pattern, advice in (
        (r"^```", "Remove the code fence."),
        (r"[“”‘’„]", "Use straight quotes."),
        (r"[\u00a0\u200b\u202f]", "It has a no-break or invisible space; use a plain one."),
        (r'"[^"]*\\', "Write a path with / or in 'single quotes'."),
        (r"=\s*-?\d+,\d", "Write decimals with a point, and no thousands separators."),
        (r"=\s*(True|False|TRUE|FALSE)", "Write true and false in lower case."),
        (r"=\s*[\w./:-]*[^\d\s.\"'\[{]", "Text needs quotes."),
    ):
        if re.search(pattern, line):
            return advice
    return ""
