"""Who may walk where."""

from enum import Enum, auto

from citysim.osm.extract import Tags


class Access(Enum):
    PUBLIC = auto()
    PRIVATE = auto()  # only for trips that start or end there
    DENIED = auto()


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
