"""Components that are only rounding, or that fit within their bound."""

import meshio
import numpy as np
import pytest
from meshes import square

import meshframelets as mf
from meshframelets.codec import wire

pytestmark = pytest.mark.filterwarnings("error:component")
POINTS, TRIANGLES = square(30)
X, Y = POINTS.T[:2]
NOISE = np.random.default_rng(0).uniform(-1, 1, len(X))


def stored(path, third, dtype="f8", **asked):
    """Return a vector's third component before and after, the vector's bytes, and its report."""
    u = np.c_[np.sin(4 * X) * Y, np.cos(3 * Y), third].astype(dtype)
    report = mf.compress(meshio.Mesh(POINTS, [("triangle", TRIANGLES)], {"U": u}), path, **asked)
    back = mf.decompress(path)[0].point_data["U"]
    return u[:, 2], back[:, 2], report["bytes"]["fields"]["U"], report["fields"]["U"]


@pytest.mark.parametrize("dtype", ["f4", "f8", "c16"])
@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("kind", ["rel_tol", "grad_tol"])
def test_rounding_costs_nothing_and_brings_no_note(tmp_path, dtype, apart, kind):
    path, asked = tmp_path / "x.mfz", {kind: 1e-3, "per_component": apart}
    plain = stored(path, 0 * X, dtype, **asked)[2]
    _, back, size, report = stored(path, 1e-15 * NOISE, dtype, **asked)
    assert size == plain
    assert not back.any()
    assert all(part["error"] <= part["bound"] for part in report.get("components", ()))


def test_a_trace_of_one_sign_keeps_its_own_bound(tmp_path):
    given, back, *_ = stored(tmp_path / "x.mfz", 1e-17 * (1 + Y), rel_tol=1e-3, per_component=True)
    assert np.abs(back - given).max() <= 1e-3 * np.ptp(given)


def test_the_rounding_of_single_precision_brings_no_note(tmp_path):
    assert not stored(tmp_path / "x.mfz", 1e-8 * NOISE, "f4", rel_tol=1e-3)[1].any()


def test_the_bound_of_rounding_is_the_fields(tmp_path):
    report = stored(tmp_path / "x.mfz", 1e-17 * NOISE, rel_tol=1e-3, per_component=True)[3]
    assert report["components"][2]["bound"] == 2.0**-43


@pytest.mark.parametrize(
    ("size", "asked", "bound"),
    [
        (1e-17, {"abs_tol": 1e-20}, 1e-20),
        (1e-17, {"rel_tol": 1e-3, "pointwise_tol": 0.1}, 1e-18 * np.abs(NOISE)),
        (1e-12, {"rel_tol": 1e-3, "per_component": True}, 2e-15),
    ],
)
def test_what_is_asked_for_or_is_more_than_rounding_is_kept(tmp_path, size, asked, bound):
    given, back, *_ = stored(tmp_path / "x.mfz", size * NOISE, **asked)
    assert (np.abs(back - given) <= bound).all()


def test_a_marker_makes_no_rounding_of_the_rest(tmp_path):
    u = np.c_[np.where(X > 0.9, 3e33, X), Y]
    mesh = meshio.Mesh(POINTS, [("triangle", TRIANGLES)], {"U": u})
    mf.compress(mesh, tmp_path / "x.mfz", rel_tol=1e-3, per_component=True)
    assert np.abs(mf.decompress(tmp_path / "x.mfz")[0].point_data["U"][:, 1] - Y).max() <= 1e-3


@pytest.mark.parametrize("middle", [0, 300.1, -0.7])
def test_a_range_within_the_bound_is_a_constant(tmp_path, middle):
    path, third = tmp_path / "x.mfz", middle + 4e-4 * NOISE
    _, back, size, _ = stored(path, third, abs_tol=1e-3)
    assert size <= stored(path, 0 * X, abs_tol=1e-3)[2] + 5
    assert third.min() <= back.min() == back.max() <= third.max()
    back = stored(path, np.where(X < 0.3, np.nan, third), abs_tol=1e-3)[1]
    assert np.array_equal(np.isnan(back), X < 0.3)
    assert np.nanmax(np.abs(back - third)) <= 1e-3


def test_a_constant_0_with_gaps_under_a_pointwise_bound(tmp_path):
    back = stored(tmp_path / "x.mfz", np.where(X < 0.3, np.nan, NOISE), pointwise_tol=3)[1]
    assert np.array_equal(back, np.where(X < 0.3, np.nan, 0), equal_nan=True)


def test_the_shortest_double_lies_between():
    rng = np.random.default_rng(0)
    for low, digits in zip(rng.normal(size=200), rng.uniform(1, 17, 200), strict=True):
        high = low + abs(low) * 10**-digits
        assert low <= (found := wire.shortest(low, high)) <= high
        assert len(wire.double(found)) <= 1 + np.ceil((13 + digits * np.log2(10)) / 8)
