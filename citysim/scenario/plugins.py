"""Finding a model, a behaviour or an activity by its name."""

import copy
import importlib
import importlib.util
import sys
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from citysim.activities.activity import Activity
from citysim.activities.daily.daily_life import DailyTrips, daily_life
from citysim.activities.daily.purposes import PURPOSES
from citysim.activities.move_to_entrance import MoveToEntrance
from citysim.activities.visits.browsing import Browse
from citysim.behaviours.classic.hidac.falling import Fall
from citysim.behaviours.classic.hidac.model import impatience
from citysim.behaviours.models import MODELS
from citysim.behaviours.operational.flocking import Flocking
from citysim.behaviours.strategic.lost import GetLost
from citysim.behaviours.strategic.panic import SpreadPanic
from citysim.behaviours.strategic.window_shopping import WindowShopping
from citysim.behaviours.tactical.reroute import Reroute
from citysim.engine.behaviour import Behaviour, Model
from citysim.engine.plugins import PluginError
from citysim.errors import CitysimError, did_you_mean
from citysim.scenario.problems import OptionError, wrong
from citysim.scenario.schema import hint_among


@dataclass(frozen=True)
class Kind:
    key: str
    base: type
    entry_point_group: str
    built_in: Mapping[str, Callable[[], Any]]


BEHAVIOURS = Kind(
    "behaviour",
    Behaviour,
    "citysim.behaviours",
    {
        "reroute": Reroute,
        "avoid-congestion": Reroute,
        "flocking": Flocking,
        "window-shopping": WindowShopping,
        "get-lost": GetLost,
        "spread-panic": SpreadPanic,
        "fall": Fall,
        "impatience": impatience,
    },
)
ACTIVITIES = Kind(
    "activity",
    Activity,
    "citysim.activities",
    {
        "daily-life": daily_life,  # several in one
        "move-to-entrance": MoveToEntrance,
        "browse": Browse,
        **{name: partial(DailyTrips, name, purpose) for name, purpose in PURPOSES.items()},
    },
)


NAMED_MODELS = Kind("model", Model, "", MODELS)


class _NotFound(Exception):
    pass


def file_of(name: str) -> Path | None:
    """The file that `file.py:Class` names."""
    where = name.rpartition(":")[0]
    return Path(where).absolute() if where.endswith(".py") else None


def make(kind: Kind, name: str, named_by_user: Collection[str]) -> Any:
    """An instance. Only a name that the user gave, not a scenario file, may point to any code."""
    try:
        if ":" in name and name not in named_by_user:
            raise _NotFound(
                "expected a built-in or installed name, since a scenario file cannot run code. "
                f"If you trust that code, add: --{kind.key} {name}"
            )
        factory = _find(kind, name)
        return factory()
    except _NotFound as error:
        problem = wrong(kind.key, name, str(error))
        raise (OptionError(str(problem)) if name in named_by_user else problem) from None
    except CitysimError:
        raise
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"Loading the {kind.key} {name} raised {type(error).__name__}: {error}"
        ) from error


def _find(kind: Kind, name: str) -> Any:
    if name in kind.built_in:
        return kind.built_in[name]
    if kind is NAMED_MODELS:
        return partial(_users_model, name)
    if ":" in name:
        where, _, class_name = name.rpartition(":")
        classes = {n: c for n, c in vars(_module(name)).items() if _is_kind(kind, c)}
        if class_name not in classes:
            hint = did_you_mean(class_name, classes)
            raise _NotFound(f"{where} has no subclass of {kind.base.__name__} of that name.{hint}")
        return classes[class_name]
    installed = entry_points(group=kind.entry_point_group)
    if name not in installed.names:
        hint = hint_among(name, [*kind.built_in, *sorted(installed.names)], "installed names")
        raise _NotFound(f"expected MODULE:CLASS, FILE.py:CLASS or an installed name.{hint}")
    found = installed[name].load()
    if not _is_kind(kind, found):
        raise _NotFound(f"its entry point is not a subclass of {kind.base.__name__}.")
    return found


def _users_model(name: str) -> Model:
    """From `FILE.py:NAME` or `MODULE:NAME`, which is a Model or a function that returns one."""
    where, _, attribute = name.rpartition(":")
    things = vars(_module(name))
    if attribute not in things:
        raise _NotFound(f"{where} has nothing of that name.{did_you_mean(attribute, things)}")
    found = things[attribute]
    model = found() if callable(found) else copy.deepcopy(found)
    if not isinstance(model, Model):
        raise _NotFound("expected a Model, or a function without arguments that returns one.")
    return replace(model, name=attribute) if model.name == Model.name else model


def _is_kind(kind: Kind, thing: Any) -> bool:
    return isinstance(thing, type) and issubclass(thing, kind.base) and thing is not kind.base


def _module(name: str) -> ModuleType:
    if (path := file_of(name)) is not None:
        return _run_file(path)
    where = name.rpartition(":")[0]
    if not all(part.isidentifier() for part in where.split(".")):
        raise _NotFound("expected MODULE:CLASS or FILE.py:CLASS.")
    try:
        with _importing_from(Path.cwd()):
            return importlib.import_module(where)
    except ModuleNotFoundError as error:
        if not f"{where}.".startswith(f"{error.name}."):
            raise
        raise _NotFound(f"there is no module {where}. Install it, or give FILE.py:CLASS.") from None


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.append(str(folder))  # last, so that it can shadow no library
    try:
        yield
    finally:
        del sys.path[len(sys.path) - 1 - sys.path[::-1].index(str(folder))]


def _run_file(path: Path) -> ModuleType:
    # The same name in every process, by which Numba's cache and pickle find the module again.
    name = f"citysim_plugin_{zlib.crc32(bytes(path)):08x}"
    spec = importlib.util.spec_from_file_location(name, path)
    if not path.is_file() or spec is None or spec.loader is None:
        raise _NotFound(f"there is no file {path}.")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    with _importing_from(path.parent):
        spec.loader.exec_module(module)
    return module
