"""Families of meshes solved by OpenFOAM, with each cell's true errors, as in `studies_fem`."""

from functools import partial

import ngsolve as ng
import numpy as np
import openfoam_cases as foam
from ngsolve.meshes import MakeStructured2DMesh
from real_solves import folder_of
from scipy.interpolate import RectBivariateSpline

_SCHEMES = {"central": "linear", "upwind": "upwind", "linearUpwind": "linearUpwind grad(U)"}


class _Rectangles:
    """The cells of a block of depth 1, with a rule that is far cheaper than their tetrahedra's."""

    def __init__(self, mesh):
        self.centroids, self.volumes = mesh.centroids, np.bincount(mesh.cell, mesh.volumes)
        self.cell, self.halves = np.arange(len(self.volumes)), np.zeros_like(mesh.centroids)
        np.maximum.at(self.halves, mesh.cell, mesh.corners[0] - mesh.centroids[mesh.cell])

    def rule(self):
        t, w = np.polynomial.legendre.leggauss(8)  # the cavity's velocity jumps at two corners
        for i, j in np.ndindex(8, 8):
            yield self.centroids + self.halves * (t[i], t[j], 0), w[i] * w[j] / 4 * self.volumes


def _measured(case, mesh, values, slopes, exact):
    errors = foam._errors(mesh, values, slopes, exact, gradient=False)
    size = np.bincount(mesh.cell, mesh.volumes) * (values**2).sum(axis=1)
    squares = {"l2": errors["values"] ** 2, "l2 linear": errors["l2"] ** 2, "size": size}
    return case / "case.foam", squares


def _to_walls(t):
    return 0.5 + 0.5 * np.sin(np.pi / 2 * np.sin(np.pi * (t - 0.5)))


def _to_lid(s, t, depth):
    return _to_walls(s), 1 - depth * _to_walls(1 - t)


def reference(reynolds, depth=1.0, n=28, degree=4):
    """Return lines in x and y, and the cavity's velocity where they cross.

    It is from Taylor–Hood elements, graded to the walls, and Newton's method.
    """
    mesh = MakeStructured2DMesh(nx=n, ny=n, mapping=partial(_to_lid, depth=depth))
    space = ng.VectorH1(mesh, order=degree, dirichlet=".*") * ng.H1(mesh, order=degree - 1)
    ((u, p), (v, q)), found, nu = space.TnT(), ng.GridFunction(space), ng.Parameter(1)
    velocity, free, a = (
        found.components[0],
        space.FreeDofs(True),
        ng.BilinearForm(space, condense=True),
    )
    viscous = nu * ng.InnerProduct(ng.grad(u), ng.grad(v))
    a += (viscous + ng.grad(u) * u * v - ng.div(u) * q - ng.div(v) * p - 1e-9 * p * q) * ng.dx
    # The corners are at rest, so that nothing leaks.
    lid = ng.IfPos(ng.y - 1 + 1e-9, 1, 0) * ng.IfPos(ng.x * (1 - ng.x) - 1e-9, 1, 0)
    velocity.Set((lid, 0), ng.BND, dual=True)
    for step in [*range(100, reynolds, 300), reynolds]:
        nu.Set(1 / step)
        error = 1e-7 if step == reynolds else 1e-1
        if ng.solvers.Newton(a, found, free, maxerr=error, inverse="umfpack", printing=False)[0]:
            raise RuntimeError(f"the cavity's reference did not converge at Re {step}")
    x, y = _to_lid(*[np.linspace(0, 1, 401)[1:-1]] * 2, depth)
    values = velocity(mesh(np.repeat(x, len(y)), np.tile(y, len(x))))
    return x, y, values.T.reshape(2, len(x), len(y))


def _flows(folder, reynolds, scheme, counts, walls, exact, low, high, grading):
    height = (high[1] - low[1]) / (high[0] - low[0])
    both = f"((1 1 {grading}) (1 1 {1 / grading}))"
    for n in counts:
        case, box = folder / str(n), {"counts": (n, round(n * height), 1), "low": low, "high": high}
        box["grading"] = (1, 1, 1) if grading == 1 else (both, both, 1)
        mesh, *found = foam._flow(case, 1 / reynolds, walls, _SCHEMES[scheme], **box)
        yield _measured(case, _Rectangles(mesh), *found, exact)


def cavity(folder, reynolds, scheme, counts, grading=1, depth=1.0):
    """The lid-driven cavity of width 1. Its middle cells are `grading` times as wide as the walls'."""
    kept = folder_of(f"cavity reference {reynolds} {depth}", "u.npz") / "u.npz"
    if not kept.exists():
        np.savez(kept, *reference(reynolds, depth))
    x, y, u = dict(np.load(kept)).values()
    splines = [RectBivariateSpline(x, y, component) for component in u]

    def exact(x, y, z):
        return np.array([*(spline.ev(x, y) for spline in splines), 0 * z])

    low, high = (0, 1 - depth), (1, 1)
    return _flows(folder, reynolds, scheme, counts, foam._lid, exact, low, high, grading)


def kovasznay(folder, reynolds, scheme, counts, low=(-0.5, -0.5), high=(1, 1.5)):
    """Kovasznay's flow, in a box that spans whole periods in y."""
    exact = partial(foam._wake, reynolds=reynolds)
    return _flows(folder, reynolds, scheme, counts, exact, exact, low, high, 1)


def source(x, y, z):
    """The potential of a source outside the unit cube."""
    return np.array([1 / np.sqrt((x + 0.3) ** 2 + (y - 0.4) ** 2 + (z - 1.2) ** 2)])


def dipole(x, y, z):
    """The potential of a dipole outside the unit cube."""
    return np.array([(y + 0.7) / ((x - 1.3) ** 2 + (y + 0.7) ** 2 + (z - 0.3) ** 2) ** 1.5])


def saddle(x, y, z):
    """A third harmonic function."""
    return np.array([np.cosh(2.5 * (z - 0.3)) * np.sin(1.5 * x + 0.2) * np.cos(2 * y) + x * y])


def laplace(folder, cells, exact, steps):
    """Laplace's equation in the unit cube. `steps` are counts for hexahedra, and else sizes."""
    for i, step in enumerate(steps):
        if cells == "hexahedra":
            make = partial(foam._block, counts=(step,) * 3, grading=(3, 1, 0.4))
        else:
            make = partial(foam._tetrahedra, size=step, dual=cells == "polyhedra")
        yield _measured(folder / str(i), *foam._conduction(folder / str(i), make, exact), exact)
