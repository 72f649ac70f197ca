"""How people who meet in the open pass each other, from simulated or from filmed tracks."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from citysim.arrays import Flags, Floats, Indices, Vectors
from citysim.validation.tracks import Tracks

WALKING_SPEED = 0.5  # m/s; anyone slower stands or dawdles
ONCOMING_COSINE = -0.7  # 134°
PASSING_M = 2.0  # those who stay farther apart have not met
CLOSE_TO_A_PAIR_M = 1.5  # from its middle


class _Strides(NamedTuple):
    """Each straight move from one sample of a walker to their next."""

    sample: Indices
    t: Floats
    start: Vectors
    move: Vectors

    def at(self, rows: Indices) -> "_Strides":
        return _Strides(self.sample[rows], self.t[rows], self.start[rows], self.move[rows])


def _strides(tracks: Tracks, chosen: Flags) -> _Strides:
    lasts_s, move = np.diff(tracks.t), np.diff(tracks.xy, axis=0)
    goes_on = (np.diff(tracks.id) == 0) & chosen[:-1]
    if goes_on.any():
        goes_on &= lasts_s < 1.5 * lasts_s[goes_on].min()  # a film may lose someone for a while
    sample = np.flatnonzero(goes_on & (np.hypot(*move.T) > WALKING_SPEED * lasts_s))
    return _Strides(sample, tracks.t[sample], tracks.xy[sample], move[sample])


def _closest_approaches(one: _Strides, other: _Strides) -> tuple[Indices, Indices, Vectors]:
    """The strides in which two oncoming walkers are nearest, and the way from one to the other."""
    longest_m = np.hypot(*np.vstack([one.move, other.move]).T).max(initial=0)
    # Time as a third axis keeps each moment to itself.
    trees = [KDTree(np.column_stack([each.t * 1000, each.start])) for each in (one, other)]
    near = trees[0].sparse_distance_matrix(
        trees[1], PASSING_M + 2 * longest_m, output_type="ndarray"
    )
    a, b = one.at(near["i"]), other.at(near["j"])
    cosine = (a.move * b.move).sum(axis=1) / (np.hypot(*a.move.T) * np.hypot(*b.move.T))
    apart, closing = b.start - a.start, b.move - a.move
    share = -(apart * closing).sum(axis=1) / np.maximum((closing**2).sum(axis=1), 1e-12)
    meet = (cosine < ONCOMING_COSINE) & (share >= 0) & (share < 1)
    return near["i"][meet], near["j"][meet], (apart + share[:, None] * closing)[meet]


def passing_distances_m(tracks: Tracks, chosen: Flags) -> Floats:
    """Between the centres of each two oncoming strangers who pass within 2 m."""
    strides = _strides(tracks, chosen)
    a, b, apart = _closest_approaches(strides, strides)
    a, b, distance_m = strides.sample[a], strides.sample[b], np.hypot(*apart.T)
    counts = (tracks.id[a] < tracks.id[b]) & (tracks.group[a] != tracks.group[b])
    passes: Floats = distance_m[counts & (distance_m < PASSING_M)]
    return passes


def _pairs(tracks: Tracks, chosen: Flags) -> tuple[_Strides, Vectors]:
    """The strides of the middle of each group of two, and the way from it to one of them."""
    groups, sizes = np.unique(
        tracks.group[np.unique(tracks.id, return_index=True)[1]], return_counts=True
    )
    strides = _strides(tracks, chosen & np.isin(tracks.group, groups[sizes == 2]))
    strides = strides.at(np.lexsort((strides.t, tracks.group[strides.sample])))
    first = np.flatnonzero((np.diff(tracks.group[strides.sample]) == 0) & (np.diff(strides.t) == 0))
    a, b = strides.at(first), strides.at(first + 1)
    middle = _Strides(a.sample, a.t, (a.start + b.start) / 2, (a.move + b.move) / 2)
    return middle, b.start - middle.start


def pair_formation(tracks: Tracks, chosen: Flags) -> tuple[float, float]:
    """The mean distance in metres within walking pairs, and their mean degrees from abreast."""
    middle, half = _pairs(tracks, chosen)
    if len(half) == 0:
        return np.nan, np.nan
    along = (half * middle.move).sum(axis=1)
    across = half[:, 0] * middle.move[:, 1] - half[:, 1] * middle.move[:, 0]
    degrees = np.degrees(np.arctan2(np.abs(along), np.abs(across)))
    return float(2 * np.hypot(*half.T).mean()), float(degrees.mean())


def walks_between(tracks: Tracks, chosen: Flags) -> Flags:
    """For each oncoming stranger who comes close to a pair: whether they go between the two."""
    middle, half = _pairs(tracks, chosen)
    pair, _, apart = _closest_approaches(middle, _strides(tracks, chosen))
    distance_m = np.hypot(*apart.T)
    is_between = distance_m**2 < np.abs((apart * half[pair]).sum(axis=1))
    of_the_close: Flags = is_between[distance_m < CLOSE_TO_A_PAIR_M]
    return of_the_close
