import basix
import numpy as np
import pytest
from scipy.special import eval_jacobi
from vtkmodules.vtkCommonDataModel import vtkLagrangeTriangle

from meshframelets.core import basis, lattices, nodes, quadrature
from meshframelets.core.cell import TRIANGLE


def test_orthonormal_under_an_independent_rule():
    points, weights = basix.make_quadrature(basix.CellType.triangle, 30)
    v = basis.vandermonde(TRIANGLE, 15, points)
    assert np.abs(v.T @ (2 * weights[:, None] * v) - np.eye(136)).max() < 1e-12


def test_matches_the_printed_formula():
    x, y = 0.3, 0.45
    expected = [
        np.sqrt((n + 1) * (2 * m + 1))
        * eval_jacobi(n - m, 2 * m + 1, 0, 2 * x - 1)
        * (1 - x) ** m
        * eval_jacobi(m, 0, 0, 2 * y / (1 - x) - 1)
        for n in range(10)
        for m in range(n + 1)
    ]
    assert np.allclose(basis.vandermonde(TRIANGLE, 9, [[x, y]])[0], expected, atol=1e-13)


def test_is_continuous_at_the_collapsed_corner():
    at, near = basis.vandermonde(TRIANGLE, 8, [[1, 0], [1 - 1e-12, 5e-13]])
    assert np.allclose(at, near, atol=1e-8)


def test_eigenfunctions_of_the_operator_with_the_mixed_term_once():
    x, y, h = 0.31, 0.22, 1e-4

    def p(i, j):
        return basis.vandermonde(TRIANGLE, 5, [[x + i * h, y + j * h]])[0]

    laplace = (
        x * (1 - x) * (p(1, 0) - 2 * p(0, 0) + p(-1, 0)) / h**2
        + y * (1 - y) * (p(0, 1) - 2 * p(0, 0) + p(0, -1)) / h**2
        - 2 * x * y * (p(1, 1) - p(1, -1) - p(-1, 1) + p(-1, -1)) / (4 * h**2)
        + (1 - 3 * x) * (p(1, 0) - p(-1, 0)) / (2 * h)
        + (1 - 3 * y) * (p(0, 1) - p(0, -1)) / (2 * h)
    )
    assert np.allclose(-laplace, basis.eigenvalues(TRIANGLE, 5) ** 2 * p(0, 0), atol=1e-3)


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 7, 10, 20])
def test_nodes_come_in_vtks_order(degree):
    n = basis.mode_count(TRIANGLE, degree)
    cell = vtkLagrangeTriangle()
    cell.GetPointIds().SetNumberOfIds(n)
    cell.GetPoints().SetNumberOfPoints(n)
    cell.Initialize()
    theirs = np.reshape(cell.GetParametricCoords(), (-1, 3))[:, :2]
    assert np.allclose(nodes.equispaced(TRIANGLE, degree), theirs)


def test_lattice_triangles_tile_the_triangle():
    a, b, c = nodes.equispaced(TRIANGLE, 5)[lattices.small_cells(TRIANGLE, 5)].transpose(1, 2, 0)
    areas = (b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]
    assert areas == pytest.approx(np.full(25, 1 / 25))


def test_gauss_rule_is_exact_to_its_degree_and_no_further():
    rule = quadrature.gauss(TRIANGLE, 5)
    integrals = rule.weights @ basis.vandermonde(TRIANGLE, 10, rule.points)
    assert np.allclose(integrals[:55], np.eye(55)[0], atol=1e-14)
    assert np.abs(integrals[55:]).max() > 0.1


def test_kronecker_counts():
    counts = [len(quadrature.kronecker(j).points) for j in range(7)]
    assert counts == [2, 5, 17, 65, 257, 1025, 4097]
