"""A variant with every file that it needs, so that it can run where the user's disk is not."""

import hashlib
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from citysim.errors import CitysimError
from citysim.scenario.plugins import file_of
from citysim.scenario.read import Request
from citysim.scenario.section import Stage
from citysim.study.variants import NOT_OF_A_VARIANT

PACKAGE = Path(__file__).parent.parent
CHANGE_NO_FIGURE = ("cli", "viewer", "report", "validation")  # folders of the package
LIBRARIES = ("citysim", "numba", "numpy", "osmium", "pyproj", "scipy", "shapely")


@dataclass(frozen=True)
class Parcel:
    keys: dict[str, Any]  # of a scenario, whose file names are those in `files`
    files: dict[str, str]  # a relative name, and the digest of its content
    fingerprint: str  # of all that decides a run's figures, except for the seed


def digest(*parts: bytes | str) -> str:
    hashes = (hashlib.sha256(p if isinstance(p, bytes) else ascii(p).encode()) for p in parts)
    return hashlib.sha256(b"".join(each.digest() for each in hashes)).hexdigest()[:20]


class Packing:
    """Each file is read once, so a change while the study runs cannot mix into it."""

    def __init__(self) -> None:
        self.contents: dict[str, bytes] = {}  # by digest
        self.digests: dict[Path, str] = {}

    def parcel(self, request: Request, stage: Stage) -> Parcel:
        """`stage` is the request once built, which shows the plug-ins that it uses."""
        files: dict[str, str] = {}

        def attach(path: Path) -> str:
            name = f"files/{self._read(path)}/{path.name}"
            files[name] = self._read(path)
            return name

        def plug_in(name: str) -> str:
            return f"{attach(path)}:{name.rpartition(':')[2]}" if (path := file_of(name)) else name

        scenario = request.scenario
        keys = {k: request.keys[k] for k in request.keys if k not in NOT_OF_A_VARIANT}
        keys |= {k: attach(path) for k, path in scenario if k in keys and isinstance(path, Path)}
        keys["model"] = plug_in(scenario.model)
        keys["behaviour"] = list(map(plug_in, scenario.behaviour))
        keys["activity"] = list(map(plug_in, scenario.activity))
        plug_ins = [scenario.model, *scenario.behaviour, *scenario.activity]
        if any(":" in name and not file_of(name) for name in plug_ins):
            files |= {path.as_posix(): self._read(path) for path in _modules_here()}
        installed = [digest(path.read_bytes()) for path in _installed_plug_ins(stage, files)]
        inputs = repr(sorted(keys.items())), repr(sorted(files.items())), *installed
        return Parcel(keys, files, digest(_own_code(), *inputs))

    def _read(self, path: Path) -> str:
        if path not in self.digests:
            try:
                content = path.read_bytes()
            except OSError as error:
                raise CitysimError(
                    f"Cannot read {path}: {error.strerror}. Check the path."
                ) from None
            self.digests[path] = digest(content)
            self.contents.setdefault(self.digests[path], content)
        return self.digests[path]


def _modules_here() -> Iterable[Path]:
    """The modules, and the whole packages, that have been imported from the current folder."""
    for name, module in list(sys.modules.items()):
        if not name.isidentifier() or name in ("citysim", "__main__"):
            continue
        if vars(module).get("__file__") == str(Path.cwd() / f"{name}.py"):
            yield Path(f"{name}.py")
        elif str(Path.cwd() / name) in map(str, _folders_of(name)):
            yield from _files_in(Path(name), "*")


def _installed_plug_ins(stage: Stage, travelling: Iterable[str]) -> Iterable[Path]:
    """Their code stays where it is, but a change to it is still a changed input."""
    simulation = stage.simulation
    parts = [*simulation.world.steering.behaviours, *simulation.spawner.activities]
    tops = {type(part).__module__.partition(".")[0] for part in parts}
    if ":" in stage.options.model and not file_of(stage.options.model):
        tops.add(stage.options.model.partition(":")[0].partition(".")[0])
    tops -= {"citysim", *(Path(name).parts[0].removesuffix(".py") for name in travelling)}
    for name in sorted(top for top in tops if not top.startswith("citysim_plugin_")):
        if folders := _folders_of(name):
            yield from (path for folder in folders for path in _files_in(folder, "*.py"))
        elif file := getattr(sys.modules.get(name), "__file__", None):
            yield from filter(Path.is_file, [Path(file)])


def _folders_of(package: str) -> list[Path]:
    folders = vars(sys.modules[package]).get("__path__") if sys.modules.get(package) else None
    return [Path(folder) for folder in folders or ()]


def _files_in(folder: Path, pattern: str) -> list[Path]:
    found = sorted(path for path in folder.rglob(pattern) if path.is_file())
    hidden = (".", "__pycache__")
    return [p for p in found if not any(s.startswith(hidden) for s in p.relative_to(folder).parts)]


@cache
def _own_code() -> str:
    sources = _files_in(PACKAGE, "*.py")
    sources = [p for p in sources if not set(p.relative_to(PACKAGE).parts) & {*CHANGE_NO_FIGURE}]
    return digest(*map(version, LIBRARIES), *(path.read_bytes() for path in sources))
