"""The transform on every reference cell, against basix, VTK and its own definitions."""

from itertools import permutations

import basix
import numpy as np
import pytest
from banks import BANKS
from vtk_cells import parametric_nodes

import meshframelets as mf
from meshframelets.core import basis, lattices, nodes
from meshframelets.core.cell import CELLS
from meshframelets.mesh.kinds import CODES

every_shape = pytest.mark.parametrize("name", CELLS)


def basix_rule(name, degree):
    points, weights = basix.make_quadrature(basix.CellType[name.replace("wedge", "prism")], degree)
    return points, weights / weights.sum()


def polynomials(t):
    """Two random polynomials of norm 1: their spectra and their nodal values."""
    spectrum = np.random.default_rng(t.degree).normal(size=(2, len(t.system.eigenvalues)))
    spectrum /= np.linalg.norm(spectrum, axis=1, keepdims=True)
    return spectrum, spectrum @ t.system.basis(t.nodes).T


def flat(c):
    return np.hstack([c.approx, *(w.reshape(len(w), -1) for w in c.details.values())])


def symmetries(cell):
    """The affine maps (dimension + 1, dimension) of a cell onto itself."""
    affine, corners = np.c_[cell.corners, np.ones(len(cell.corners))], sorted(cell.corners.tolist())
    frame = affine[cell.corners.sum(axis=1) < 2]
    maps = [np.linalg.solve(frame, images) for images in permutations(cell.corners, len(frame))]
    return [m for m in maps if sorted((affine @ m).round().tolist()) == corners]


@every_shape
def test_orthonormal_under_an_independent_rule(name):
    points, weights = basix_rule(name, 12)
    v = basis.vandermonde(CELLS[name], 6, points)
    assert np.abs(v.T @ (weights[:, None] * v) - np.eye(v.shape[1])).max() < 1e-12


@every_shape
def test_eigenvalue_equation(name):
    """On each simplex, Δ = Σ (xᵢδᵢⱼ − xᵢxⱼ) ∂ᵢ∂ⱼ + Σ (1 − (d + 1) xᵢ) ∂ᵢ."""
    cell, h = CELLS[name], 1e-6
    x = np.random.default_rng(0).uniform(0.05, 0.3, (5, cell.dimension))
    first, laplace = basis.gradients(cell, 5, x), 0
    for axes, d in zip(cell.axes, cell.factors, strict=True):
        for i in range(cell.dimension)[axes]:
            step = h * np.eye(cell.dimension)[i]
            second = basis.gradients(cell, 5, x + step) - basis.gradients(cell, 5, x - step)
            laplace += (1 - (d + 1) * x[:, [i]]) * first[i]
            for j in range(cell.dimension)[axes]:
                laplace += x[:, [i]] * ((i == j) - x[:, [j]]) * second[j] / (2 * h)
    expected = basis.eigenvalues(cell, 5) ** 2 * basis.vandermonde(cell, 5, x)
    assert np.abs(laplace + expected).max() < 1e-6


@every_shape
def test_round_trip_and_parseval(name):
    for degree in range(21 if name == "quadrilateral" else 11):
        t = mf.FrameletTransform(degree, cell=name)
        _, values = polynomials(t)
        c = t.decompose(values)
        assert np.abs(t.reconstruct(c) - values).max() < 1e-11 * np.abs(values).max(), degree
        assert np.abs((flat(c) ** 2).sum(axis=1) - 1).max() < 1e-11, degree


@pytest.mark.parametrize(("name", "count"), list(zip(CELLS, [6, 8, 24, 48, 12], strict=True)))
def test_details_have_the_cells_symmetries(name, count):
    cell, t = CELLS[name], mf.FrameletTransform(4, cell=name)
    _, values = polynomials(t)
    maps = symmetries(cell)
    assert len(maps) == count

    def details(v):
        c = t.decompose(v)
        alone = [{k: w * (k == j) for k, w in c.details.items()} for j in t.levels]
        return np.array([t.reconstruct(mf.Coefficients(0 * c.approx, d)) for d in alone])

    for m in maps:
        moved = t.nodes @ m[:-1] + m[-1]
        order = np.linalg.norm(moved[:, None] - t.nodes, axis=2).argmin(axis=1)
        assert np.abs(details(values[:, order]) - details(values)[..., order]).max() < 1e-11


@every_shape
@pytest.mark.parametrize("bank", BANKS)
def test_coefficients_are_inner_products_with_the_framelets(name, bank):
    # The framelets of these degrees are polynomials of degree 7, within reach of the rule.
    t = mf.FrameletTransform(1 if name == "hexahedron" else 2, filters=BANKS[bank], cell=name)
    spectrum, values = polynomials(t)
    points, weights = basix_rule(name, 10)
    weighted = spectrum @ t.system.basis(points).T * weights
    c = t.decompose(values)
    assert np.allclose(c.approx, weighted @ t.system.framelets(0, 0, points).conj().T, 0, 1e-11)
    for j, w in c.details.items():
        for n in range(w.shape[1]):
            expected = weighted @ t.system.framelets(j, n + 1, points).conj().T
            assert np.abs(w[:, n] - expected).max() < 1e-11


@pytest.mark.parametrize("bank", BANKS)
@pytest.mark.parametrize(
    ("name", "degree"),
    [
        *((name, 3) for name in CELLS),
        *[("quadrilateral", 10), ("quadrilateral", 16), ("tetrahedron", 10)],
        *[("hexahedron", 6), ("wedge", 7)],
    ],
)
def test_the_fast_paths_are_the_papers_operators(name, degree, bank):
    t = mf.FrameletTransform(degree, filters=BANKS[bank], cell=name)
    spectrum, values = polynomials(t)
    top = t.system.fourier(t.system.top)
    v = spectrum @ t.system.basis(top.points).T * np.sqrt(top.weights)
    c = t.decompose(values)
    assert np.abs(flat(c) - flat(t.system.decompose(v))).max() < 1e-11
    assert np.abs(t.system.reconstruct(c) - v).max() < 1e-11
    for adjoint in False, True:
        assert np.abs(t.reconstruct(c, adjoint=adjoint) - values).max() < 1e-9


@every_shape
def test_own_rules_and_nodes(name):
    points, weights = basix_rule(name, 6)
    uneven = weights * np.random.default_rng(0).uniform(0.5, 2, len(weights))
    for own, tight in (weights, True), (uneven, False):
        t = mf.FrameletTransform(3, [(points, own)] * 9, nodes=points, cell=name)
        _, values = polynomials(t)
        assert np.abs(t.reconstruct(t.decompose(values)) - values).max() < 1e-11
        singular = np.linalg.svd(flat(t.decompose(t.system.basis(points).T)), compute_uv=False)
        assert t.system.frame_bounds() == pytest.approx(singular[[-1, 0]] ** 2)
        assert np.allclose(singular, 1) == tight
        assert (t.system.tightness_residual(3) < 1e-12) == tight


@every_shape
def test_nodes_come_in_vtks_order(name):
    cell = CELLS[name]
    for degree in range(1, 10):
        theirs = parametric_nodes(CODES[cell][1], basis.mode_count(cell, degree))
        assert np.allclose(nodes.equispaced(cell, degree), theirs[:, : cell.dimension]), degree


@every_shape
def test_small_cells_are_distinct_and_turn_like_the_whole(name):
    cell = CELLS[name]
    small = lattices.small_cells(cell, 3)
    assert len(np.unique(np.sort(small), axis=0)) == 3**cell.dimension
    x = lattices.lattice(cell, 3)[small[:, cell.corners.sum(axis=1) < 2]]
    assert np.allclose(np.linalg.det(x[:, 1:] - x[:, :1]), 1)
