"""Fields with a solver's wiggles, and clean solves, for the benchmark and the tests of `denoise`."""

import numpy as np
import pyvista as pv
import skfem
from cases import square, tetrahedra
from scipy.sparse import bmat, diags
from skfem.helpers import ddot, div, dot, grad
from skfem.models import laplace

KINDS = "triangles", "quadrilaterals", "tetrahedra", "hexahedra"
PATTERNS = {
    "stripes": lambda index: (-1.0) ** index[0],
    "checkerboard": lambda index: (-1.0) ** index.sum(axis=0),
}
STRENGTHS = {
    "even": lambda x: np.ones(x.shape[1]),
    "varying": lambda x: np.exp(-8 * ((x[0] - 0.6) ** 2 + (x[1] - 0.4) ** 2)),
    "partial": lambda x: 1.0 * (x[0] + 0.4 * x[1] > 0.65),
}


def overshoot(u, low, high):
    return max(u.max() - high, low - u.min())


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def lattice(kind, n, jitter):
    """Return a unit square or cube of n nodes each way."""
    if kind == "tetrahedra":
        return tetrahedra(n, jitter=jitter)
    if kind == "triangles":
        return pv.PolyData.from_regular_faces(*square(n, jitter)).cast_to_unstructured_grid()
    solid = kind == "hexahedra"
    points = tetrahedra(n, jitter=jitter).points if solid else square(n, jitter)[0]
    mesh = pv.StructuredGrid()
    mesh.points, mesh.dimensions = points, (n, n, n if solid else 1)
    return mesh.cast_to_unstructured_grid()


def wiggly(kind, on_cells, pattern, strength="even", jitter=0.15, stretch=1):
    """Return a mesh, a smooth field on it, and a pattern of up to a twentieth of its range."""
    d = 2 if kind in KINDS[:2] else 3
    n = 60 if d == 2 else 22
    mesh = lattice(kind, n, jitter)
    x, regular = (
        np.array((m.cell_centers() if on_cells else m).points.T[:d])
        for m in (mesh, lattice(kind, n, 0))
    )
    index = np.floor(regular * (n - 1) + 1e-6).astype(int)
    clean = (
        np.sin(4 * x[0] + 1) * np.cos(3 * x[1]) if d == 2 else np.sin(x[0] + 2 * x[1]) + x[2] ** 2
    )
    mesh.points = mesh.points * [stretch, 1, 1]
    return mesh, clean, 0.1 * PATTERNS[pattern](index) * STRENGTHS[strength](x)


def grid_of(mesh):
    """Return scikit-fem's mesh of straight cells as PyVista's."""
    code = {(2, 3): pv.CellType.TRIANGLE, (2, 4): pv.CellType.QUAD, (3, 4): pv.CellType.TETRA}
    points = np.pad(mesh.p.T, ((0, 0), (0, 3 - mesh.dim())))
    return pv.UnstructuredGrid({code[mesh.dim(), len(mesh.t)]: mesh.t.T}, points)


def convection(peclet, cell="Quad", n=60):
    """Solve ``uₓ − εΔu = 1`` between walls at 0 by Galerkin's method; return mesh, u and exact u."""
    mesh = getattr(skfem, f"Mesh{cell}").init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    basis, epsilon, x = skfem.Basis(mesh, mesh.elem()), 1 / (2 * n * peclet), mesh.p[0]
    form = skfem.BilinearForm(lambda u, v, w: grad(u)[0] * v + epsilon * dot(grad(u), grad(v)))
    load = skfem.LinearForm(lambda v, w: v).assemble(basis)
    u = skfem.solve(*skfem.condense(form.assemble(basis), load, D=np.flatnonzero(x % 1 == 0)))
    return grid_of(mesh), u, x - np.exp((x - 1) / epsilon)


def cavity(n=41):
    """Return a mesh, a driven cavity's Q1–P0 pressure, and the same without its checkerboard."""
    mesh = skfem.MeshQuad.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    velocity = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementQuad1()))
    pressure = velocity.with_element(skfem.ElementQuad0())
    a = skfem.BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))).assemble(velocity)
    b = skfem.BilinearForm(lambda u, q, w: div(u) * q).assemble(velocity, pressure)
    lid, (x, y) = velocity.zeros(), mesh.p
    lid[velocity.nodal_dofs[0]] = (
        (y == 1) * np.sin(np.pi * x) ** 2 * (1 + 0.01 * (x == x[x > 0.5].min()))
    )
    penalty = 1e4 * n * n
    u = skfem.solve(*skfem.condense(a + penalty * b.T @ b, x=lid, D=velocity.get_dofs()))
    p = -penalty * b @ u
    board = (-1.0) ** np.floor(n * mesh.p[:, mesh.t].mean(axis=1)).sum(axis=0)
    return grid_of(mesh), p, p - board * np.mean(board * p)


def equal_order(cell, n=40):
    """Return a mesh, a driven cavity's unstabilised pressure of degree 1, and the stabilised one."""
    mesh = getattr(skfem, f"Mesh{cell}").init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    velocity = skfem.Basis(mesh, skfem.ElementVector(mesh.elem()))
    pressure = velocity.with_element(mesh.elem())
    a = skfem.BilinearForm(lambda u, v, w: ddot(grad(u), grad(v))).assemble(velocity)
    b = skfem.BilinearForm(lambda u, q, w: div(u) * q).assemble(velocity, pressure)
    penalty = 1e-3 * diags(skfem.LinearForm(lambda v, w: v).assemble(pressure))
    lid, (x, y) = np.zeros(velocity.N + pressure.N), mesh.p
    lid[velocity.nodal_dofs[0]] = (y == 1) * np.sin(np.pi * x) ** 2

    def solve(c):
        matrix = bmat([[a, -b.T], [-b, -c]], "csr")
        return skfem.solve(*skfem.condense(matrix, x=lid, D=velocity.get_dofs().all()))[
            velocity.N :
        ]

    return grid_of(mesh), solve(penalty), solve(penalty + 0.02 / n**2 * laplace.assemble(pressure))


def poisson_3d(n=13):
    """Return a mesh of tetrahedra, a solve of degree 1 on it, and the exact solution."""
    grid = tetrahedra(n)
    mesh = skfem.MeshTet(grid.points.T.copy(), grid.cells.reshape(-1, 5)[:, 1:].T.copy())
    basis = skfem.Basis(mesh, skfem.ElementTetP1())

    def exact(x):
        return np.sin(3 * x[0]) * np.cos(2 * x[1]) * np.exp(x[2])

    load = skfem.LinearForm(lambda v, w: 12 * exact(w.x) * v).assemble(basis)
    system = skfem.condense(laplace.assemble(basis), load, x=exact(mesh.p), D=basis.get_dofs())
    return grid, skfem.solve(*system), exact(mesh.p)


def captured_shock(n=60):
    """Return quadrilaterals, and the cell values of an oblique step carried by upwind volumes."""
    u = np.zeros((n, n))
    u[0], u[:, 0] = 1, np.arange(n) < n // 4
    for i, j in np.ndindex(n - 1, n - 1):
        u[i + 1, j + 1] = 0.95 * u[i + 1, j] + 0.05 * u[i, j + 1]
    return lattice("quadrilaterals", n + 1, 0), u.ravel()
