"""The UCY scenes' figures that `citysim validate` quotes: python -m tests.benchmarks.ucy FOLDER

The folder holds zara01/ and students03/, each with tracks.txt.gz (frame id x z y …, 25 frames a
second) and groups.txt (a line of ids for each group).
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from citysim.validation import encounters
from citysim.validation.tracks import Tracks

SAMPLE_S = 0.4
MIDDLE_Y = {"zara01": 12.0, "students03": 1.0}  # of the filmed ground, which people cross along y


def filmed(folder):
    rows = np.loadtxt(folder / "tracks.txt.gz")
    rows = rows[np.lexsort((rows[:, 0], rows[:, 1]))]
    ids, size = rows[:, 1].astype(int), int(rows[:, 1].max()) + 1
    lines = [
        list(map(int, line.split())) for line in (folder / "groups.txt").read_text().splitlines()
    ]
    links = np.array([(line[0], member) for line in lines for member in line]).T
    _, group = connected_components(coo_array((np.ones(links.shape[1]), links), (size, size)))
    return Tracks(ids, group[ids], rows[:, 0] / 25, rows[:, [2, 4]], rows[:, [5, 7]], {}, 0)


def figures(tracks):
    everywhere = np.ones(len(tracks.t), bool)
    distances = encounters.passing_distances_m(tracks, everywhere)
    between = encounters.walks_between(tracks, everywhere)
    return distances, between


def as_if_unseen(tracks, random):
    """Each group at another time, so that nobody makes way for anyone."""
    shift = random.integers(-40, 40, tracks.group.max() + 1) * SAMPLE_S
    return replace(tracks, t=(tracks.t + shift[tracks.group]).round(3))


def print_figures(title, tracks, random):
    distances, between = figures(tracks)
    print(f"  {title}: {len(distances)} passes, {len(between)} of them close to a pair")
    for name, values, figure in (
        ("closest tenth, m", distances, lambda each: np.percentile(each, 10)),
        ("median, m", distances, np.median),
        ("between a pair, %", between, lambda each: 100 * each.mean()),
    ):
        again = [figure(random.choice(values, len(values))) for _ in range(2000)]
        low, high = np.percentile(again, [2.5, 97.5])
        print(f"    {name}: {figure(values):.2f} (95%: {low:.2f} to {high:.2f})")


def print_crowd(tracks, middle_y):
    _, first, person = np.unique(tracks.id, return_index=True, return_inverse=True)
    speed = np.bincount(person, np.hypot(*tracks.velocity.T)) / np.bincount(person)
    speed = speed[speed > encounters.WALKING_SPEED]
    sizes = np.minimum(np.bincount(tracks.group[first])[tracks.group[first]], 4)
    crosses = (np.diff(tracks.id) == 0) & np.diff(tracks.xy[:, 1] > middle_y)
    width_m = np.ptp(np.percentile(tracks.xy[:-1][crosses, 0], [2.5, 97.5]))
    print(f"  {crosses.sum() / np.ptp(tracks.t) / width_m:.3f} people per metre per second")
    print(f"  at {speed.mean():.2f} ± {speed.std():.2f} m/s")
    print(f"  in groups of 1 to 4 or more: {(np.bincount(sizes)[1:] / len(sizes)).round(2)}")
    print(
        "  pairs: {:.2f} m, {:.0f} degrees".format(
            *encounters.pair_formation(tracks, tracks.t >= 0)
        )
    )


if __name__ == "__main__":
    for scene, middle_y in MIDDLE_Y.items():
        tracks, random = filmed(Path(sys.argv[1]) / scene), np.random.default_rng(0)
        print(scene)
        print_crowd(tracks, middle_y)
        print_figures("as filmed", tracks, random)
        print_figures("as if unseen", as_if_unseen(tracks, random), random)
