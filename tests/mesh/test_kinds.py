"""Every type of cell that we take means to us what it means to VTK."""

import basix
import numpy as np
import pytest
import pyvista as pv
from meshes import box, one_cell, summed, total_energy
from vtk_cells import curved, inside, parametric_nodes

import meshframelets as mf
from meshframelets.mesh.kinds import lobatto_points

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")

FLAT = [(5, 3), (8, 4), (9, 4), (22, 6), (23, 8), (28, 9), (30, 6), (34, 7), (69, 7)]
FLAT += [(code, n) for code in (69, 76) for n in (3, 6, 10, 28)]
FLAT += [(code, n) for code in (70, 77) for n in (4, 9, 16, 49)]
SOLID = [(10, 4), (11, 8), (12, 8), (13, 6), (14, 5), (24, 10), (25, 20), (26, 15), (27, 13)]
SOLID += [(29, 27), (31, 12), (32, 18), (33, 24), (71, 15), (73, 21)]
SOLID += [(code, n) for code in (71, 78) for n in (4, 10, 20, 35, 84)]
SOLID += [(code, n) for code in (72, 79) for n in (8, 27, 64, 125)]
SOLID += [(code, n) for code in (73, 80) for n in (6, 18, 40, 75, 126)]
UNEVEN_FLAT = [(70, 8, (1, 3, 0)), (70, 9, (2, 2, 0)), (70, 36, (3, 8, 0)), (77, 12, (3, 2, 0))]
UNEVEN = [(72, 24, (1, 2, 3)), (72, 60, (4, 3, 2)), (79, 24, (2, 3, 1)), (72, 64, (1, 3, 7))]
UNEVEN += [(73, 24, (2, 2, 3)), (73, 30, (4, 4, 1)), (80, 30, (3, 3, 2))]
POINTS = np.random.default_rng(0).uniform(0.05, 0.33, (6, 3))
SHAPES = [69, 70, 71, 72, 73]


def native(mesh, field="u", **options):
    return mf.decompose(mesh, field, cells="native", **options)


def assert_same_inside(ours, theirs):
    points = POINTS * (1, 1, theirs.GetCell(0).GetCellDimension() == 3)
    np.testing.assert_allclose(inside(ours, "u", points), inside(theirs, "u", points), atol=1e-10)


@pytest.mark.parametrize("kind", FLAT + SOLID + UNEVEN_FLAT + UNEVEN, ids=str)
def test_vtk_finds_the_inputs_values_in_our_output(kind):
    mesh = curved([kind] * 2)
    d = native(mesh)
    assert_same_inside(d.to_pyvista(), mesh)
    assert np.allclose(summed(d), d.values, 0, 1e-10)
    assert np.allclose(d.reconstruct(), d.values, 0, 1e-10)


@pytest.mark.parametrize("kinds", [FLAT, SOLID, UNEVEN_FLAT, UNEVEN], ids=lambda k: str(k[0]))
def test_mixed_cells_through_files(kinds, command, tmp_path):
    mesh = curved(kinds)
    mesh.save(tmp_path / "in.vtu")
    command("decompose", tmp_path / "in.vtu", "--cells", "native", "-o", tmp_path / "out.vtu")
    assert_same_inside(pv.read(tmp_path / "out.vtu"), mesh)
    native(mesh, scope="mesh").save(tmp_path / "shared.vtu")
    assert_same_inside(pv.read(tmp_path / "shared.vtu"), mesh)


@pytest.mark.parametrize("code", [9, 10, 12, 13, 14, 24, 25, 26, 27, 29, *SHAPES])
def test_vtk_probes_a_polynomial(code):
    mesh = box(code, 3)
    degree = 1 if code < 20 else 2 if code < 60 else 3
    mesh["u"] = (mesh.points @ (1, 2, 3)) ** degree
    at = pv.PolyData(5 * POINTS * (1, 1, mesh.bounds[5] > 0))
    ours = at.sample(native(mesh).to_pyvista())
    assert ours["vtkValidPointMask"].all()
    # VTK's search for the reference point stops early, and in a 13-node pyramid goes astray.
    expected = at.sample(mesh)["u"] if code == 27 else (at.points @ (1, 2, 3)) ** degree
    np.testing.assert_allclose(ours["u"], expected, rtol=1e-3)


@pytest.mark.parametrize("version", ["0.1", "1.0", "2.0", "2.1", "2.2", "2.3"])
@pytest.mark.parametrize("kinds", [[(72, 27), (72, 64), (79, 64)], UNEVEN[:4]], ids=len)
def test_hexahedra_in_files_of_any_version(kinds, version, tmp_path):
    path = tmp_path / "in.vtu"
    curved(kinds).save(path, binary=False)
    head, tail = path.read_text().split('"UnstructuredGrid" version="')
    path.write_text(f'{head}"UnstructuredGrid" version="{version}{tail[3:]}')
    native(path).save(tmp_path / "out.vtu")
    assert_same_inside(pv.read(tmp_path / "out.vtu"), pv.read(path))


@pytest.mark.parametrize("code", [9, 10, 12, 13, 23, 24, 25, 26, 29, 32, *SHAPES, 77, 78, 79, 80])
def test_energy_is_the_integral_of_the_square(code):
    mesh = box(code, 3).scale((0.5, 1.5, 1))
    mesh["u"] = mesh.points[:, 0] + mesh.points[:, 1]
    # Over [0, 1] × [0, 3], and a height of 2.
    assert total_energy(native(mesh)).sum() == pytest.approx(14.5 * (mesh.bounds[5] or 1))


@pytest.mark.parametrize("code", [14, 27, *SHAPES])
def test_curved_cells_have_their_true_size(code):
    mesh = box(code, 2)
    bend = code > 60 and code != 69
    mesh.points[:, 1] *= 1 + bend * mesh.points[:, 0]
    mesh["u"] = np.ones(mesh.n_points)
    assert native(mesh).energy("approx").sum() == pytest.approx(
        4 * (1 + bend) * (mesh.bounds[5] or 1)
    )


@pytest.mark.parametrize(("code", "degree"), [(70, 3), (70, 7), (72, 3), (72, 4)])
def test_gauss_lobatto_nodes_are_recognised(code, degree):
    at = parametric_nodes(code, (degree + 1) ** {70: 2, 72: 3}[code])
    x = lobatto_points(degree)[np.rint(at * degree).astype(int)]
    with pytest.warns(mf.MeshFrameletsWarning, match="Gauss–Lobatto"):
        d = native(one_cell(code, x, u=x.sum(axis=1) ** degree))
    assert np.allclose(d.points, at)
    assert np.allclose(d.values, at.sum(axis=1) ** degree)


@pytest.mark.parametrize("family", ["gll_warped", "gll_isaac", "gll_centroid"])
@pytest.mark.parametrize(("code", "degree"), [(69, 3), (69, 6), (71, 3), (71, 5)])
def test_basixs_nodes_in_a_simplex_are_recognised(code, degree, family):
    at, x = basix_nodes(code, degree, family)
    skew = np.array([[2, 0.3, 0.1], [-1, 1, 0.5], [0, 0.2, 3]])
    with pytest.warns(mf.MeshFrameletsWarning, match="Gauss–Lobatto"):
        d = native(one_cell(code, x @ skew + 5, u=(x @ (1, 2, -1)) ** degree))
    assert np.allclose(d.points, at @ skew + 5, 0, 1e-11)
    assert np.allclose(d.values, (at @ (1, 2, -1)) ** degree, 0, 1e-10)


@pytest.mark.parametrize(
    ("degree", "family"), [(1, "equispaced"), (3, "gll_warped"), (4, "equispaced")]
)
def test_functions_of_one_time_meet_on_gauss_lobatto_nodes(degree, family, tmp_path):
    for name, p, nodes in ("u", 4, "gll_warped"), ("v", degree, family):
        x = basix_nodes(69, p, nodes)[1]
        one_cell(69, x, **{name: (x @ (1, 2, 0)) ** p}).save(tmp_path / f"{name}.vtu")
    (tmp_path / "a.pvd").write_text(
        '<VTKFile type="Collection"><Collection><DataSet timestep="0" part="0" file="u.vtu"/>'
        '<DataSet timestep="0" part="0" file="v.vtu"/></Collection></VTKFile>'
    )
    (mesh,) = mf.read(tmp_path / "a.pvd")
    assert np.allclose(mesh.point_data["u"], (mesh.points @ (1, 2, 0)) ** 4)
    assert np.allclose(mesh.point_data["v"], (mesh.points @ (1, 2, 0)) ** degree)


def basix_nodes(code, degree, family):
    """VTK's equispaced nodes, and those of a basix element in the same order."""
    cell = {69: basix.CellType.triangle, 71: basix.CellType.tetrahedron}[code]
    even, own = (
        basix.create_element(basix.ElementFamily.P, cell, degree, basix.LagrangeVariant[v]).points
        for v in ("equispaced", family)
    )
    at, d = parametric_nodes(code, len(even)), even.shape[1]
    order = np.linalg.norm(at[:, None, :d] - even, axis=2).argmin(axis=1)
    return at, np.pad(own[order], ((0, 0), (0, 3 - d)))


@pytest.mark.parametrize("code", [69, 70, 71, 72])
def test_graded_or_bent_cells_are_not_taken_for_gauss_lobatto(code):
    at = parametric_nodes(code, {69: 10, 70: 16, 71: 20, 72: 64}[code])
    for x in at**2, np.sin(at), at + 0.3 * np.sin(3 * at[:, [1, 0, 2]]):
        assert np.array_equal(native(one_cell(code, x, u=x[:, 0])).points, x)


@pytest.mark.parametrize(
    ("code", "size", "words"),
    [
        (37, 19, "19-node pyramid"),
        (74, 14, "Lagrange pyramid"),
        (72, 30, "Lagrange hexahedron of 30 nodes"),
        (73, 20, "Lagrange wedge of 20 nodes"),
        (71, 560, "order 13"),
    ],
)
def test_other_cells_are_refused_by_name(code, size, words):
    x = np.random.default_rng(0).random((size, 3))
    with pytest.raises(mf.InputError, match=words):
        native(one_cell(code, x, u=x[:, 0]))


@pytest.mark.parametrize("code", [9, 10, 12, 13, 14, 25, 27, *SHAPES])
@pytest.mark.parametrize("degree", [0, 1, 2, 3])
def test_functions_are_projected(code, degree):
    def f(x):
        return np.c_[x @ (1, 2, 3), x @ (1j, 0, 1)] ** degree

    d = native(box(code, 2, (1, 1, 1)), f, degree=degree)
    assert np.allclose(d.values, f(d.points))
    assert np.allclose(summed(d), d.values)


@pytest.mark.parametrize(("code", "linear"), list(zip(SHAPES, [5, 9, 10, 12, 13], strict=True)))
def test_arrays_over_each_elements_nodes(code, linear):
    mesh = box(linear)
    d = native(mesh, lambda x: (x @ (1, 2, 3)) ** 3, degree=3)
    values = d.values.reshape(mesh.n_cells, -1)
    assert np.allclose(native(mesh, values).values, d.values)
    at = parametric_nodes(code, values.shape[1])[::-1, : mesh.GetCell(0).GetCellDimension()]
    assert np.allclose(native(mesh, values[:, ::-1], degree=3, nodes=at).values, d.values)


@pytest.mark.parametrize("kind", [(23, 8), (25, 20), (26, 15), (14, 5), (27, 13)], ids=str)
def test_arrays_over_the_nodes_of_serendipity_cells_and_pyramids(kind):
    mesh = curved([kind] * 2)
    assert_same_inside(native(mesh, mesh["u"].reshape(2, -1)).to_pyvista(), mesh)


@pytest.mark.parametrize("code", [74, 81])
def test_a_high_order_pyramid_of_five_nodes_is_linear(code):
    mesh = curved([(14, 5)])
    assert_same_inside(native(one_cell(code, mesh.points, u=mesh["u"])).to_pyvista(), mesh)


def test_degrees_that_do_not_fit_are_named():
    mesh = curved([(72, 27)])
    mesh.cell_data["HigherOrderDegrees"] = [[3, 3, 3]]
    with pytest.raises(mf.InputError, match=r"27 nodes.*HigherOrderDegrees \(3, 3, 3\)"):
        native(mesh)


def test_a_pyramids_measure_is_said_to_be_approximate():
    mesh = curved([(14, 5)], bend=0)
    with pytest.warns(mf.MeshFrameletsWarning, match="overweight the apex"):
        d = native(mesh, mesh.points[:, 2])
    assert np.allclose(d.approx, 3 / 2)  # the true mean is a quarter of the height


MIXED = [(10, 4), (72, 64), (13, 6), (14, 5), (71, 35), (27, 13), (26, 15), (12, 8)]


@pytest.mark.parametrize("levels", [None, 1, 2, 9])
@pytest.mark.parametrize("kinds", [MIXED, [(10, 4), (12, 8)], [(5, 3), (70, 16)]], ids=len)
def test_coefficients_of_mixed_cells_can_be_edited(kinds, levels):
    mesh = curved(kinds)
    d = native(mesh, np.outer(mesh["u"], (1, 2j)), levels=levels)
    assert len(d.levels) == levels or levels in (None, 9)
    assert np.allclose(summed(d), d.values)
    d.coefficients.details[d.levels[-1]][:] = 0
    assert np.allclose(d.reconstruct(), d.values - d.detail(d.levels[-1]))
    cloud = d.to_pyvista(coefficients=True)
    assert set(cloud["cell_id"]) == set(range(len(kinds)))


def test_a_cell_field_is_its_own_approximation():
    mesh = curved(MIXED)
    mesh.cell_data["c"] = np.arange(8.0)
    d = native(mesh, "c")
    assert d.levels == ()
    assert np.allclose(inside(d.to_pyvista(), "c_approx", POINTS)[..., 3].T, mesh["c"])
    assert np.allclose(d.reconstruct(), d.values)


@pytest.mark.parametrize("cell", range(len(MIXED)))
def test_nan_stays_in_its_cell(cell):
    mesh = curved(MIXED)
    mesh["u"][mesh.get_cell(cell).point_ids[1]] = np.nan
    d = native(mesh)
    assert np.flatnonzero(np.isnan(total_energy(d))).tolist() == [cell]
    found = np.isnan(inside(d.to_pyvista(), "u_approx", POINTS)).any(axis=(1, 2))
    assert np.flatnonzero(found).tolist() == [cell]
