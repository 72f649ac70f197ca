"""When a way, a gate or a park is open: `opening_hours` and conditional access."""

import re
from dataclasses import dataclass
from functools import cache

# One `value @ condition` of a list; a semicolon inside brackets belongs to the condition.
_CONDITIONAL = re.compile(r"([^@;]*)@\s*(?:\((.*?)\)\s*(?=;|$)|([^;]*))")


@dataclass(frozen=True)
class Schedule:
    """Open or shut as the last period that holds says, and else as `otherwise_open` does."""

    otherwise_open: bool
    periods: tuple[tuple[str, bool], ...]  # in the `opening_hours` grammar; and whether it opens


@cache
def is_readable(hours: str) -> bool:
    from opening_hours import validate  # most small maps do without

    return validate(hours)


def conditions(text: str) -> list[tuple[str, str]]:
    """`no @ (22:00-06:00); yes @ Su` as pairs of value and condition. Other text has no value."""
    found = _CONDITIONAL.findall(text)
    return [(value.strip(), (inner or bare).strip()) for value, inner, bare in found] or [("", "?")]
