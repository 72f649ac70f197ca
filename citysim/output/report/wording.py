"""Numbers and times as a reader wants them."""

import math
from datetime import datetime, timedelta

MISSING = "–"
CLOCK_FROM_S = 600.0  # a shorter run is told in seconds since its start


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, though a whole number is never rounded."""
    if value is None or not math.isfinite(value):
        return MISSING
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value != int(value) else 0
    return f"{value:z,.{min(max(decimals, 0), 6)}f}".replace("-", "−")


def with_unit(figure: object, unit: str) -> str:
    return f"{figure}\N{NO-BREAK SPACE}{unit}"


def span(seconds: float | None) -> str:
    """Such as "45 s", "3 min 20 s" or "2 h 5 min"."""
    if seconds is None:
        return MISSING
    if abs(seconds) < 100:
        return with_unit(number(round(seconds, 1), 2), "s")
    if abs(seconds) < 3600:
        (large, small), units = divmod(round(abs(seconds)), 60), ("min", "s")
    else:
        (large, small), units = divmod(round(abs(seconds) / 60), 60), ("h", "min")
    rest = f" {with_unit(small, units[1])}" if small else ""
    return "−" * (seconds < 0) + with_unit(large, units[0]) + rest


def distance(metres: float | None) -> str:
    if metres is None:
        return MISSING
    if metres < 1:
        return with_unit(f"{round(metres, 2):zg}", "m")
    value, unit = (metres, "m") if metres < 1000 else (metres / 1000, "km")
    return with_unit(number(value), unit)


def percent(share: float) -> str:
    """Never rounds a little to nothing, nor nearly all to all."""
    if 0 < share < 0.001:
        return "under 0.1%"
    if 0.999 < share < 1:
        return "over 99.9%"
    return f"{share:.1%}" if 0 < share < 0.01 or 0.99 < share < 1 else f"{share:.0%}"


def people(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def moment(time_s: float, start: datetime, run_s: float) -> str:
    if run_s < CLOCK_FROM_S:
        return span(round(time_s))
    return f"{start + timedelta(seconds=time_s):{'%a ' * (run_s > 86_400)}%H:%M}"
