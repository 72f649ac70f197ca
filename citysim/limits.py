"""Defaults and limits of a run. Light enough for `--help` to import."""

from datetime import datetime

from citysim.errors import CitysimError

DEFAULT_DT_S = 0.1
DEFAULT_DURATION_S = 300.0
DEFAULT_START = datetime(2025, 5, 13, 8, 0)  # a Tuesday

# Least, greatest and unit.
LIMITS: dict[str, tuple[float, float, str]] = {
    "population": (0, 5_000_000, "people"),
    "rate": (0, 100_000, "people per entrance per hour"),
    "duration": (0, 31 * 86_400, "s"),
    "dt": (0.001, 0.2, "s"),
    "seed": (0, 2**63 - 1, ""),
    "threads": (1, 256, ""),
}


def check_range(name: str, value: float, least: float, greatest: float, unit: str = "") -> None:
    if not least <= value <= greatest:
        raise CitysimError(
            f"{name} is {value:,}; expected {least:,} to {greatest:,} {unit}".rstrip() + "."
        )
