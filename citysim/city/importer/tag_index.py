"""Elements by the keys of their tags, so that a question is put only to those it could be about."""

from collections import defaultdict
from collections.abc import Callable, Iterable

from citysim.osm.extract import Tags


class TagIndex:
    def __init__(self, tags: Iterable[Tags]) -> None:
        self._tags = list(tags)
        rows_with = self._rows_with = defaultdict[str, list[int]](list)
        for row, each in enumerate(self._tags):
            for key in each:
                rows_with[key].append(row)

    def where(self, test: Callable[[Tags], object], *keys: str) -> list[int]:
        """The rows, in order, that have one of these keys and pass the test."""
        rows = {row for key in keys for row in self._rows_with.get(key, ())}
        return [row for row in sorted(rows) if test(self._tags[row])]
