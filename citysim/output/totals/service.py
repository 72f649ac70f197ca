"""Fruin's levels of service for walkways (Pedestrian Planning and Design, 1971)."""

import numpy as np

from citysim.arrays import Floats, Indices

LETTERS = "ABCDEF"
BOUNDARIES = (0.31, 0.43, 0.72, 1.08, 2.17)  # people per m²
MEANINGS = (
    "free walking",
    "room to pass",
    "passing is hard",
    "slowed down",
    "shuffling",
    "jammed",
)
CROWDED = LETTERS.index("D")


def level_of_service(density: Floats | float) -> Indices:
    """0 for A, up to 5 for F."""
    return np.asarray(np.searchsorted(BOUNDARIES, density, side="right"))
