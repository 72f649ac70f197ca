"""Names for the kinds of array that pass between modules."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Vectors: TypeAlias = Floats  # shape (n, 2)
Record: TypeAlias = Any  # one entry of a structured array, whose fields a kernel reads by name
Shapes: TypeAlias = NDArray[Any]  # shapely geometries
