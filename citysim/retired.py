"""What takes the place of the behaviours and parameters that earlier releases had."""

import functools
import warnings
from collections.abc import Mapping
from typing import Any

# For each retired behaviour, its successor and the parameters that have one.
BEHAVIOURS: dict[str, tuple[str, dict[str, str]]] = {
    "AvoidQueues": ("Reroute", {"second_thoughts": "rethinking", "survey_s": "survey_s"}),
    "AvoidCongestion": ("Reroute", {"ignoring": "ignoring", "survey_s": "survey_s"}),
    "Impatience": ("Reroute", {"patience_s": "worth_s"}),
    "CutCorners": ("FollowPath", {}),
    "Spreading": ("GoRound", {}),
}

# For each retired parameter, its last default and what does its job.
PARAMETERS: dict[str, dict[str, tuple[float, str]]] = {
    "FollowPath": {
        "kerb_pull": (0.5, "FollowPath.crowded_density"),
        "spread": (0.81, "GoRound.eagerness"),
    },
    "WalkToPoint": {
        "wall_caution": (0.94, "WalkToPoint.caution"),
        "patience_s": (6.0, "Shouldering.restraint_s"),
    },
    "GiveWay": {
        "sidestep": (0.8, "WalkToPoint.side_bias"),
        "range_m": (2.4, "WalkToPoint.horizon_s"),
        "face_to_face_m": (0.65, "GiveWay.room_m"),
        "berth": (0.12, "GoRound.side_bias"),
        "passing_behind": (0.45, "GoRound.eagerness"),
        "crossing_m": (2.0, "GoRound.lead_s"),
        "width_m": (0.6, "GiveWay.making_room"),
        "courtesy": (0.79, "GiveWay.holding_back"),
    },
    "Shouldering": {"range_m": (0.8, "Shouldering.restraint_s")},
    "Grouping": {"most_sideways": (0.3, "Grouping.most_hurry")},
    "Headway": {
        "rest_gap_m": (0.05, "Headway.time_gap_s"),
        "passing_time_gap_s": (0.21, "Headway.time_gap_s"),
        "briskness": (1.25, "Headway.calm_speed"),
        "shuffle": (0.01, "Headway.jam_density"),
        "squeeze": (0.3, "Headway.creep"),
    },
}


def renewed(tables: Mapping[str, dict[str, Any]]) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """`[behaviours.NAME]` tables under today's names, and a line on each that has changed."""
    renewed = {name: dict(values) for name, values in tables.items() if name not in BEHAVIOURS}
    notes = []
    for name, values in renewed.items():
        for key in [key for key in values if key in PARAMETERS.get(name, {})]:
            del values[key]
            notes.append(f"behaviours.{_note(name, key)}")
    for name in (name for name in tables if name in BEHAVIOURS):
        successor, keys = BEHAVIOURS[name]
        carried = {keys[key]: value for key, value in tables[name].items() if key in keys}
        if name == "Impatience" and isinstance(share := tables[name].get("impatient"), int | float):
            carried["ignoring"] = 1 - share
        renewed[successor] = carried | renewed.get(successor, {})
        notes.append(f"behaviours.{name} is retired; behaviours.{successor} replaces it.")
    return renewed, notes


def accept_retired_parameters(*classes: type) -> None:
    """A program can still read and set them, or give them to `dataclasses.replace`."""
    for kind in classes:
        _accept(kind, PARAMETERS[kind.__name__])


def _accept(kind: Any, parameters: Mapping[str, tuple[float, str]]) -> None:
    initialise = kind.__init__

    @functools.wraps(initialise)
    def __init__(self: Any, *values: Any, **named: Any) -> None:
        for key in parameters.keys() & named.keys():
            setattr(self, key, named.pop(key))
        initialise(self, *values, **named)

    def __setattr__(self: Any, key: str, value: Any) -> None:
        if key in parameters:
            warnings.warn(_note(kind.__name__, key), FutureWarning, stacklevel=2)
        object.__setattr__(self, key, value)

    kind.__init__, kind.__setattr__ = __init__, __setattr__
    for key, (default, _) in parameters.items():
        setattr(kind, key, default)


def _note(name: str, key: str) -> str:
    return f"{name}.{key} is retired and has no effect; {PARAMETERS[name][key][1]} replaces it."
