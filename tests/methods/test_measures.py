"""The one number of a vector or a tensor, against invariants."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from meshframelets import ArgumentError
from meshframelets.methods.comparison.measures import component_index, scalar_of

SKEW = np.random.default_rng(0).normal(size=(20, 3, 3))
STRESS = SKEW + SKEW.transpose(0, 2, 1)


def entries(tensors, order):
    return np.column_stack([tensors[:, "xyz".index(a), "xyz".index(b)] for a, b in order.split()])


@pytest.mark.parametrize(
    ("order", "names"),
    [
        ("xx yy zz xy yz xz", ""),
        ("xx yy zz xy yz xz", "0 1 2 3 4 5"),
        ("xx yy zz xy yz zx", "SXX SYY SZZ SXY SYZ SZX"),
        ("xx xy xz yy yz zz", "XX XY XZ YY YZ ZZ"),
        ("xx yy zz xy xz yz", "S11 S22 S33 S12 S13 S23"),
        ("xx xy xz yx yy yz zx zy zz", ""),
        ("xx yy zz xy", "SIXX SIYY SIZZ SIXY"),
        ("xx yy xy", "s_xx s_yy s_xy"),
        ("xx xy yx yy", ""),
    ],
)
def test_von_mises_is_that_of_the_principal_values(order, names):
    kept = [[a + b in order.split() or b + a in order.split() for a in "xyz"] for b in "xyz"]
    principal = np.linalg.eigvalsh(STRESS * kept)
    expected = np.sqrt(((principal - np.roll(principal, 1, 1)) ** 2).sum(axis=1) / 2)
    values = entries(STRESS, order)
    scalar = scalar_of(values, names.split(), None)
    assert scalar.name == "von Mises"
    assert_allclose(scalar.of(values), expected)
    for component in "xy", "YX":
        assert_allclose(scalar_of(values, names.split(), component).of(values), STRESS[:, 0, 1])


def test_a_plane_tensor_that_is_padded_with_zeros():
    plane = entries(STRESS, "xx xy yx yy")
    padded = np.pad(plane, ((0, 0), (0, 5)))
    assert_allclose(*(scalar_of(x, None, None).of(x) for x in (plane, padded)))


@pytest.mark.parametrize(
    ("count", "names"), [(2, ""), (3, "D1 D2 D3"), (4, ""), (6, "DX DY DZ DRX DRY DRZ"), (9, "")]
)
def test_all_else_has_a_length(count, names):
    values = SKEW.reshape(-1, 9)[:, :count]
    assert_allclose(
        scalar_of(values, names.split(), None).of(values), np.linalg.norm(values, axis=1)
    )


def test_scalars_and_components():
    values = np.array([[-3.0, 3 - 4j]])
    assert scalar_of(values[:, :1].real, None, "y").of(values[:, :1].real) == -3
    assert scalar_of(values[:, 1:], None, None).of(values[:, 1:]) == 5
    assert scalar_of(values, None, 1).name == "y modulus"
    assert [component_index(x, 3, ["D1", "D2", "D3"]) for x in (1, "1", "y", "D2", "d2")] == [1] * 5
    for wrong in 3, -1, "xy":
        with pytest.raises(ArgumentError, match="the components are x, y, z, 0, 1, 2"):
            component_index(wrong, 3, None)
