"""How every kernel is compiled and cached."""

import dataclasses
import hashlib
import operator
import os
import sys
from collections.abc import Callable
from enum import Enum
from functools import cache, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.runtime import rtsys

from citysim.arrays import Record
from citysim.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": kernels rely on infinity, and must be able to notice a NaN.
FAST_MATH = {"nsz", "arcp", "contract", "afn"}


def _frozen(value: object) -> object:
    """What a kernel that names this value has compiled into it."""
    if isinstance(value, int | float | str | np.generic | np.dtype):
        return value
    if isinstance(value, np.ndarray):
        return value.dtype, value.tobytes()
    if isinstance(value, tuple):
        return [_frozen(part) for part in value]
    if isinstance(value, type) and issubclass(value, Enum):
        return [(member.name, member.value) for member in value]
    if isinstance(value, ModuleType) and value.__name__.startswith("citysim."):
        return fingerprint(value.__name__)
    if function := getattr(value, "py_func", None):
        return fingerprint(function.__module__)
    return None


@cache
def fingerprint(module: str) -> str:
    """Of a module's text, and of the constants and compiled helpers that it imports.

    Numba itself notices a change to a kernel's own file only.
    """
    names = vars(sys.modules[module]) if module in sys.modules else {}
    digest = hashlib.sha256(Path(__file__).read_bytes())
    if (source := Path(names.get("__file__") or "")).is_file():
        digest.update(source.read_bytes())
    for name, value in list(names.items()):
        is_own = getattr(getattr(value, "py_func", None), "__module__", None) == module
        if not (is_own or name.startswith("__")):
            digest.update(repr(_frozen(value)).encode())
    return digest.hexdigest()[:12]


def _kernel_folder(module: str) -> str:
    """Empty where the user's cache cannot be written, which leaves the choice to Numba."""
    folder = Path(numba.config.CACHE_DIR or cache_folder() / "kernels", fingerprint(module))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""


def _widest(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    if isinstance(kind, numba.types.Integer) and kind.bitwidth < 64:
        return numba.types.int64
    return numba.types.float64 if isinstance(kind, numba.types.Float) else kind


def _with_plain_numbers(compiled: Any) -> Any:
    """Else a helper is compiled anew for each width of number, and each constant, it is given."""
    template = compiled.get_call_template
    compiled.get_call_template = lambda kinds, named: template(tuple(map(_widest, kinds)), named)
    return compiled


def _load_without_registries(store: Any) -> None:
    """Numba fills its compiler's registries before it looks in the cache, which takes 0.1 s.

    Our own kernels' code needs only the runtime. Compiling fills the registries by itself.
    """

    def load(signature: object, context: object) -> object:
        rtsys.initialize(context)
        with store._guard_against_spurious_io_errors():
            return store._load_overload(signature, context)

    if all(
        hasattr(store, name) for name in ("_load_overload", "_guard_against_spurious_io_errors")
    ):
        store.load_overload = load


def _compile(function: Function, **options: object) -> Function:
    jit = numba.njit(
        nogil=True, error_model="numpy", fastmath=FAST_MATH, no_cfunc_wrapper=True, **options
    )
    compiled = _with_plain_numbers(jit(function))
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _kernel_folder(function.__module__)
    try:
        compiled.enable_caching()
        if function.__module__.startswith("citysim."):
            _load_without_registries(getattr(compiled, "_cache", None))
    except RuntimeError:
        pass  # no folder can be written: compile on every run
    finally:
        numba.config.CACHE_DIR = users_choice
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a hot loop. It has no allocator, so it can neither allocate nor count references."""
    return _compile(function, _nrt=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a loop that makes arrays of its own; for work outside the step."""
    return _compile(function)


def _helper(function: Function, **options: object) -> Function:
    fingerprint(function.__module__)  # now, so that it does not depend on who asks first
    jit = numba.njit(
        error_model="numpy",
        fastmath=FAST_MATH,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
        **options,
    )
    return cast(Function, _with_plain_numbers(jit(function)))


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    return _helper(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """Compile a larger helper that only kernels call."""
    return _helper(function)


def numbers_of(parameters: Any) -> Record:
    """The fields of a dataclass that are declared as float, for a kernel to read by name."""
    read, kind = _number_fields(type(parameters))  # type: ignore[arg-type]
    return _record(read(parameters), kind)


@cache
def _number_fields(kind: Any) -> tuple[Callable[[Any], Any], np.dtype[Any]]:
    names = [field.name for field in dataclasses.fields(kind) if field.type in (float, "float")]
    return operator.attrgetter(*names), np.dtype([(name, np.float32) for name in names])


@lru_cache(maxsize=256)
def _record(values: Any, kind: np.dtype[Any]) -> Record:
    return np.array([values], kind)[0]


@inline
def unsigned(index: int) -> int:
    """For an index that is never negative: spares each access by it the test for that."""
    return index & 0x7FFFFFFF


@inline
def clamp(value: float, least: float, most: float) -> float:
    return min(max(value, least), most)
