"""Chance that repeats: a stream, or a lasting trait, for each name."""

import hashlib
from functools import cache

import numpy as np

from citysim.arrays import Floats, Indices


@cache
def key_of(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8])


def traits(seed: int, name: str, groups: Indices) -> Floats:
    """Evenly spread over 0..1, by SplitMix64's mixing function (Steele, Lea and Flood 2014)."""
    bits = groups.astype(np.uint64) * 0x9E3779B97F4A7C15 + key_of(f"{seed} {name}")
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB
    return (bits >> 40).astype(np.float32) * np.float32(2**-24)
