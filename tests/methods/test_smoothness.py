import cases
import numpy as np
import pytest
import pyvista as pv
from meshes import lagrange, square
from vtkmodules.vtkFiltersGeometry import vtkLinearToQuadraticCellsFilter

import meshframelets as mf
from meshframelets.errors import collecting


@pytest.mark.parametrize("projected", [False, True])
@pytest.mark.parametrize("degree", range(1, 9))
def test_the_cells_that_a_jump_cuts_are_troubled(degree, projected):
    mesh, cut = cases.jump_case(19, degree, cases.FRONTS["circle"], k=7, projected=projected)
    assert cases.f1(mf.smoothness(mesh, "u").troubled, cut) >= (0.95 if degree >= 3 else 0.75)


def test_a_solvers_smeared_front_is_troubled_and_its_ringing_is_not(data):
    s = mf.smoothness(data / "front.vtu")
    x, y, _ = s.points.reshape(-1, 15, 3).T
    assert cases.f1(s.troubled, np.ptp(np.sign(y - 0.48 - 0.2 * np.sin(4 * x)), axis=0) > 0) > 0.8


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 8])
def test_a_resolved_solution_is_not_troubled(degree):
    s = mf.smoothness(cases.grid_mesh(30, degree, cases.background(9)))
    assert s.troubled.mean() < 0.01
    assert np.median(s.decay) > 1.5
    assert (s.marking != 2).mean() > 0.99


@pytest.mark.parametrize("degree", [1, 2, 4, 8])
def test_a_corner_singularity_is_found(degree):
    points, triangles = cases.square(17, jitter=0)
    triangles = triangles[(points[triangles].mean(axis=1)[:, :2] < 0.5).any(axis=1)]
    s = mf.smoothness(lagrange(2 * points - [1, 1, 0], triangles, degree, u=cases.corner_solution))
    at_corner = (points[triangles, :2] == 0.5).all(axis=2).any(axis=1)
    assert s.troubled[at_corner].any()
    assert not s.troubled[~at_corner].any()
    assert at_corner[s.error.argmax()]
    assert s.marking[s.error.argmax()] == 2
    assert np.linalg.norm(s.points[s.roughness.argmax()]) < 0.07


@pytest.mark.parametrize("degree", [1, 2, 3, 6])
@pytest.mark.parametrize(("scale", "offset"), [(1e-9, 0), (-1e7, 0), (1, 101325)])
def test_scale_and_offset_change_no_verdict(degree, scale, offset):
    mesh, _ = cases.jump_case(15, degree, cases.FRONTS["wave"])
    plain, moved = mf.smoothness(mesh), mf.smoothness(mesh, scale * mesh["u"] + offset)
    np.testing.assert_array_equal(plain.troubled, moved.troubled)
    np.testing.assert_allclose(plain.decay, moved.decay, atol=1e-4)
    np.testing.assert_allclose(plain.error * abs(scale), moved.error, atol=1e-9 * abs(scale))


@pytest.mark.parametrize("degree", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("n", [2, 3, 12])
def test_polynomials_are_never_flagged(degree, n):
    points, triangles = square(n)
    fields = {
        "zero": lambda x, y: 0 * x,
        "rounding": lambda x, y: 101325 + 1e-11 * np.sign(x - 0.4),
        "single": lambda x, y: (101325 + 0.01 * x).astype(np.float32),
        "power": lambda x, y: (x - 0.3) ** degree,
        "chebyshev": lambda x, y: np.polynomial.Chebyshev.basis(degree)(x + y - 1),
    }
    mesh = lagrange(points**2, triangles, degree, **fields)
    for name in fields:
        s = mf.smoothness(mesh, name)
        assert not s.troubled.any(), name
        assert np.isfinite(s.decay).all()
        assert not s.marking.any(), name
    assert mf.smoothness(mesh, lambda x, y: x - 2 * y).roughness.max() < 1e-10


def test_decay_is_the_rate_of_a_known_spectrum():
    t = mf.FrameletTransform(8)
    ell = np.sqrt(t.system.eigenvalues**2 + 1) - 1
    values = t.system.basis(t.nodes) @ (np.exp(-1.5 * ell) / np.sqrt(ell + 1))
    s = mf.smoothness(lagrange(np.eye(3), [[0, 1, 2]], 1), values[None])
    assert s.decay == pytest.approx([1.5], abs=0.01)
    assert s.persson == pytest.approx([np.log10(np.exp(-24) / np.exp(-3 * np.arange(9)).sum())])


@pytest.mark.parametrize("degree", [4, 8, 12])
def test_roughness_peaks_where_the_jump_runs_through_a_cell(degree):
    front = cases.FRONTS["line"]
    mesh, cut = cases.jump_case(9, degree, front, k=3)
    s = mf.smoothness(mesh)
    distance = np.abs(front(*s.points.T[:2])).reshape(len(cut), -1)[cut]
    peaks = s.roughness.reshape(len(cut), -1)[cut].argmax(axis=1)
    assert np.median(distance[np.arange(len(peaks)), peaks]) < np.median(distance) / 2


def test_a_pressure_one_degree_below_its_cells():
    linear, cut = cases.jump_case(25, 1, cases.FRONTS["line"])
    stored = mf.decompose(linear, mf.decompose(linear).values.reshape(-1, 3)).to_pyvista()
    points, triangles = cases.square(25)
    corners = stored["u"].reshape(-1, 3)
    quadratic = lagrange(points, triangles, 2)
    quadratic["u"] = np.c_[corners, (corners + np.roll(corners, -1, axis=1)) / 2].ravel()
    np.testing.assert_array_equal(mf.smoothness(quadratic).troubled, mf.smoothness(linear).troubled)
    assert cases.f1(mf.smoothness(quadratic).troubled, cut) > 0.85


def test_jumps_along_edges_in_discontinuous_and_cell_fields():
    points, triangles = cases.square(21, jitter=0)
    x = points[triangles, 0]
    right = x.mean(axis=1) > 0.5
    mesh = lagrange(points, triangles, 1, shared=True)
    beside = np.isclose(x, 0.5).sum(axis=1)
    np.testing.assert_array_equal(mf.smoothness(mesh, x + right[:, None]).troubled, beside == 2)
    flags = mf.smoothness(mesh, x.mean(axis=1) + right).troubled
    assert flags[beside == 2].all()
    assert flags[beside == 0].sum() <= 2  # where the jump meets the boundary


def test_nan_mixed_degrees_vectors_and_surfaces():
    points, triangles = square(16)
    degrees = 1 + np.arange(len(triangles)) % 5
    mesh = lagrange(
        points, triangles, degrees, u=lambda x, y: np.where(x < 0.2, np.nan, np.sin(x + y))
    )
    flat = mf.smoothness(mesh)
    undefined = (points[triangles, 0] < 0.2).any(axis=1)
    for values in (flat.decay, flat.error):
        np.testing.assert_array_equal(np.isnan(values), undefined)
    tilted = mf.smoothness(mesh.rotate_x(50), np.outer(mesh["u"], [0.6, 0.8j]))
    np.testing.assert_allclose(tilted.error, flat.error, rtol=1e-4, atol=1e-12)
    for surface in (pv.Sphere(), pv.Box(level=6)):
        assert not mf.smoothness(surface, surface.points @ [1.0, 2, 3]).troubled.any()


def test_marking():
    mesh, cut = cases.jump_case(15, 4, cases.FRONTS["line"])
    s = mf.smoothness(mesh, fraction=0.7)
    assert 0.7 <= (s.error[s.marking > 0] ** 2).sum() / (s.error**2).sum() < 0.8
    s = mf.smoothness(mesh, tolerance=np.median(s.error))
    assert (s.marking > 0).mean() == 0.5
    assert (s.marking[cut] == 2).all()
    assert (s.marking[~cut] == 2).mean() < 0.02


def test_the_command_lists_the_worst_cells(command, data, tmp_path):
    printed = command("smoothness", data / "corner.vtu", "-o", tmp_path / "out.vtu")
    out = pv.read(tmp_path / "out.vtu")
    cell, x, y, *_ = printed.out.splitlines()[2].split()
    assert int(cell) == out["u_error"].argmax()
    assert np.hypot(float(x), float(y)) < 0.1
    assert {"u_decay", "u_error", "u_troubled"} <= set(out.cell_data)
    assert out.point_data.keys() == ["u", "u_roughness"]


def test_one_wild_node_hides_no_front():
    mesh, cut = cases.jump_case(40, 1, cases.FRONTS["line"])
    mesh["u"][0] = 300
    assert cases.f1(mf.smoothness(mesh).troubled, cut) > 0.85


def test_a_single_precision_pressure_keeps_its_decay():
    mesh = cases.grid_mesh(40, 1, lambda x, y: 10 * np.sin(6 * x) * np.cos(5 * y))
    moved = mf.smoothness(mesh, (mesh["u"] + 101325).astype(np.float32))
    assert np.median(moved.decay) == pytest.approx(np.median(mf.smoothness(mesh).decay), abs=0.2)


def test_a_welded_seam_is_told():
    with pytest.warns(mf.MeshFrameletsWarning, match="along a seam"):
        mf.smoothness(
            pv.CylinderStructured(radius=1).extract_surface(algorithm=None), "coordinates"
        )


def test_the_face_centres_that_serendipity_cells_lack_make_no_seam():
    linear = pv.ImageData(dimensions=(4, 4, 4)).to_hexahedra()
    convert = vtkLinearToQuadraticCellsFilter()
    convert.SetInputData(linear)
    convert.Update()
    mesh = pv.wrap(convert.GetOutput())
    assert set(mesh.celltypes) == {pv.CellType.QUADRATIC_HEXAHEDRON}
    with collecting() as notes:
        d = mf.decompose(mesh, np.sin(mesh.points[:, 0]), scope="mesh")
        assert d.detail(1).any()
    assert notes == []
