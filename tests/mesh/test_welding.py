import numpy as np
import pytest
import pyvista as pv
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation

import meshframelets as mf
from meshframelets.errors import collecting

TURN = Rotation.from_rotvec([0.3, 0.7, -0.5]).as_matrix()
ROUNDINGS = {
    "last bits": lambda x: x * (1 + 4e-16),
    "single precision": lambda x: x.astype(np.float32).astype(float),
    "six digits": np.vectorize(lambda x: float(f"{x:.6g}")),
}


def detail(mesh, u):
    """Return the largest detail in the mesh scope, and the notes."""
    with collecting() as notes:
        d = mf.decompose(mesh, u, scope="mesh", levels=1, cells="native")
        return np.abs(d.detail(1)).max(), " ".join(notes)


def two_bodies(layers, gap, moved=lambda x: x):
    """Return two unit boxes side by side, and a field that is 0 in one and 1 in the other."""
    box = pv.RectilinearGrid(*(np.linspace(0, 1, n) for n in (9, 9, layers + 1)))
    left, right = (box.cast_to_unstructured_grid() for _ in range(2))
    left.points, right.points = (
        left.points @ TURN,
        moved(np.add(right.points, [1 + gap, 0, 0]) @ TURN),
    )
    left["u"], right["u"] = np.zeros(box.n_points), np.ones(box.n_points)
    return pv.merge([left, right], merge_points=False)


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("layers", [0, 3])
def test_bodies_with_a_gap_stay_two(layers, apart):
    mesh = two_bodies(layers, 1e-4)
    size, notes = detail(mesh.separate_cells() if apart else mesh, "u")
    assert size < 1e-12
    assert not notes


@pytest.mark.parametrize("layers", [0, 3])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_rounded_copies_are_joined(rounding, layers):
    size, notes = detail(two_bodies(layers, 0, ROUNDINGS[rounding]), "u")
    assert size == pytest.approx(detail(two_bodies(layers, 0), "u")[0], rel=1e-3)
    assert size > 0.4
    assert ("joined" in notes) == (rounding == "six digits") or rounding == "single precision"


def test_a_gap_that_may_be_rounding_gets_a_note():
    mesh = two_bodies(0, 1e-4)
    mesh.points += 100
    assert "joined points up to 0.0001 apart" in detail(mesh, "u")[1]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("shake", [1e-1, 1e-4])
@pytest.mark.parametrize("seed", range(3))
def test_a_linear_field_has_no_detail_among_flat_slivers(seed, shake, turned):
    x = np.indices((8, 8, 8)).reshape(3, -1).T / 7
    x += (x % 1 > 0) * np.random.default_rng(seed).uniform(-shake, shake, x.shape) / 7
    cells = Delaunay(x).simplices
    cells = cells[np.abs(np.linalg.det(x[cells[:, 1:]] - x[cells[:, :1]])) > 1e-14]
    mesh = pv.UnstructuredGrid({10: cells}, x * [1, 1e-4, 1] @ (TURN if turned else np.eye(3)))
    for places in x, x[cells].mean(axis=1):
        size, notes = detail(mesh, places @ [1, 2, -3])
        assert size < 1e-5
        assert "weld" not in notes and "joined" not in notes
