"""What a summary must hold for the run to be repeated."""

import dataclasses
import os
import shlex
import subprocess
from importlib.metadata import version
from typing import Any

from citysim.engine.world import World
from citysim.scenario.options import OUTPUT_KEYS, Options
from citysim.scenario.plugins import file_of
from citysim.scenario.read import Request


def how_to_repeat(request: Request, world: World, duration_s: float) -> dict[str, Any]:
    scenario = request.scenario
    settings = scenario.model_dump(mode="json", by_alias=True, exclude_none=True)
    settings["duration"] = duration_s
    for key in ("map", "demand", *OUTPUT_KEYS):
        if key in settings:
            settings[key] = str(getattr(scenario, key).absolute())
    return {
        "citysim_version": version("citysim"),
        "map": settings.get("map"),
        "command": _command(request, settings),
        "threads": world.workers.threads,
        "settings": settings,
        "behaviours": {type(one).__name__: _parameters(one) for one in world.steering.behaviours},
    }


def _parameters(behaviour: Any) -> dict[str, Any]:
    fields = dataclasses.fields(behaviour) if dataclasses.is_dataclass(behaviour) else ()
    return {field.name: getattr(behaviour, field.name) for field in fields if field.init}


def _command(request: Request, settings: dict[str, Any]) -> str | None:
    """None if Python gave settings that the command line has no option for."""
    if set(request.options) - set(Options.model_fields):
        return None
    words = ["citysim", "run", request.source, "--headless"]
    for key in Options.model_fields:
        if key == "headless" or key not in (*request.options, "duration", "seed"):
            continue
        value = request.options[key] if key == "behaviour" else settings[key]
        if isinstance(value, bool):
            words.append(f"--{key}" if value else f"--no-{key}")
        elif key == "model":
            words += ["--model", _from_anywhere(value)]
        elif isinstance(value, list):
            words += [word for name in value for word in (f"--{key}", _from_anywhere(name))]
        else:
            words += [f"--{key}", str(value).removesuffix(".0" * isinstance(value, float))]
    return command_line(words)


def command_line(words: list[str]) -> str:
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _from_anywhere(name: str) -> str:
    file = file_of(name)
    return f"{file}:{name.rpartition(':')[2]}" if file else name
