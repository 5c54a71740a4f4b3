"""The weights of integrals, against VTK and closed forms."""

from dataclasses import replace
from itertools import product

import numpy as np
import polytopes
import pytest
import pyvista as pv
from meshes import box, one_cell
from vtk_cells import curved

import meshframelets as mf
from meshframelets.mesh.grid import Grid
from meshframelets.mesh.integrals import weights

FLAT = [(5, 3), (8, 4), (9, 4), (22, 6), (23, 8), (28, 9), (34, 7), (69, 28), (70, 16), (76, 10)]
SOLID = [(10, 4), (11, 8), (12, 8), (13, 6), (14, 5), (24, 10), (25, 20), (26, 15), (29, 27)]
SOLID += [(71, 35), (72, 64), (73, 40), (78, 20), (79, 27), (72, 64, (1, 3, 7))]
CURVES = [(3, 2), (21, 3), (35, 4), (68, 6), (75, 4)]


def by_vtks_shape_functions(cell, count=9):
    """Integrate them with a Gauss rule on the cube, whose first axes collapse for a simplex."""
    d, n = cell.GetCellDimension(), cell.GetNumberOfPoints()
    triangular = any(word in cell.GetClassName() for word in ("Triangle", "Wedge", "Tetra"))
    collapsed = 3 if "Tetra" in cell.GetClassName() else 2 * triangular
    x, total = pv.wrap(cell.GetPoints().GetData()), np.zeros(n)

    def shapes(xi):
        at = 2 * xi - 1 if cell.IsA("vtkCubicLine") else xi
        cell.InterpolateFunctions(at, found := [0.0] * n)
        return np.array(found)

    nodes, sizes = np.polynomial.legendre.leggauss(count)
    for rule in product(zip((nodes + 1) / 2, sizes / 2, strict=True), repeat=d):
        xi, weight = np.zeros(3), 1.0
        for axis, (t, w) in enumerate(rule):
            width = 1 - xi.sum() if axis < collapsed else 1
            xi[axis], weight = t * width, weight * w * width
        tangents = np.array([shapes(xi + h) - shapes(xi - h) for h in 1e-5 * np.eye(3)[:d]]) @ x
        total += weight * shapes(xi) * np.sqrt(np.linalg.det(tangents @ tangents.T / 4e-10))
    return total


@pytest.mark.parametrize("kind", CURVES + FLAT + SOLID, ids=str)
def test_curved_cells_by_vtks_shape_functions(kind):
    mesh = curved([kind])
    expected, grid = by_vtks_shape_functions(mesh.GetCell(0)), mf.read(mesh)[0]
    # The size of a bent line or surface has a root in it, which no rule integrates exactly.
    close = (1e-8 if kind in SOLID else 1e-5) * expected.sum()
    assert np.abs(weights(grid, False) - expected).max() < close
    assert abs(weights(grid, True)[0] - expected.sum()) < close


@pytest.mark.parametrize("code", [3, 5, 10])
def test_simplices_by_vtks_filter_far_from_the_origin(code):
    mesh, rng = box(code, blocks=(3, 3, 3)), np.random.default_rng(0)
    mesh.points += rng.uniform(-0.1, 0.1, mesh.points.shape)
    mesh.point_data["u"], mesh.cell_data["c"] = rng.random(mesh.n_points), rng.random(mesh.n_cells)
    theirs, grid = mesh.integrate_data(), mf.read(mesh)[0]
    grid = replace(grid, points=grid.points + 1e6)
    assert weights(grid, False) @ mesh["u"] == pytest.approx(theirs["u"][0], 1e-9)
    assert weights(grid, True) @ mesh["c"] == pytest.approx(theirs["c"][0], 1e-9)


@pytest.mark.parametrize("code", [69, 70, 71, 72, 73])
def test_a_polynomial_of_the_cells_degree(code):
    grid = mf.read(box(code, 4, (2, 1, 1)))[0]
    x, y, _ = grid.points.T
    assert weights(grid, False) @ (x**3 * y + y**4) == pytest.approx(2 + 2 / 5, 1e-12)


@pytest.mark.parametrize("d", [2, 3])
@pytest.mark.parametrize("make", [polytopes.voronoi, polytopes.corners])
def test_a_linear_field_on_polytopes(make, d):
    grid = make(3, d)
    assert weights(grid, True).sum() == pytest.approx(1, 1e-12)
    assert weights(grid, False) @ (1 + grid.points[:, :2] @ [2, 6]) == pytest.approx(5, 1e-12)


def test_only_the_highest_dimension_counts():
    points = np.array([[0, 0], [2, 0], [0, 1], [2, 1], [0, 3], [9, 9]])
    blocks = [(4, [[0, 1, 3]]), (6, [[0, 1, 2, 3]]), (1, [[5]]), (5, [[2, 3, 4]]), (7, [[0, 1]])]
    blocks = [(code, np.array(nodes)) for code, nodes in blocks]
    grid = Grid.from_blocks(points, blocks)
    assert weights(grid, True) == pytest.approx([0, 2, 0, 2, 0])
    assert 3 * weights(grid, False) == pytest.approx([1, 2, 4, 3, 2, 0])
    assert weights(grid.take_cells(np.array([0, 2])), False) == pytest.approx(
        [1, 1.5, 0, 0.5, 0, 0]
    )


def test_a_concave_quadrilateral_has_its_area():
    grid = mf.read(one_cell(9, [[0, 0], [0, 1], [0.1, 0.1], [1, 0]]))[0]
    assert weights(grid, True) == pytest.approx([0.1])


@pytest.mark.parametrize(
    ("code", "points", "message"),
    [
        (2, np.eye(3), "no lines, surfaces or volumes"),
        (10, np.eye(4, 2), "size 0"),
        (5, [[0, 0], [1, 0], [0, np.nan]], "no finite size"),
        (41, np.eye(4, 3), "cannot interpret 1 convex point set"),
    ],
)
def test_meshes_with_no_measure(code, points, message):
    grid = Grid.from_blocks(np.array(points), [(code, np.arange(len(points))[None])])
    with pytest.raises(mf.InputError, match=message):
        weights(grid, False)
