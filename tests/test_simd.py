import numpy as np
import pytest

from citysim import simd
from citysim.compiled import kernel


@kernel
def _exercise(position, table, radius, group, lists, kept, kept_values, stored):
    dx, dy = simd.offsets(position, lists, 1)
    vx, _, _, vy, _, _, last_but_one, _ = simd.gather_eight(table, lists, 1)
    gap = simd.sqrt(dx * dx + dy * dy) - simd.gather(radius, lists, 1)
    mask = (simd.below(group, 3, 2) & ~(vx > 0.5)) | (vy <= 0.1)
    simd.keep(mask, lists, simd.WIDTH, kept, 1)
    simd.keep_values(mask, gap, kept_values, 0)
    simd.store(stored, simd.rint(10 * last_but_one))
    picked = simd.lane(gap, simd.first_lane(simd.bits(mask)))
    return (
        simd.count(mask),
        simd.total(simd.where(mask, 2 / abs(-gap), 0)),
        simd.least(gap),
        simd.greatest(gap),
        picked,
    )


def test_packs_agree_with_numpy_far_from_the_origin():
    random = np.random.default_rng(0)
    position = 6e6 + 9 * random.random((40, 2))
    table, radius = random.random((40, 8), np.float32), random.random(40, np.float32) / 9
    group, lists = random.integers(3, size=40), random.integers(2, 40, (2, 16), np.int32)
    kept, (kept_values, stored) = np.zeros(17, np.int32), np.zeros((2, 16), np.float32)
    result = _exercise(position, table, radius, group, lists, kept, kept_values, stored)

    near = lists[1]
    gap = np.hypot(*(position[near] - position[1]).T) - radius[near]
    mask = ((group[3:19] < 2) & (table[near, 0] <= 0.5)) | (table[near, 3] <= 0.1)
    assert 0 < mask.sum() < 16
    expected = mask.sum(), (2 / abs(gap[mask])).sum(), gap.min(), gap.max(), gap[mask][0]
    assert result == pytest.approx(expected, rel=1e-5)
    assert kept[1 : 1 + mask.sum()].tolist() == near[mask].tolist()
    assert kept_values[: mask.sum()] == pytest.approx(gap[mask], rel=1e-5)
    assert stored.tolist() == np.rint(10 * table[near, 6]).tolist()
