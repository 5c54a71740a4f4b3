"""A decoder that follows the format's pages gets the same bits."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_bounds
import plain_decoder
import plain_exact
import plain_moved
import pytest
from archives import make
from meshes import box, lagrange, square

import meshframelets as mf
from meshframelets.codec import jit
from meshframelets.codec.fields import powers
from meshframelets.codec.fields.shifts import Shift
from meshframelets.codec.geometry import coordinates, elements, walk
from meshframelets.codec.geometry import points as coder
from meshframelets.mesh.grid import Grid

ARCHIVES = Path(__file__).parents[1] / "archives"
FEATURES = {
    *(f"method {k}" for k in range(6)),
    *(f"chain of kind {k}" for k in range(3)),
    *(f"times {k}" for k in range(4)),
    *("unfinished", "gap", "provisional", "superseded", "copy of a table", "other record 1"),
    *("some steps", "many dimensions", "order", "repeated step", "stacked times", "stacked values"),
    *("renumbered cells", "moved points", "points that follow"),
    *("shared faces", *(f"polyhedron's rule {k}" for k in range(4))),
    # Step by step
    *(f"component's flag {1 << k}" for k in range(5)),
    *("values", "magnitudes", "signs", "builds on residuals", "builds on values"),
    *("one predictor a level", "blended", "constant on pieces", "jumps between pieces"),
    # Across time
    *(f"column's flag {1 << k}" for k in range(6)),
    *(f"part's flag {1 << k}" for k in range(3, 6)),
    *(f"family {k}" for k in range(3)),
    *("graded", "not graded", "modes", "rungs", "quiet", "coded", "alone", "corrections", "copies"),
    *("positive logarithms", "negative logarithms"),
    *(f"{section} across time" for section in plain_decoder.SECTIONS),
    *(
        f"{kind} across time"
        for kind in ("float16", "float32", "float64", "complex64", "complex128")
    ),
    # Conserved
    *("conserved method 2", "conserved method 4", *(f"shift's bit {k}" for k in range(3, 8))),
}


def square_of_quads(n=24):
    names = np.random.default_rng(0).permutation(n * n)
    points = np.c_[names // n, names % n, np.sin(names) / 9] / n
    quads = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1) + np.array([0, n, n + 1, 1])
    return Grid.from_blocks(points, [(9, np.argsort(names)[quads])])


def assert_as_kept(path):
    assert make.plain_digests(path) == json.loads(path.with_suffix(".json").read_text())["arrays"]


def test_the_archives_of_version_3_use_every_feature():
    plain_decoder.USED.clear()
    for path in ARCHIVES.glob("v3_*.mfz"):
        assert_as_kept(path)
    assert sorted(FEATURES - plain_decoder.USED) == []


@pytest.mark.parametrize("name", ["curved", "curved_volume", "repeated", "tetrahedra", "wedges"])
def test_moved_meshes_of_version_2(name):
    assert_as_kept(ARCHIVES / f"v2_moved_{name}.mfz")


@pytest.mark.parametrize("name", ["v1_curved", "v1_series"])
def test_the_archives_of_version_1(name):
    found = {}
    for k, step in enumerate(plain_decoder.decode((ARCHIVES / f"{name}.mfz").read_bytes())):
        arrays = step.arrays() | {"time": np.array(step.time or 0.0)}
        found |= {f"{k}/{key.split('/')[-1]}": make.digest(a) for key, a in arrays.items()}
    assert found == {key: make.digest(a) for key, a in np.load(ARCHIVES / f"{name}.npz").items()}


def test_jumps_where_many_copies_meet(tmp_path):
    """All near neighbours then lie at the node itself, and the weights go through NaN."""
    cube = mf.read(box(10, 1, (2, 2, 2)))[0]
    points, count = cube.points[cube.connectivity], len(cube.types)
    mesh = Grid.from_blocks(points, [(10, np.arange(4 * count).reshape(-1, 4))])
    mesh.point_data["u"] = np.sin(points.sum(axis=1) / 3) + np.repeat(np.sin(np.arange(count)), 4)
    mf.compress(mesh, path := tmp_path / "x.mfz", rel_tol=1e-3)
    plain_decoder.USED.clear()
    assert make.plain_digests(path) == make.digests(path)
    assert "jumps between pieces" in plain_decoder.USED


@pytest.mark.parametrize("shape", plain_moved.SHAPES)
def test_elements_have_their_nodes_where_vtk_has(shape):
    for code in plain_moved.SHAPES[shape]:
        found = {size: each for size in range(65) if (each := elements.element_of(code, size))}
        assert found
        for size, element in found.items():
            kind, corners, weights = plain_moved.element(code, size)
            assert (kind, list(corners)) == (element.shape, element.corners.tolist())
            assert weights == element.weights.tolist(), (code, size)


def test_powers_round_once_whatever_ldexp_does(monkeypatch):
    y = np.r_[np.linspace(-1110, -1010, 999), np.linspace(1020, 1110, 99), -0.5, 0, 7.3]
    with np.errstate(over="ignore"):
        expected, ldexp = [plain_bounds.power(each) for each in y], np.ldexp
        monkeypatch.setattr(np, "ldexp", lambda *a: (x := ldexp(*a)) * (x > 2.3e-308))
        assert powers.exp2(y).tolist() == expected


@pytest.mark.parametrize("ends", [{"low": -0.0}, {"high": -0.0}])
def test_a_shift_onto_an_end_of_zero_keeps_its_own_sign(monkeypatch, ends):
    monkeypatch.setattr(np, "clip", lambda x, a, b: np.where(x <= a, a, np.where(x >= b, b, x)))
    y = 1.0 if "low" in ends else -1.0
    assert Shift(-y, **ends).applied(np.array([y])).tobytes() == bytes(8)


@pytest.mark.parametrize("scale", ["double", "single", "decimal"])
@pytest.mark.parametrize(("degree", "shared"), [(0, 1), (1, 1), (1, 0), (2, 1), (3, 0), (5, 1)])
def test_every_stage_and_scale(tmp_path, monkeypatch, degree, shared, scale):
    mesh = (
        mf.read(lagrange(*square(24 // degree), degree, shared))[0] if degree else square_of_quads()
    )
    points = np.vstack([mesh.points, np.linspace([0, 0, 0], [1, 2, np.pi], 9)])
    points = 30 * np.sin(points + points[:, [1, 2, 0]] / 3 - 0.4)
    points = {"double": points, "single": points.astype("f4"), "decimal": points.round(5)}[scale]
    points[-3, 0] = np.nan
    mf.compress(replace(mesh, points=points), tmp_path / "x.mfz", rel_tol=0)
    calls, predicted = [], plain_exact.predicted
    monkeypatch.setattr(plain_exact, "predicted", lambda *a: calls.append(1) or predicted(*a))
    found = plain_decoder.decode((tmp_path / "x.mfz").read_bytes())[0].arrays()
    with jit.interpreted(walk, coder, coordinates):  # as `info` does
        assert mf.read(tmp_path / "x.mfz")[0].points.tobytes() == points.tobytes()
    assert calls
    assert np.array_equal(found["connectivity"], mesh.connectivity)
    assert found["points"].tobytes() == points.tobytes()
