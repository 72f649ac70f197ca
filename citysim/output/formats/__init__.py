"""File formats, one a module, and which extension picks which."""

import importlib
import importlib.util
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from citysim.errors import CitysimError, did_you_mean

TRAJECTORY_FORMATS = {
    ".csv": "csv.TrajectoriesCsv",
    ".csv.gz": "csv.TrajectoriesCsv",
    ".parquet": "parquet.TrajectoriesParquet",
    ".sqlite": "jupedsim.JuPedSimSqlite",
    ".txt": "pedpy.PedPyText",
    ".geojson": "kepler.KeplerTrips",
}
TRIP_FORMATS = {
    ".csv": "csv.TripsCsv",
    ".csv.gz": "csv.TripsCsv",
    ".parquet": "parquet.TripsParquet",
}


def extension_of(path: Path, formats: Collection[str]) -> str:
    """The format's key; ValueError if there is none. A device or a pipe takes CSV."""
    for extension in formats:
        if path.name.lower().endswith(extension):
            return extension
    if path.is_char_device() or path.is_fifo() or path.as_posix() == "/dev/stdout":
        return ".csv"
    hint = did_you_mean("".join(path.suffixes[-2:]), formats)
    raise ValueError(f"expected a name that ends in one of {', '.join(formats)}.{hint}")


def writer_for(path: Path, formats: Mapping[str, str]) -> Any:
    """The class that writes a file of this name."""
    try:
        module, name = formats[extension_of(path, formats)].split(".")
    except ValueError as error:
        raise CitysimError(f"Cannot write {path}: {error}") from None
    if module == "parquet" and importlib.util.find_spec("pyarrow") is None:
        raise CitysimError(
            f'Writing {path} needs pyarrow. Install it with: pip install "citysim[parquet]"'
        )
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
