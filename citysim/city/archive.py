"""A `City` as a zip of plain arrays and one JSON tree. Reading one runs no code from it."""

import dataclasses
import json
import sys
from collections.abc import Mapping
from enum import Enum
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from citysim.arrays import Array, Shapes
from citysim.city.model import City


def save_city(city: City, path: Path) -> None:
    arrays: dict[str, Any] = {}
    tree = json.dumps(_encode(city, arrays))
    with path.open("wb") as file:
        np.savez(file, tree=np.frombuffer(tree.encode(), np.uint8), **arrays)


def restore_city(path: Path) -> City:
    """Raises if the file is damaged: the zip has a checksum for each array."""
    with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
        city = _decode(json.loads(arrays["tree"].tobytes()), arrays)
    if not isinstance(city, City):
        raise ValueError(f"{path} does not hold a city")
    return city


def _encode(value: Any, arrays: dict[str, Array]) -> Any:
    """Numbers and text stand for themselves; all else is a list that starts with its kind."""

    def keep(array: Array) -> str:
        name = str(len(arrays))
        arrays[name] = array
        return name

    def each(values: Any) -> list[Any]:
        return [_encode(item, arrays) for item in values]

    if value is None or type(value) in (str, int, float, bool):
        return value
    if isinstance(value, Enum):
        return ["enum", *_name_of(value), value.value]
    if isinstance(value, np.generic):
        return ["scalar", keep(np.asarray(value))]
    if isinstance(value, shapely.Geometry):
        return ["shape", shapely.to_wkb(value, hex=True)]
    if isinstance(value, np.ndarray) and value.dtype == object:
        return ["shapes", value.shape, *map(keep, _pack_shapes(value.ravel()))]
    if isinstance(value, np.ndarray):
        return ["array", keep(value), value.flags.writeable]
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        return ["dataclass", *_name_of(value), names, each(getattr(value, n) for n in names)]
    if isinstance(value, Mapping):
        return ["mapping", each(value), each(value.values())]
    if type(value) in (tuple, list):
        return [type(value).__name__, each(value)]
    raise TypeError(f"a city cannot be saved with a {type(value).__name__} in it")


def _decode(tree: Any, arrays: Mapping[str, Array]) -> Any:
    if not isinstance(tree, list):
        return tree

    def each(trees: list[Any]) -> list[Any]:
        return [_decode(item, arrays) for item in trees]

    match tree:
        case ["enum", module, name, value]:
            return _own_class(module, name)(value)
        case ["scalar", array]:
            return arrays[array][()]
        case ["shape", wkb]:
            return shapely.from_wkb(wkb)
        case ["shapes", shape, wkb, starts]:
            return _unpack_shapes(arrays[wkb], arrays[starts]).reshape(shape)
        case ["array", name, writeable]:
            array = arrays[name]
            array.flags.writeable = writeable  # Numba compiles each kind separately
            return array
        case ["dataclass", module, name, names, values]:
            return _own_class(module, name)(**dict(zip(names, each(values), strict=True)))
        case ["mapping", keys, values]:
            return dict(zip(each(keys), each(values), strict=True))
        case ["tuple", items]:
            return tuple(each(items))
        case ["list", items]:
            return each(items)
    raise ValueError("not a part of a city")


def _name_of(value: object) -> tuple[str, str]:
    return type(value).__module__, type(value).__name__


def _own_class(module: str, name: str) -> Any:
    found = getattr(sys.modules[module], name)
    is_data = dataclasses.is_dataclass(found) or issubclass(found, Enum)
    if not (is_data and found.__module__.startswith("citysim.")):
        raise ValueError(f"{module}.{name} is not a part of a city")
    return found


def _pack_shapes(shapes: Shapes) -> tuple[Array, Array]:
    blobs = [blob or b"" for blob in shapely.to_wkb(shapes)]
    return np.frombuffer(b"".join(blobs), np.uint8), np.cumsum([0, *map(len, blobs)])


def _unpack_shapes(wkb: Array, starts: Array) -> Shapes:
    data = wkb.tobytes()
    blobs = [data[start:stop] or None for start, stop in pairwise(starts.tolist())]
    shapes: Shapes = shapely.from_wkb(np.array(blobs, dtype=object))
    return shapes
