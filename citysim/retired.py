"""What takes the place of the behaviours and parameters that earlier releases had."""

from collections.abc import Mapping
from typing import Any

# For each retired behaviour, its successor and the parameters that have one.
BEHAVIOURS: dict[str, tuple[str, dict[str, str]]] = {
    "AvoidQueues": ("Reroute", {"second_thoughts": "rethinking", "survey_s": "survey_s"}),
    "AvoidCongestion": ("Reroute", {"ignoring": "ignoring", "survey_s": "survey_s"}),
    "Impatience": ("Reroute", {"patience_s": "worth_s"}),
}


def renewed(tables: Mapping[str, dict[str, Any]]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """`[behaviours.NAME]` tables under today's names, and a line on each that has changed."""
    renewed = {name: dict(values) for name, values in tables.items() if name not in BEHAVIOURS}
    notes = []
    for name in (name for name in tables if name in BEHAVIOURS):
        successor, keys = BEHAVIOURS[name]
        carried = {keys[key]: value for key, value in tables[name].items() if key in keys}
        if name == "Impatience" and isinstance(share := tables[name].get("impatient"), int | float):
            carried["ignoring"] = 1 - share
        renewed[successor] = carried | renewed.get(successor, {})
        notes.append(f"behaviours.{name} is retired; behaviours.{successor} replaces it.")
    return renewed, notes
