"""The errors that reach a user as one line: the cause, then the remedy."""

import difflib
from collections.abc import Iterable


class CitysimError(Exception):
    """The input or the run failed in a way that the user can mend."""


class MapError(CitysimError):
    """A map cannot be read, downloaded or walked on."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, with a leading space; empty if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""
