"""Points are made from reference coordinates by VTK's shape functions, or by closed forms."""

import numpy as np
import polytopes
import pytest
import pyvista as pv
import rough
from meshes import box, refined_beside
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation
from vtkmodules.vtkCommonCore import reference

import meshframelets as mf
from meshframelets.mesh.atlas import Atlas
from meshframelets.mesh.boxtree import BoxTree, boxes_about
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import Field
from meshframelets.mesh.grid import Grid
from meshframelets.mesh.locating import locate
from meshframelets.methods.comparison.function import Function

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")
SLOPE = np.array([2.0, -3.0, 0.5])
KINDS = [(c, 1) for c in (5, 9, 10, 12, 13, 14, 22, 23, 24, 25, 26, 29)]
KINDS += [(69, 7), (70, 4), (71, 3), (72, 3), (73, 3), (76, 3)]


def elements_of(mesh):
    return Elements(mesh if isinstance(mesh, Grid) else mf.read(mesh)[0], "native")


def linear(elements):
    return Function(Field("u", elements.grid.points @ SLOPE, elements.degree, elements))


def bent(mesh, amount=0.15):
    mesh = mesh.copy()
    x = np.array(mesh.points)
    mesh.points = x + amount * np.sin(1.5 * x[:, [1, 2, 0]] + 1.3 * x[:, [1, 0, 1]]) * (
        np.ptp(x, axis=0) > 0
    )
    return mesh


def inner_points(mesh, each=4):
    """Return points in every cell, their cells, and the array `u` there, by VTK."""
    rng, found = np.random.default_rng(0), []
    for i in range(mesh.n_cells):
        cell = mesh.GetCell(i)
        size = cell.GetNumberOfPoints()
        nodes = np.reshape(cell.GetParametricCoords(), (-1, 3))[:size]
        u = mesh["u"][[cell.GetPointId(k) for k in range(size)]]
        for xi in (0.99 * rng.dirichlet(np.full(size, 0.1), each) + 0.01 / size) @ nodes:
            x, weights = [0.0] * 3, [0.0] * size
            cell.EvaluateLocation(reference(0), xi, x, weights)
            found.append([*x, i, weights @ u])
    found = np.array(found)
    return found[:, :3], found[:, 3], found[:, 4]


def ring(around, radii, turn=0.0):
    """Quadrilaterals between circles."""
    angles = turn + np.arange(around) * 2 * np.pi / around
    x = np.multiply.outer(radii, np.c_[np.cos(angles), np.sin(angles)]).reshape(-1, 2)
    n = np.arange(len(x)).reshape(-1, around)
    m = np.roll(n, -1, axis=1)
    return Grid.from_blocks(x, [(9, np.stack([n[:-1], n[1:], m[1:], m[:-1]], -1).reshape(-1, 4))])


@pytest.mark.parametrize("d", [2, 3])
def test_the_tree_finds_what_trying_all_boxes_finds(d):
    rng = np.random.default_rng(0)
    centres = rng.normal(size=(1500, d)) * 10.0 ** rng.integers(-12, 1, (1500, 1))
    centres[:40] = centres[0]
    half, points = 0.3 * np.abs(centres), centres[::5] * 1.2
    tree = BoxTree(boxes_about(centres - half, centres + half))
    found = np.zeros((len(points), len(centres)), bool)
    for asked, boxes in tree.meeting(points, points):
        found[asked, boxes] = True
    assert_array_equal(found, (np.abs(points[:, None] - centres) <= half).all(axis=2))


@pytest.mark.parametrize("d", [2, 3])
def test_the_trees_curve_makes_no_jump(d):
    x = np.indices((32,) * d).reshape(d, -1).T * 1.0
    order = BoxTree(boxes_about(x, x + 1)).order(list(x.T))
    assert (np.abs(np.diff(x[order], axis=0)).sum(axis=1) == 1).all()


@pytest.mark.parametrize(("code", "order"), KINDS)
def test_values_in_curved_cells_are_vtks(code, order):
    mesh = bent(box(code, order, (2, 2, 1)), 0.05 if code == 14 else 0.15)
    mesh["u"] = np.sin(mesh.points @ [7.0, 11.0, 13.0])
    points, cells, values = inner_points(mesh)
    elements = elements_of(mesh)
    at = locate(elements, points)
    assert_array_equal(at.cells, cells)
    assert not at.extended.any()
    u = Function(Field("u", np.array(mesh["u"]), elements.degree, elements))
    assert_allclose(u.values(at), values[:, None], atol=1e-9)
    if code != 76:  # also at the nodes, of which a pyramid's apex is singular
        at = locate(elements, mesh.points)
        assert not at.gaps.any()
        assert_allclose(u.values(at)[:, 0], mesh["u"], atol=1e-9)
        assert_allclose(linear(elements).gradients(at)[:, 0, :2] - SLOPE[:2], 0, atol=1e-8)


def hard_meshes():
    turn = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
    for code in 10, 12, 13, 14, 24:
        mesh = box(code, 1, (2, 2, 4))
        mesh.points = bent(mesh, 0.05).points * [1, 1, 1e-4] @ turn
        yield mesh
    for code in 5, 9, 12:
        mesh = box(code, 1, (6, 6, 2))
        mesh.points = (mesh.points / 6) ** 8
        yield mesh
        mesh = bent(box(code, 1, (3, 3, 2)))
        mesh.points += [5e5, 6e6, 0]
        yield mesh
    yield rough.mesh_of(*rough.shaken(4, 1e-4))
    yield rough.mesh_of(*rough.capped(6))
    yield refined_beside(12)
    yield bent(box(10)).explode(0).cast_to_unstructured_grid()
    yield rough.rounded(bent(box(13)))
    thin = box(23, 1, (4, 6, 1))  # layers that bend by thousands of their heights
    radii, angles = 1 + 1e-5 * thin.points[:, 1], 0.4 * thin.points[:, 0]
    thin.points = np.c_[radii * np.cos(angles), radii * np.sin(angles), 0 * radii]
    yield thin


def test_no_point_is_missed_in_poor_cells():
    for number, mesh in enumerate(hard_meshes()):
        mesh["u"] = np.zeros(mesh.n_points)
        points, cells, _ = inner_points(mesh, 2)
        elements = elements_of(mesh)
        at = locate(elements, points)
        assert_array_equal(at.cells, cells, str(number))
        assert not locate(elements, np.r_[points, mesh.points]).gaps.any(), number


@pytest.mark.parametrize("d", [2, 3])
def test_points_in_non_convex_polytopes(d):
    elements = elements_of(polytopes.corners(2, d))
    x = np.random.default_rng(0).random((500, 3)) * [1, 1, d - 2]
    at = locate(elements, x)
    block, within = np.divmod(2 * x, 1)
    expected = (
        8 * block[:, 2] + 4 * block[:, 0] + 2 * block[:, 1] + (within[:, :2] > 0.25).all(axis=1)
    )
    assert_array_equal(at.cells, expected)
    assert_allclose(linear(elements).values(at)[:, 0], x @ SLOPE, atol=1e-12)
    nodal = np.random.default_rng(0).normal(size=len(elements.grid.points))
    assert_allclose(Function(Field("u", nodal, 1, elements))(elements.grid.points)[:, 0], nodal)


def test_points_in_polyhedra_with_warped_faces():
    x = np.random.default_rng(0).random((500, 3))
    for mesh in polytopes.warped(polytopes.voronoi(3), 0.01), polytopes.octree(4):
        assert_allclose(linear(elements_of(mesh))(x)[:, 0], x @ SLOPE, atol=1e-12)


def test_a_curved_wall_is_extended_and_a_flat_one_is_not():
    radii = 1 - np.r_[0, np.geomspace(1e-5, 0.5, 12)]
    elements, other = elements_of(ring(16, radii)), ring(23, radii, 0.1).points
    at = locate(elements, other)
    assert (at.cells >= 0).all()
    assert at.extended[1:23].all()
    assert_allclose(linear(elements).values(at)[:, 0], other @ SLOPE, atol=1e-9)
    layer = np.exp((np.linalg.norm(elements.grid.points, axis=1) - 1) / 1e-5)
    assert np.abs(Function(Field("u", layer, 1, elements)).values(at)).max() < 4
    assert (locate(elements, [[1.2, 0, 0], [0, 0, 0], [np.nan, 0, 0], [0.7, 0, 1]]).cells < 0).all()
    square = elements_of(box(9))
    at = locate(square, [[2.1, 0.5, 0], [2.001, 0.5, 0], [2, 0.5, 0]])
    assert_allclose(at.gaps, [np.inf, 0.001, 0])
    assert_array_equal(at.extended, [False, True, False])


def test_the_nearer_of_two_sheets_is_taken():
    inner = pv.Sphere(radius=1, theta_resolution=20, phi_resolution=20)
    elements = elements_of(pv.merge([inner, inner.scale(1.05)], merge_points=False))
    x = np.random.default_rng(0).normal(size=(300, 3))
    x /= np.linalg.norm(x, axis=1, keepdims=True)
    for radius in 1, 1.05:
        cells = locate(elements, radius * x).cells
        assert (cells >= 0).all()
        assert_allclose(np.linalg.norm(elements.centroids[cells], axis=1), radius, atol=0.02)
    assert (locate(elements, np.r_[0.7 * x, 1.4 * x]).cells < 0).all()


@pytest.mark.parametrize("code", [5, 9, 10, 12, 14, 25])
@pytest.mark.parametrize("digits", [16, 6])
def test_a_point_on_a_face_takes_the_side_that_it_is_meant_from(code, digits):
    mesh = box(code).rotate_z(20)
    mesh.points = np.vectorize(lambda x: float(f"{x:.{digits}g}"))(mesh.points)
    fine, elements = box(code, 1, (6, 6, 6)).scale(1 / 3).rotate_z(20), elements_of(mesh)
    nodes = fine.cell_connectivity.reshape(fine.n_cells, -1)
    x, centres = fine.points[nodes], fine.points[nodes].mean(axis=1, keepdims=True)
    at = locate(elements, x.reshape(-1, 3), (0 * x + centres).reshape(-1, 3))
    back = Rotation.from_euler("z", -20, degrees=True).apply
    sides = back(elements.centroids[at.cells]) > 1
    assert_array_equal(sides, np.repeat(back(centres[:, 0]) > 1, nodes.shape[1], axis=0))


def test_a_face_takes_the_side_on_which_the_field_is_defined():
    elements = elements_of(box(9, 1, (2, 1, 1)))
    for end in 0, 2:
        u = np.where(elements.grid.points[:, 0] == end, np.nan, 1.0)
        found = Function(Field("u", u, 1, elements))([[1, 0.3, 0], [0.5 + end / 2, 0.3, 0]])
        assert_array_equal(found[:, 0], [1, np.nan])


@pytest.mark.parametrize("code", [5, 9, 10, 12, 13])
def test_cell_means_are_continued_exactly_on_each_side_of_a_jump_or_a_hole(code):
    elements = elements_of(box(code, 1, (8, 4, 3)))
    x = np.random.default_rng(0).random((2000, 3)) * elements.grid.points.max(axis=0)
    for beyond in 0, 100 + 50j, np.nan:

        def field(x, beyond=beyond):
            return x @ SLOPE + np.where(x[:, 0] > 4, beyond, 0)

        u = Function(Field("u", field(elements.centroids), 0, elements, True))
        assert_allclose(u(x)[:, 0], field(x), atol=1e-9)


def test_a_rule_minds_a_curved_jacobian():
    mesh = box(29, 1, (1, 1, 1))
    x = np.array(mesh.points)
    mesh.points = x + 0.8 * x * (1 - x) * x[:, [1, 2, 0]] ** 2  # the cube stays a cube
    [(at, weights)] = Atlas.of(elements_of(mesh)).quadrature(2)
    assert weights @ at.points[:, 0] ** 2 == pytest.approx(1 / 3, rel=1e-13)
