import numpy as np
import pytest
import skfem
from meshes import total_energy
from numpy.testing import assert_allclose, assert_array_equal
from skfem.quadrature import get_quadrature

import meshframelets as mf
from meshframelets.core.nodes import interpolation
from meshframelets.io.objects.skfem import from_skfem
from meshframelets.mesh.kinds import kind_of

QUADS, HEXES, TETS = skfem.MeshQuad().refined(1), skfem.MeshHex().refined(1), skfem.MeshTet()
WEDGES = skfem.MeshTri() * skfem.MeshLine(np.linspace(0, 1, 3))


def bent(kind, mesh):
    mesh = kind.from_mesh(mesh)
    return kind(mesh.doflocs + 0.1 * np.sin(2 * mesh.doflocs[::-1]), mesh.t)


CASES = {
    "Quad1": (QUADS, skfem.ElementQuad1(), 1),
    "Quad2": (QUADS, skfem.ElementQuad2(), 2),
    "Tet2": (TETS, skfem.ElementTetP2(), 2),
    "Hex1": (HEXES, skfem.ElementHex1(), 1),
    "Hex2": (HEXES, skfem.ElementHex2(), 2),
    "Wedge1": (WEDGES, skfem.ElementWedge1(), 1),
    "vector": (HEXES, skfem.ElementVector(skfem.ElementHex1()), 1),
    "curved Quad2": (bent(skfem.MeshQuad2, QUADS), skfem.ElementQuad2(), 2),
    "curved Tet2": (bent(skfem.MeshTet2, TETS), skfem.ElementTetP2(), 2),
}
LAGRANGE = list(CASES)
CASES |= {
    "curved Hex1": (bent(skfem.MeshHex2, HEXES), skfem.ElementHex1(), 1),
    "QuadS2": (QUADS, skfem.ElementQuadS2(), 2),
    "QuadP5": (QUADS, skfem.ElementQuadP(5), 5),
    "BFS": (QUADS, skfem.ElementQuadBFS(), 3),
    "QuadRT": (QUADS, skfem.ElementQuadRT1(), 1),
    "DG": (QUADS, skfem.ElementDG(skfem.ElementQuad2()), 2),
    "HexS2": (HEXES, skfem.ElementHexS2(), 2),
    "HexRT": (HEXES, skfem.ElementHexRT1(), 1),
    "TetMini": (TETS, skfem.ElementTetMini(), 4),
    "TetN1": (TETS, skfem.ElementTetN1(), 1),
}


def solved(name):
    basis = skfem.Basis(*CASES[name][:2], intorder=4)
    return basis, np.random.default_rng(1).normal(size=basis.N)


@pytest.mark.parametrize("name", CASES)
def test_cells_hold_the_function_at_its_true_degree(name):
    basis, u = solved(name)
    grid = from_skfem(basis, u, "u")
    kind = kind_of(int(grid.types[0]), int(grid.sizes[0]))
    assert grid.field_degrees.get("u", kind.degree) == CASES[name][2]
    matrix, cells = interpolation(kind.cell, kind.degree, basis.X.T), basis.nelems
    pairs = (grid.point_data["u"], basis.interpolate(u)), (grid.points, basis.global_coordinates())
    for ours, theirs in pairs:
        theirs = np.reshape(theirs, (-1, cells, len(matrix))).transpose(1, 2, 0)
        ours = matrix @ ours[grid.connectivity].reshape(cells, matrix.shape[1], -1)
        assert_allclose(ours[..., : theirs.shape[2]], theirs, atol=1e-8)


@pytest.mark.parametrize("name", LAGRANGE)
def test_lagrange_nodes_are_the_solution_vector(name):
    basis, u = solved(name)
    assert_array_equal(from_skfem(basis, u, "u").point_data["u"].ravel(), u)


@pytest.mark.parametrize("name", ["Quad2", "Tet2", "Hex1", "Wedge1"])
def test_the_energy_is_scikit_fems_integral(name):
    basis, u = solved(name)
    if name == "Wedge1":  # scikit-fem's own rule on wedges misses even their volume
        (xy, a), (z, b) = (
            get_quadrature(r, 4) for r in (skfem.refdom.RefTri, skfem.refdom.RefLine)
        )
        points = np.r_[np.repeat(xy, len(b), axis=1), np.tile(z, len(a))]
        basis = skfem.Basis(basis.mesh, basis.elem, quadrature=(points, np.outer(a, b).ravel()))
    exact = (np.asarray(basis.interpolate(u)) ** 2 * basis.dx).sum()
    assert total_energy(mf.decompose(basis, u, cells="native")).sum() == pytest.approx(exact)


def test_a_rational_element_is_noted():
    basis = skfem.Basis(bent(skfem.MeshQuad2, QUADS), skfem.ElementQuadRT1())
    with pytest.warns(mf.MeshFrameletsWarning, match="no polynomial"):
        from_skfem(basis, np.ones(basis.N), "u")
