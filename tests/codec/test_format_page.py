"""A decoder that follows the format's page gets the same cells and points."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import plain_decoder
import pytest
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec import jit
from meshframelets.codec.geometry import coordinates, walk
from meshframelets.codec.geometry import points as coder
from meshframelets.mesh.grid import Grid

ARCHIVES = Path(__file__).parents[1] / "archives"


def square_of_quads(n=24):
    names = np.random.default_rng(0).permutation(n * n)
    points = np.c_[names // n, names % n, np.sin(names) / 9] / n
    quads = np.arange(n * n).reshape(n, n)[:-1, :-1].reshape(-1, 1) + np.array([0, n, n + 1, 1])
    return Grid.from_blocks(points, [(9, np.argsort(names)[quads])])


@pytest.mark.parametrize(("name", "step"), [("v1_curved", 0), ("v1_series", 0), ("v1_series", 17)])
def test_the_kept_archives(name, step):
    found = plain_decoder.mesh((ARCHIVES / f"{name}.mfz").read_bytes(), step)
    expected = np.load(ARCHIVES / f"{name}.npz")
    for part, values in zip(("types", "offsets", "connectivity", "points"), found, strict=True):
        assert np.array_equal(values, expected[f"{step}/{part}"]), part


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
    calls, predicted = [], plain_decoder.predicted
    monkeypatch.setattr(plain_decoder, "predicted", lambda *a: calls.append(1) or predicted(*a))
    *_, connectivity, found = plain_decoder.mesh((tmp_path / "x.mfz").read_bytes(), 0)
    with jit.interpreted(walk, coder, coordinates):  # as `info` does
        assert mf.read(tmp_path / "x.mfz")[0].points.tobytes() == points.tobytes()
    assert calls
    assert connectivity == mesh.connectivity.tolist()
    assert found.tobytes() == points.tobytes()
