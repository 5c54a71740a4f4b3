"""The fit of an error and an order to distances, against vectors whose errors are known."""

import numpy as np
import pytest
from pytest import approx

from meshframelets.methods.convergence.distances import fit, from_many, from_two, objection


def apart(errors):
    return np.linalg.norm(errors[:, None] - errors, axis=2)


def vectors(lengths, correlation):
    """Vectors of which each two have one correlation: a shared direction, and one of its own."""
    k = len(lengths)
    units = np.c_[np.full(k, correlation**0.5), (1 - correlation) ** 0.5 * np.eye(k)]
    return np.array(lengths)[:, None] * units


@pytest.mark.parametrize("seed", range(20))
def test_size_order_and_correlation_are_found_again(seed):
    rng = np.random.default_rng(seed)
    steps, order = np.log(rng.uniform(1.3, 2, rng.integers(2, 5))), rng.uniform(0.5, 4)
    size, correlation = 10 ** rng.uniform(-30, 30), rng.choice([0, 0.3, 0.9, 0.999, 1])
    lengths = size * np.exp(order * np.r_[np.cumsum(steps[::-1])[::-1], 0])
    found = fit(apart(vectors(lengths, correlation)), steps, fading=False)
    assert (found.error / size, found.order) == approx((1, order), rel=5e-3)
    assert found.correlation == approx(correlation, abs=0.01)
    assert objection(found, 4) == ""


def test_nested_meshes_have_orthogonal_changes():
    lengths = np.array([8.0, 4, 2, 1])
    changes = np.sqrt(-np.diff(lengths**2, append=0))
    found = fit(apart(np.triu(np.tile(changes, (4, 1)))), np.log([2, 2, 2]), fading=True)
    assert (found.error, found.order, found.correlation) == approx((1, 1, 0.5), rel=5e-3)


@pytest.mark.parametrize("correlation", [0, 1])
def test_two_meshes_with_a_known_order(correlation):
    distance = apart(vectors([4, 1], correlation))[0, 1]
    found = from_two(distance, np.log(2), 2, correlation)
    assert (found.error, found.correlation) == approx((1, correlation))


def test_a_coarsest_mesh_that_is_off_the_line_is_left_out():
    steps = np.log([2, 2, 2])
    assert from_many(apart(vectors([64, 16, 4, 1], 0.9)), steps, False)[1] == 0
    found, first = from_many(apart(vectors([25, 16, 4, 1], 0.9)), steps, False)
    assert (first, found.error) == (1, approx(1, rel=5e-3))


@pytest.mark.parametrize(
    ("errors", "words"),
    [
        ([1, 2, 4], "do not shrink"),
        ([3, 2, 1], "do not shrink"),
        ([4, -2, 1], "no power"),
        ([100, 10, 1], "faster than the scheme"),
    ],
)
def test_what_cannot_be_extrapolated(errors, words):
    found = fit(apart(np.array(errors, float)[:, None]), np.log([2, 2]), fading=False)
    assert words in objection(found, 2)
