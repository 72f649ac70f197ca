"""Who may walk where."""

from enum import Enum, auto

from citysim.osm.extract import Tags
from citysim.osm.tags.hours import Schedule, conditions, is_readable


class Access(Enum):
    PUBLIC = auto()
    PRIVATE = auto()  # only for trips that start or end there
    DENIED = auto()


_ACCESS_KEYS = {"foot", "access"}
_HOURS_KEYS = {"opening_hours", "access:conditional", "foot:conditional"}
_INVITING = {"yes", "designated", "permissive", "official", "public"}
_MEANING = {
    **dict.fromkeys((*_INVITING, "use_sidepath", "discouraged"), Access.PUBLIC),
    **dict.fromkeys(
        ("private", "customers", "destination", "delivery", "residents", "permit", "restricted"),
        Access.PRIVATE,
    ),
    **dict.fromkeys(("no", "military", "emergency"), Access.DENIED),
}


def access_of(tags: Tags) -> Access:
    """At the best of times. `schedules_of` says when those are."""
    if tags.keys().isdisjoint(_ACCESS_KEYS):
        return Access.PUBLIC
    standing = _standing_access(tags)
    if standing is not Access.PUBLIC and any(opens for _, opens in _conditional_periods(tags)):
        return Access.PUBLIC
    return standing


def schedules_of(tags: Tags) -> tuple[Schedule, ...]:
    """All must be open for anyone to pass. A value that cannot be read is left out."""
    if tags.keys().isdisjoint(_HOURS_KEYS):
        return ()
    schedules = []
    hours = tags.get("opening_hours", "24/7")
    if hours != "24/7" and is_readable(hours):
        schedules.append(Schedule(False, ((hours, True),)))
    if periods := _conditional_periods(tags):
        usually_open = _standing_access(tags) is Access.PUBLIC
        if any(opens != usually_open for _, opens in periods):
            schedules.append(Schedule(usually_open, periods))
    return tuple(schedules)


def has_unreadable_hours(tags: Tags) -> bool:
    if tags.keys().isdisjoint(_HOURS_KEYS):
        return False
    texts = [when for _, when in _conditions(tags)]
    if "opening_hours" in tags:
        texts.append(tags["opening_hours"])
    return not all(map(is_readable, texts))


def _conditions(tags: Tags) -> list[tuple[str, str]]:
    """The later outrank the earlier. A plain `foot` outranks any condition on `access`."""
    found = []
    if "access:conditional" in tags and "foot" not in tags:
        found += conditions(tags["access:conditional"])
    if "foot:conditional" in tags:
        found += conditions(tags["foot:conditional"])
    return found


def _conditional_periods(tags: Tags) -> tuple[tuple[str, bool], ...]:
    """Hours for deliveries and the like are meant for vehicles, and change nothing here."""
    return tuple(
        (when, value in _INVITING)
        for value, when in _conditions(tags)
        if (value in _INVITING or value in ("no", "private")) and is_readable(when)
    )


def _standing_access(tags: Tags) -> Access:
    """`foot` outranks `access`. Of a list of values, the most generous counts."""
    for key in ("foot", "access"):
        if key in tags:
            known = [_MEANING[v] for v in tags[key].replace(" ", "").split(";") if v in _MEANING]
            if known:
                return min(known, key=lambda access: access.value)
    return Access.PUBLIC


def invites_walkers(tags: Tags) -> bool:
    """Whether `foot` says in so many words that some people may walk here."""
    return tags.get("foot") in _INVITING or _MEANING.get(tags.get("foot", "")) is Access.PRIVATE
