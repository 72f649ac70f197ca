"""Activities and states, from their names in a file to numbers."""

import unicodedata
from collections.abc import Iterable

import numpy as np

from citysim.arrays import Indices
from citysim.output.formats.columns import STATES
from citysim.viewer.recordings.text_file import mended


class Names:
    def __init__(self) -> None:
        self._activities = {"none": 0}
        self._unknown_states: set[str] = set()
        self._is_legacy = False

    @property
    def activities(self) -> list[str]:
        return list(self._activities)

    @property
    def notes(self) -> list[str]:
        notes = ["Names that are not UTF-8 were read as Windows-1252."] * self._is_legacy
        if self._unknown_states:
            some = ", ".join(repr(name[:30]) for name in sorted(self._unknown_states)[:3])
            notes.append(f"Unknown states are shown as walking: {some}.")
        return notes

    def numbers(self, column: str, names: Iterable[str]) -> Indices:
        names, number_of = list(names), self._state if column == "state" else self._activity
        known = {name: number_of(self._tidy(name)) for name in dict.fromkeys(names)}
        return np.fromiter(map(known.__getitem__, names), np.int32, len(names))

    def _tidy(self, name: str) -> str:
        self._is_legacy |= mended(name) != name
        text = unicodedata.normalize("NFC", " ".join(mended(name).split()))
        text = "".join(filter(str.isprintable, text))
        return text.removeprefix("'")  # which keeps a spreadsheet from seeing a formula

    def _activity(self, name: str) -> int:
        return self._activities.setdefault(name or "none", len(self._activities))

    def _state(self, name: str) -> int:
        if name.lower() in STATES:
            return STATES.index(name.lower())
        self._unknown_states |= {name} - {""}
        return 0
