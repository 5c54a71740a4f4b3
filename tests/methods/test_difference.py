"""Differences of fields against closed forms, and against integrals on a fine grid."""

import gc
import weakref

import cases
import numpy as np
import polytopes
import pytest
import pyvista as pv
import rough
from meshes import box
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import Field
from meshframelets.methods.comparison import norms, sites
from meshframelets.methods.comparison.difference import difference

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
FLAT = [(5, 1), (9, 1), (22, 2), (23, 2), (28, 2), (69, 3), (70, 4)]
SOLID = [(10, 1), (12, 1), (13, 1), (14, 1), (24, 2), (25, 2), (26, 2), (27, 2), (29, 2), (71, 3)]


def unit(code, order=1, n=2, bend=0.0):
    """A unit square or cube, whose cells may be bent inside."""
    mesh = box(code, order, (n, n, n))
    x = np.array(mesh.points) / n
    mesh.points = x + bend * np.sin(np.pi * x) * np.cos(2 * x[:, [1, 0, 0]] + x[:, [2, 2, 1]])
    return mesh


def lattice(x, y):
    return pv.StructuredGrid(*np.meshgrid(x, y, [0.0], indexing="ij"))


def on(mesh, function, cells=False):
    elements = mesh if isinstance(mesh, Elements) else Elements(mf.read(mesh)[0], "native")
    values = function(*(elements.centroids if cells else elements.grid.points).T)
    return Field("u", values, 0 if cells else elements.degree, elements, cells)


def plane(x, y, z):
    return 3 + x - 2 * y + 5 * z


def tilted(x, y, z):
    return plane(x, y, z) + x + 2 * y


def zero(x, y, z):
    return 0 * x


def assert_tilt(d):
    assert (d.l2**2, d.gradient**2, d.largest, d.size) == approx((8 / 3, 5, 3, 1), rel=1e-10)
    assert_allclose(d.where[:2], 1)
    assert d.outside == d.uncovered == d.new_undefined == d.sampling_error == 0


@pytest.fixture(params=["all", "sampled"])
def way(request, monkeypatch):
    if request.param == "sampled":
        monkeypatch.setattr(norms, "_MOST_POINTS", 0)
        monkeypatch.setattr(norms, "_SAMPLE", 2**12)
    return request.param


@pytest.mark.parametrize(("code", "order"), FLAT + SOLID)
def test_a_linear_difference_on_curved_cells(code, order, way):
    other = (23 if code != 23 else 5) if (code, order) in FLAT else 10 if code != 10 else 12
    a, b = unit(other, 1, 3 if other != 10 else 1, 0.03), unit(code, order, 2 - (code == 27), 0.05)
    assert_tilt(d := difference(on(a, plane), field := on(b, tilted)))
    assert_allclose(d.values, field.elements.grid.points @ [1, 2, 0], atol=1e-11)
    assert_tilt(difference(on(b, plane), on(a, tilted)))
    assert_tilt(difference(on(b, plane), field))


@pytest.mark.parametrize("d", [2, 3])
def test_a_linear_difference_on_polytopes(d, way):
    a, b = polytopes.corners(2, d), polytopes.voronoi(3, d)
    assert_tilt(difference(on(a, plane), on(b, tilted)))
    assert_tilt(difference(on(b, plane), on(a, tilted)))
    assert_tilt(difference(on(a, plane), on(a, tilted)))


def test_a_cubic_against_curved_or_linear_cells_inside_it():
    a = unit(69, 3, 7)
    a.points = 1.7 * a.points - [0.3, 0.4, 0]
    for b in unit(5), unit(28, 2, 2, 0.05):
        first, second = on(a, lambda x, y, z: x * y * y), on(b, zero)
        for d in difference(first, second), difference(second, first):
            assert (d.l2**2, d.gradient**2, d.size) == approx((1 / 15, 1 / 5 + 4 / 9, 1), rel=1e-10)
        assert (d.outside, d.uncovered) == approx((1 - 1 / 1.7**2, 0), abs=0.01)


def test_nested_meshes_that_are_each_finer_somewhere_are_exact():
    lines = np.array([0, 0.01, 0.02, 0.2, 0.5, 1]), np.array([0, 0.5, 0.7, 0.97, 1])
    values = np.array([1, 30, -2, 4, 0, 1]), np.array([2, 0, 1, -9, 3])
    fields = [
        on(lattice(s, [0, 1]), lambda x, y, z, s=s, u=u: np.interp(x, s, u))
        for s, u in zip(lines, values, strict=True)
    ]
    x = np.union1d(*lines)
    u = np.interp(x, lines[1], values[1]) - np.interp(x, lines[0], values[0])
    h, left, right = np.diff(x), u[:-1], u[1:]
    expected = h @ (left**2 + left * right + right**2) / 3, ((right - left) ** 2 / h).sum()
    for d in difference(*fields), difference(*fields[::-1]):
        assert (d.l2**2, d.gradient**2, d.largest) == approx((*expected, np.abs(u).max()))
        assert d.where[0] == 0.01


def test_unrelated_meshes_agree_with_vtks_samples_on_a_fine_grid(way):
    meshes = cases.grid_mesh(17), cases.grid_mesh(24)
    meshes[0].points[:, 0] **= 3
    meshes[0]["u"] = cases.waves(*meshes[0].points.T[:2])
    x = np.random.default_rng(0).random((400**2, 2)) + np.indices((400, 400)).reshape(2, -1).T
    at = pv.PolyData(np.c_[x / 400, 0 * x[:, 0]])
    expected = np.sqrt(np.mean((at.sample(meshes[1])["u"] - at.sample(meshes[0])["u"]) ** 2))
    a, b = (on(mesh, lambda x, y, z: cases.waves(x, y)) for mesh in meshes)
    for d in difference(a, b), difference(b, a):
        assert d.l2 == approx(expected, rel=0.02)
        assert (0.001 < d.sampling_error < 0.04) == (way == "sampled")


def test_a_spike_between_the_nodes_of_the_larger_mesh_is_seen(way):
    lines = np.array([0, 0.51, 0.5101, 0.5102, 1])
    a = on(lattice(lines, lines), lambda x, y, z: 1.0 * ((x == 0.5101) & (y == 0.5101)))
    d = difference(a, on(cases.grid_mesh(20), zero))
    assert d.largest == 1
    assert (d.l2, d.gradient**2) == approx((2e-4 / 3, 8 / 3), rel=1e-8 if way == "all" else 0.1)


@pytest.mark.parametrize("code", [5, 9, 10, 13])
def test_cell_means_of_linear_fields(code):
    a, b = unit(code, 1, 3, 0.05), unit(code, 1, 5, 0.03)
    for first, second in (a, b), (b, a), (a, a):
        fields = on(first, plane, True), on(second, tilted, True)
        d, coarse = difference(*fields), min((x.elements for x in fields), key=len)
        assert_allclose(d.values, fields[1].elements.centroids @ [1, 2, 0], atol=1e-11)
        assert d.l2**2 == approx(coarse.sizes @ (coarse.centroids @ [1, 2, 0]) ** 2)
        assert d.gradient**2 == approx(5)
        for cells in True, False:
            d = difference(on(first, plane, cells), on(second, tilted, not cells))
            assert (d.l2**2, d.gradient**2) == approx((8 / 3, 5), rel=1e-10)


def test_a_mixed_pair_may_be_sampled(way):
    a, b = on(unit(5, 1, 7), plane, True), on(unit(9, 1, 3, 0.05), tilted)
    for d in difference(a, b), difference(b, a):
        assert (d.l2**2, d.gradient**2) == approx((8 / 3, 5), rel=1e-10)


def test_what_lies_between_cell_values_does_not_count():
    def means(n):
        return on(unit(9, 1, n), lambda x, y, z: np.exp(3 * x) * np.sinh(1.5 / n) * n / 1.5, True)

    assert difference(means(4), means(12)).l2 < 1e-13
    assert difference(means(12), means(4)).largest < 1e-13
    square = on(unit(22, 1, 3), lambda x, y, z: x * x)
    assert difference(
        square, on(unit(9, 1, 4), lambda x, y, z: x * x + 1 / 192, True)
    ).values == approx(0)


def test_up_to_a_constant_loses_no_digits(way):
    a = on(unit(5, 1, 3), lambda x, y, z: np.c_[1e8 + 0 * x, 1j * y])
    for mesh in unit(9, 1, 4), a.elements:
        d = difference(a, on(mesh, lambda x, y, z: np.c_[x, (1 + 1j) * y]), up_to_constant=True)
        assert_allclose(d.offset, [0.5 - 1e8, 0.5], rtol=1e-12)
        assert (d.l2**2, *d.each) == approx((1 / 6, 0.5, 0.5), rel=1e-6)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_squares_do_not_overflow(scale):
    d = difference(on(unit(5), zero), on(unit(9, 1, 3), lambda x, y, z: scale * x))
    assert d.l2 / scale == approx(3**-0.5)


def test_narrow_numbers_do_not_wrap():
    a = on(unit(5), lambda x, y, z: np.full(len(x), 200, np.uint8))
    for mesh in unit(5), unit(9):
        assert_allclose(
            difference(a, on(mesh, lambda x, y, z: np.ones(len(x), np.uint8))).values, -199
        )


def test_undefined_values_are_counted_and_left_out(way):
    a = on(unit(9, 1, 4), lambda x, y, z: np.where(x == 0, np.nan, 0))
    for mesh, rows in (unit(9, 1, 4), 5), (unit(5, 1, 8), 9):
        d = difference(a, on(mesh, lambda x, y, z: np.where(x == 1, np.inf, 2)))
        assert (d.new_undefined, d.lost_undefined) == (rows, 5)
        assert d.largest == 2
        assert d.size == approx(0.75 - 1 / (rows - 1), rel=0.01)
        assert d.l2**2 == approx(4 * d.size)
    nothing = difference(a, on(unit(5), lambda x, y, z: np.nan * x))
    assert (nothing.l2, nothing.largest, nothing.size, nothing.new_undefined) == (0, 0, 0, 6)


def halves(mesh):
    """Return a field that jumps at x = ½, on cells that share no node."""
    mesh = mesh.separate_cells()
    side = np.empty(mesh.n_points)
    side[mesh.cell_connectivity] = np.repeat(
        mesh.cell_centers().points[:, 0] > 0.5, len(side) // mesh.n_cells
    )
    return on(mesh, lambda x, y, z: y + 7 * side)


@pytest.mark.parametrize(("first", "second"), [(5, 9), (10, 12)])
def test_the_sides_of_a_jump_stay_apart(first, second):
    d = difference(halves(unit(first, 1, 2)), halves(unit(second, 1, 4)))
    assert max(d.l2, d.largest) < 1e-12


def shuffled(mesh):
    rng = np.random.default_rng(0)
    points, cells = rng.permutation(mesh.n_points), rng.permutation(mesh.n_cells)
    nodes = np.roll(points.argsort()[mesh.cells_dict[5][cells]], 1, axis=1)
    return pv.UnstructuredGrid({5: nodes}, mesh.points[points]), points, cells


@pytest.mark.parametrize("separate", [False, True])
@pytest.mark.parametrize("shift", [0, 1e-4])
def test_one_mesh_in_another_order_is_compared_value_by_value(separate, shift):
    mesh = cases.grid_mesh(8).separate_cells() if separate else cases.grid_mesh(8)
    other, *orders = shuffled(mesh)
    other.points += shift * np.sin(50 * other.points)
    for cells, order in enumerate(orders):
        u = np.random.default_rng(1).normal(size=len(order))
        change = 0.25 * (np.arange(len(u)) == 5)
        a, b = (
            on(mesh, lambda *_, u=u: u, cells),
            on(other, lambda *_, u=u[order] + change: u, cells),
        )
        d = difference(a, b)
        assert d.meshes == ("moved" if shift else "renumbered")
        assert_array_equal(d.values != 0, change != 0)
        assert difference(a, a)[1:4] == (0, 0, 0)
        assert difference(a, a).meshes == "identical"


def test_collapsed_cells_at_one_place_do_not_hide_a_moved_mesh():
    points, triangles = cases.square(5)
    triangles = np.r_[triangles, [[0, 1, 1]] * 3]
    a = on(pv.UnstructuredGrid({5: triangles}, points), plane)
    points = points + 1e-4 * (np.arange(25) > 1)[:, None]
    d = difference(a, on(pv.UnstructuredGrid({5: triangles[::-1]}, points), lambda *_: a.values))
    assert (d.meshes, d.largest) == ("moved", 0)


def test_a_mesh_in_pieces_is_its_welded_one_unless_the_field_jumps():
    whole = unit(9, 1, 4)
    a, b = on(whole, plane), on(whole.separate_cells(), plane)
    for d in difference(a, b), difference(b, a):
        assert (d.meshes, d.largest) == ("renumbered", 0)
    b.values[2] += 2**-20  # one of four copies
    assert difference(b, a).largest == 2**-20
    for d in (
        difference(halves(whole), y := on(whole, lambda x, y, z: y)),
        difference(y, halves(whole)),
    ):
        assert (d.largest, d.l2**2) == approx((7, 49 / 2))


def test_a_mesh_with_other_diagonals_or_places_is_another():
    a = on(cases.grid_mesh(6), plane)
    points, triangles = cases.square(6, 0.1)
    for nodes in triangles, a.elements.blocks[0].nodes, cases.square(6, 0)[1]:
        for x in points, a.elements.grid.points:
            d = difference(a, on(pv.UnstructuredGrid({5: nodes}, x), plane))
            same = x is not points and np.array_equal(nodes, a.elements.blocks[0].nodes)
            assert d.meshes == ("identical" if same else "different")
            assert d.largest < 1e-13


@pytest.mark.parametrize("mesh_tol", [1e-3, 0.1])
def test_an_archives_moved_mesh_is_recognised(mesh_tol, tmp_path):
    mesh = rough.mesh_of(*rough.shaken(12, 0.3, 2), function=rough.smooth)
    mf.compress(mesh, tmp_path / "a.mfz", abs_tol=1e-6, mesh_tol=mesh_tol)
    back = mf.read(tmp_path / "a.mfz")[0]
    a, b = on(mesh, lambda *_: mesh["u"]), on(back, lambda *_: back.point_data["u"])
    d = difference(a, b, moved=max(mesh_tol, 0.01))
    assert d.meshes == "moved"
    assert 0 < d.largest <= 1e-6


def test_two_meshes_of_a_curved_body_leave_nothing_out():
    a, b = (pv.Disc(inner=0.5, outer=1, r_res=3, c_res=n).rotate_x(30) for n in (13, 31))
    with collecting() as notes:
        d = difference(on(a, zero), on(b, lambda x, y, z: 2 + 0 * x))
    assert (notes, d.outside, d.uncovered) == ([], 0, 0)
    assert d.l2**2 == approx(4 * b.area)
    a, b = (pv.Sphere(theta_resolution=n, phi_resolution=n) for n in (9, 14))
    assert difference(on(a, plane), on(pv.Sphere(), plane)).uncovered == 0
    d = difference(on(a, plane), on(b, plane))
    assert np.isfinite(d.values).all()
    assert d.largest < 0.2


def test_the_facets_of_a_hole_are_not_outside_a_far_finer_mesh():
    a, b = (pv.Disc(inner=0.5, outer=1, r_res=r, c_res=n) for r, n in ((1, 12), (8, 200)))
    d = difference(on(a, plane), on(b, plane))
    assert (d.outside, d.uncovered) == (0, 0)
    assert difference(on(a, plane), on(b.scale(1.2), plane)).uncovered > 0.1


def test_the_shares_outside():
    with collecting() as notes:
        d = difference(on(unit(9, 1, 40).translate([0.25, 0, 0]), plane), on(unit(5, 1, 20), plane))
    assert (d.outside, d.uncovered, d.size) == approx((0.25, 0.25, 0.75), abs=0.005)
    assert np.isnan(d.values).sum() == 5 * 21
    assert d.new_undefined == d.lost_undefined == 0
    assert notes[0] == "25% of B lies outside A, and is left out"


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (unit(5).scale(1000), "B is 1,000 times as large as A, as if in mm against m"),
        (unit(5).scale(1 / 25.4), "A is 25.4 times as large as B, as if in mm against inches"),
        (unit(5).scale(100).translate([7, 7, 0]), "as if in cm against m"),
        (
            unit(5).translate([1, 0, 0]),
            "do not overlap: A has x from 0 to 1, .* B has x from 1 to 2",
        ),
        (unit(5).translate([0, 0, 1]), "do not overlap"),
        (unit(12), "B is a volume and A is a surface"),
    ],
)
def test_meshes_of_different_bodies_are_refused(other, message):
    with pytest.raises(mf.InputError, match=message):
        difference(on(unit(9), plane), on(other, plane))


def test_a_small_part_is_no_other_unit():
    part = unit(5).scale(0.01).translate([0.4, 0.4, 0])
    assert difference(on(unit(9), plane), on(part, plane)).uncovered > 0.99


def test_two_meshes_are_searched_once_and_not_kept_alive(monkeypatch):
    a, b = on(unit(5, 1, 5), plane), on(unit(9, 1, 3), plane)
    difference(a, b)
    for module in norms, sites:
        monkeypatch.setattr(module, "locate", None)
    assert_tilt(difference(a, on(b.elements, tilted)))
    gc.disable()
    try:
        gone = weakref.ref(a.elements)
        del a
        assert gone() is None
    finally:
        gc.enable()
