import numpy as np
import pytest

from meshframelets.mesh.hashing import pairs


@pytest.mark.parametrize("count", [0, 1, 2, 3, 5000])
@pytest.mark.parametrize("shared_high_bits", [False, True])
def test_pairs_are_the_keys_that_occur_twice(count, shared_high_bits):
    rng = np.random.default_rng(count)
    values = rng.integers(0, 2**64, count // 2 + 1, np.uint64)
    if shared_high_bits:
        values[1::2] = values[:-1:2] ^ np.uint64(1)
    values[2::100] = 0
    keys = rng.choice(values, count)
    distinct, counts = np.unique(keys, return_counts=True)
    a, b = pairs(keys)
    assert (keys[a] == keys[b]).all() and (a != b).all()
    np.testing.assert_array_equal(np.sort(keys[a]), distinct[(counts == 2) & (distinct > 0)])
