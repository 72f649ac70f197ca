"""How every kernel is compiled and cached."""

import hashlib
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from citysim.folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba notices a change to a kernel's own file only. These files are compiled into other
# files' kernels, so their text is part of the cache folder's name.
SHARED_SOURCES = (
    "compiled.py",
    "simd.py",
    "geometry/segments.py",
    "routing/arcs.py",
    "routing/footholds.py",
    "routing/ground.py",
    "routing/heap.py",
    "routing/places.py",
    "engine/crowd.py",
    "engine/grid.py",
    "engine/neighbours.py",
    "engine/solids.py",
    "engine/walls.py",
    "behaviours/operational/cone.py",
    "behaviours/tactical/throngs.py",
    "behaviours/tactical/waypoints.py",
    "behaviours/tactical/ways.py",
)

# No "nnan" or "ninf": kernels rely on infinity, and must be able to notice a NaN.
FAST_MATH = {"nsz", "arcp", "contract", "afn"}


@cache
def _kernel_folder() -> str:
    """Empty where the user's cache cannot be written, which leaves the choice to Numba."""
    text = b"".join((Path(__file__).parent / name).read_bytes() for name in SHARED_SOURCES)
    folder = cache_folder() / "kernels" / hashlib.sha256(text).hexdigest()[:12]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return ""
    return str(folder) if os.access(folder, os.W_OK) else ""


def _compile(function: Function, **options: object) -> Function:
    jit = numba.njit(nogil=True, error_model="numpy", fastmath=FAST_MATH, **options)
    compiled = jit(function)
    users_choice = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = users_choice or _kernel_folder()
    try:
        compiled.enable_caching()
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


def inline(function: Function) -> Function:
    """Compile a small helper into the kernels that call it."""
    jit = numba.njit(
        error_model="numpy",
        fastmath=FAST_MATH,
        forceinline=True,
        no_cpython_wrapper=True,
        no_cfunc_wrapper=True,
        _nrt=False,
    )
    return cast(Function, jit(function))


@inline
def unsigned(index: int) -> int:
    """For an index that is never negative: spares each access by it the test for that."""
    return index & 0x7FFFFFFF
