"""The summary of a run: the simulation's own counts, and whatever its parts add."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np

from citysim.engine import plugins
from citysim.engine.world import World
from citysim.output.files import whole_file
from citysim.simulation import Simulation

FORMAT_VERSION = 1
YIELDING_KEYS = {"gridlocked", "trapped"}  # plug-ins that are older than these may give them


@runtime_checkable
class Summarised(Protocol):
    """Any observer, activity, behaviour or solid that has results of its own."""

    def summarise(self, world: World) -> Mapping[str, Any]:
        """Keys for the summary. Where several parts give a table under one key, they are joined."""


def summarise(simulation: Simulation) -> dict[str, Any]:
    world = simulation.world
    summary = {"format_version": FORMAT_VERSION, **simulation.summary()}
    reserved, yielding = set(summary) - YIELDING_KEYS, set(YIELDING_KEYS)
    kinds = (
        simulation.spawner.activities,
        world.steering.behaviours,
        world.solids,
        world.observers,
    )
    for part in {id(part): part for kind in kinds for part in kind}.values():
        if not isinstance(part, Summarised):
            continue
        for key, value in plugins.call(part.summarise, world).items():
            if key in yielding:
                yielding.remove(key)
                del summary[key]
            joins = isinstance(value, Mapping) and isinstance(summary.get(key), Mapping)
            if key in reserved or (key in summary and not joins):
                raise plugins.PluginError(
                    f"{plugins.name_of(part.summarise)} gives '{key}', which the summary already "
                    "has. Use another key."
                )
            summary[key] = {**summary[key], **value} if joins else value
    return summary


def plain(value: Any) -> Any:
    """The same in JSON's types. JSON has neither NaN nor infinity, so those become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str | None) else str(value)


def write_summary(summary: Mapping[str, Any], path: Path) -> None:
    text = json.dumps(summary, indent=2, allow_nan=False) + "\n"
    with whole_file(path) as partial:
        partial.write_text(text, "utf-8")
