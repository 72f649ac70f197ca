"""Things that are to happen at set times."""

from collections import deque
from collections.abc import Callable, Iterable

from citysim.activities.activity import Activity
from citysim.engine.observer import Observer
from citysim.engine.world import World


class Timeline(Activity, Observer):
    """Calls each action between two steps, in order of time. The run does not end before that."""

    name = "events"

    def __init__(self, actions: Iterable[tuple[float, Callable[[], object]]]) -> None:
        self._actions = deque(sorted(actions, key=lambda action: action[0]))

    def observe(self, world: World) -> None:
        while self._actions and self._actions[0][0] <= world.time_s + 1e-9:
            self._actions.popleft()[1]()

    def is_over(self, world: World) -> bool:
        return not self._actions
