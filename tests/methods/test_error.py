"""The error estimate against the truth of real solves, and the marking that follows from it."""

import cases
import numpy as np
import pytest
import pyvista as pv
import solves
from scipy.stats import spearmanr

import meshframelets as mf
from meshframelets.errors import ArgumentError
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import field_of
from meshframelets.methods.indicators.error import Estimate

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
norm = np.linalg.norm


def estimate(mesh, kind="l2", regions=None, cells="native"):
    grid = mf.read(mesh)[0]
    return Estimate(field_of(grid, Elements(grid, cells), "u"), kind, regions)


def ratio(solve, kind, regions=None):
    return norm(estimate(solve.mesh, kind, regions).error) / norm(solve.errors[kind])


def plane(n, function):
    mesh = pv.Plane(
        center=(0.5, 0.5, 0), i_resolution=n, j_resolution=n
    ).cast_to_unstructured_grid()
    mesh.clear_data()
    mesh.points = mesh.points.astype(float)
    mesh["u"] = function(*np.array(mesh.points.T[:2]))
    return mesh


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
@pytest.mark.parametrize("problem", cases.PROBLEMS)
def test_poisson(problem, degree):
    solve = solves.plane(problem, degree)
    assert (0.6 if problem == "corner" else 0.7) < ratio(solve, "gradient") < 1.6
    # Most of a corner's L² error lies far from it.
    assert {"corner": 0.2, "layer": 0.55}.get(problem, 0.7) < ratio(solve, "l2") < 1.5
    for kind, true in solve.errors.items():
        least = 0.6 if (problem, kind) == ("corner", "l2") else 0.8
        assert spearmanr(estimate(solve.mesh, kind).error, true)[0] > least


@pytest.mark.parametrize(
    ("name", "degree"), [(k, p) for k, v in solves.OTHERS.items() for p in v[1]]
)
def test_other_cells_and_methods(name, degree):
    solve = solves.OTHERS[name][0](degree)
    assert 1 / 1.5 < ratio(solve, "gradient") < 1.5
    assert 0.5 < ratio(solve, "l2") < 2


@pytest.mark.parametrize("shape", ["Tri", "Quad"])
@pytest.mark.parametrize(("n", "degree"), [(2, 1), (6, 1), (2, 2)])
def test_the_strain_error_of_a_cantilever(shape, n, degree):
    assert 1 / 1.5 < ratio(solves.cantilever(n, shape, degree), "strain") < 1.5


@pytest.mark.parametrize("degree", [1, 2, 3, 4])
def test_an_interface_between_regions_is_no_error(degree):
    mesh, true = solves.two_materials(degree)
    for kind in true:
        s = mf.smoothness(mesh, "u", norm=kind, regions="material")
        assert 1 / 1.5 < norm(s.error) / norm(true[kind]) < 1.5
    assert not s.troubled.any()
    with pytest.warns(mf.MeshFrameletsWarning, match="regions='material'"):
        assert norm(mf.smoothness(mesh, "u").error) > 1.3 * norm(true["l2"])


@pytest.mark.parametrize("cells", [None, "native"])
def test_a_front_is_still_found_where_it_crosses_an_interface(cells):
    mesh = plane(20, lambda x, y: 3.0 * (y > 0.52) + np.abs(x - 0.5))
    mesh.cell_data["side"] = (mesh.cell_centers().points[:, 0] > 0.5).astype(int)
    out = mf.smoothness(mesh, "u", regions="side", cells=cells).to_pyvista()
    cut = np.abs(out.cell_centers().points[:, 1] - 0.525) < 0.02
    np.testing.assert_array_equal(out["u_troubled"], cut)


def test_the_fields_own_norms():
    mesh = cases.grid_mesh(5, 2, lambda x, y: np.c_[x * x - y, x, 0 * x])
    expected = {"l2": 1 / 5 + 1 / 3, "gradient": 4 / 3 + 2, "strain": 4 / 3}
    for kind, square in expected.items():
        assert estimate(mesh, kind).total ** 2 == pytest.approx(square)


def test_a_turned_surface_has_the_same_errors_and_a_rotation_no_strain():
    flat = cases.grid_mesh(12, 1, lambda x, y: np.c_[np.sin(3 * x) * y, x * x, np.cos(2 * y)])
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    turned = flat.copy()
    turned.points, turned["u"] = flat.points @ turn, flat["u"] @ turn
    for kind in ("l2", "gradient", "strain"):
        np.testing.assert_allclose(estimate(turned, kind).error, estimate(flat, kind).error, 1e-8)
    turned["u"] = np.cross([1, 2, 3], turned.points)
    assert estimate(turned, "strain").total < 1e-12


@pytest.mark.parametrize("stored", [2, 4])
def test_a_linear_field_on_richer_cells_keeps_its_error(stored):
    linear, rich = cases.grid_mesh(12), cases.grid_mesh(12, stored)
    r, s = mf.FrameletTransform(stored).nodes.T
    nodes = rich.cell_connectivity.reshape(rich.n_cells, -1)
    rich["u"][nodes] = linear["u"][nodes_of(linear)] @ np.array([1 - r - s, r, s])
    assert (estimate(rich).degrees == 1).all()
    np.testing.assert_allclose(estimate(rich).error, estimate(linear).error, 1e-6)


def nodes_of(mesh):
    return mesh.cell_connectivity.reshape(mesh.n_cells, -1)


def test_a_cell_field_lacks_its_slope():
    mesh = plane(10, lambda x, y: x)
    del mesh.point_data["u"]
    x = mesh.cell_centers().points[:, 0]
    mesh.cell_data["u"] = 3 * x
    np.testing.assert_allclose(estimate(mesh).error, 3 * 0.1**2 / 12**0.5, 1e-3)
    mesh.cell_data["u"] = x * x
    inner = np.abs(x - 0.5) < 0.3
    np.testing.assert_allclose(estimate(mesh, "gradient").error[inner], 0.02 / 12**0.5, 1e-3)


def test_split_quadrilaterals_favour_no_diagonal():
    mesh = plane(12, lambda x, y: np.tanh(9 * (x + y - 1)))
    whole, halves = estimate(mesh).error, estimate(mesh, cells=None).error
    np.testing.assert_allclose(norm(halves.reshape(-1, 2), axis=1), whole)
    mirrored = estimate(plane(12, lambda x, y: np.tanh(9 * (y - x)))).error
    np.testing.assert_allclose(mirrored.reshape(12, 12)[:, ::-1].ravel(), whole, 1e-3)


@pytest.mark.parametrize("degree", [1, 3])
def test_a_hole_spoils_only_its_own_cells(degree):
    mesh = cases.grid_mesh(16, degree, lambda x, y: np.sin(3 * x + y * y))
    full = estimate(mesh, "gradient").error
    mesh["u"][norm(mesh.points - [0.5, 0.5, 0], axis=1) < 0.15] = np.nan
    hole, holed = np.isnan(mesh["u"][nodes_of(mesh)]).any(axis=1), estimate(mesh, "gradient")
    np.testing.assert_array_equal(np.isnan(holed.error), hole)
    assert norm(holed.error[~hole]) == pytest.approx(norm(full[~hole]), rel=0.1)
    assert np.isfinite(holed.total)


def test_hanging_nodes_carry_the_estimate():
    coarse, fine = (plane(n, lambda x, y: x * x) for n in (4, 8))
    fine.points[:, 0] += 1
    mesh = coarse.merge(fine, merge_points=False)
    mesh["u"] = mesh.points[:, 0] ** 2
    h = np.sqrt(mesh.compute_cell_sizes()["Area"])
    ratios = estimate(mesh).error / (h**3 / 30**0.5)  # over the error of interpolation
    np.testing.assert_allclose(ratios, 1, 1e-3)


@pytest.mark.parametrize("degree", [2, 3])
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_a_wall_layer_whose_cells_bend_by_more_than_their_thickness(cell, degree):
    mesh, true = solves.bent_layer(cell, degree)
    assert 0.5 < norm(estimate(mesh).error) / true < 4


def test_a_sphere_converges_and_a_fold_is_no_error():
    errors = []
    for level in (2, 3):
        sphere = pv.Icosphere(nsub=level)
        sphere["u"] = np.prod(sphere.points[:, :2], axis=1)
        errors.append(norm(estimate(sphere).error))
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)
    cube = pv.Box(level=3)
    cube["u"] = cube.points @ [1.0, 2, 3]
    assert not estimate(cube).significant.any()


@pytest.mark.parametrize("dtype", [np.float32, float])
@pytest.mark.parametrize("degree", [1, 2, 5])
@pytest.mark.parametrize("kind", ["l2", "gradient"])
def test_rounding_marks_nothing(dtype, degree, kind):
    mesh = cases.grid_mesh(9, degree, lambda x, y: (7 + (x - 2 * y) ** degree).astype(dtype))
    mesh.points = (mesh.points + 3).astype(dtype)
    for tolerance in (None, 0):
        assert not mf.smoothness(mesh, "u", norm=kind, tolerance=tolerance).marking.any()


def test_marking_in_a_box_and_by_splitting_alone():
    mesh = cases.grid_mesh(20, 3, lambda x, y: np.exp(6 * x) * np.sin(3 * y))
    inside = mesh.cell_centers().points[:, 0] < 0.3
    free = mf.smoothness(mesh, "u")
    assert (free.marking == 1).any()
    assert not free.marking[inside].any()
    held = mf.smoothness(mesh, "u", box=(0, 0.3, 0, 1), split_only=True)
    assert set(held.marking[inside]) == {0, 2}
    assert not held.marking[~inside].any()
    share = norm(held.error[held.marking > 0]) ** 2 / norm(held.error[inside]) ** 2
    assert share == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"norm": "h1"}, "unknown norm 'h1'"),
        ({"norm": "strain"}, "needs a displacement vector"),
        ({"regions": "steel"}, "must name a cell array"),
        ({"box": "0,1,0"}, "X0,X1,Y0,Y1"),
        ({"box": (0, 1, 1, 0)}, "from 1 to 0 in y"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ArgumentError, match=message):
        mf.smoothness(cases.grid_mesh(4), "u", **options)


def test_process_takes_the_strain_of_the_vectors(tmp_path):
    mesh = solves.cantilever(2).mesh.copy()
    mesh["t"], mesh.cell_data["part"] = mesh.points[:, 0], np.zeros(mesh.n_cells)
    options = {"norm": "strain", "regions": "part", "box": "0,5,-1,1", "split_only": True}
    mf.process("smoothness", mesh, tmp_path / "out.vtu", **options)
    out, expected = pv.read(tmp_path / "out.vtu"), mf.smoothness(mesh, "u", **options)
    np.testing.assert_array_equal(out["u_error"], expected.error)
    np.testing.assert_array_equal(out["u_marking"], expected.marking)
    assert not {"t_error", "part_error"} & set(out.array_names)
