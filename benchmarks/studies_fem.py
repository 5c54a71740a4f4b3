"""Families of meshes solved by NGSolve and CalculiX, with each cell's true errors.

A family yields, from coarse to fine, a file and its cells' squared errors by norm. The key ``size``
has the squares of the exact solution itself.
"""

import itertools
from typing import Any, NamedTuple

import calculix_cases
import gmsh
import ngsolve as ng
import numpy as np
from netgen import occ
from ngsolve import meshes
from solves import _netgen

import meshframelets as mf


def _rectangle(x, y, width, height):
    return occ.MoveTo(x, y).Rectangle(width, height).Face()


def _box(low=(-1, -1, -1)):
    return occ.Box(low, (1, 1, 1))


# Corners, slits and re-entrant edges lie on the z axis.
DOMAINS = {
    "square": lambda: _rectangle(0, 0, 1, 1),
    "channel": lambda: _rectangle(0, 0, 2, 0.7),
    "halves": lambda: occ.Glue([_rectangle(x, 0, 0.5, 1) for x in (0, 0.5)]),
    "beam": lambda: _rectangle(0, -0.5, 10, 1),
    "strip": lambda: _rectangle(0, -0.2, 10, 0.4),
    "disc": lambda: occ.Circle((0, 0), 1).Face(),
    "hole": lambda: _rectangle(-1, -1, 2, 2) - occ.Circle((0, 0), 0.35).Face(),
    "L": lambda: _rectangle(-1, -1, 2, 2) - _rectangle(0, 0, 1, 1),
    "notch": lambda: (
        _rectangle(-1, -1, 2, 2) - occ.MoveTo(0, 0).LineTo(2, 0).LineTo(2, 2).Close().Face()
    ),
    "slit": lambda: occ.Glue([_rectangle(x, y, 1, 1) for x in (-1, 0) for y in (-1, 0)]),
    "cube": lambda: _box((0, 0, 0)),
    "ball": lambda: occ.Sphere((0, 0, 0), 1),
    "cylinder": lambda: occ.Cylinder((0, 0, 0), occ.Z, 0.6, 1.5),
    "Fichera": lambda: _box() - _box((0, 0, 0)),
    "step": lambda: _box((-1, -1, 0)) - _box((0, 0, 0)),
}
SOLIDS = ("cube", "ball", "cylinder", "Fichera", "step")


class Problem(NamedTuple):
    """``−∇·(k∇u) + wind·∇u − wave² u = f`` with an `exact` solution, or plane stress for a vector.

    A wave leaves through an impedance boundary, and its real part is written. An elastic body is held
    at x = 0. Others have their values on the boundary, but for a slit's faces, which are insulated.
    """

    kind: str
    domain: str
    exact: Any
    k: Any = 1.0
    wind: tuple | None = None
    wave: float = 0.0
    harmonic: bool = False

    @property
    def dimension(self):
        return 2 + (self.domain in SOLIDS)


def _slope(function, d):
    parts = [function] if function.dim == 1 else [function[i] for i in range(function.dim)]
    rows = tuple(part.Diff(a) for part in parts for a in (ng.x, ng.y, ng.z)[:d])
    return ng.CF(rows, dims=(d,) if function.dim == 1 else (d, d)).Compile()


def _solve(problem, mesh, degree, discontinuous=False):
    """Return the GridFunction; a `discontinuous` one by the symmetric interior-penalty method."""
    exact, d, elastic = problem.exact, mesh.dim, problem.exact.dim > 1
    if discontinuous:
        space = ng.L2(mesh, order=degree, dgjumps=True)
    elif problem.wave:
        space = ng.H1(mesh, order=degree, complex=True)
    else:
        space = (ng.VectorH1 if elastic else ng.H1)(mesh, order=degree, dirichlet=".*")
    (u, v), found, free = space.TnT(), ng.GridFunction(space, name="u"), space.FreeDofs()

    def form(u, slope, more):
        flux = problem.k * slope
        if elastic:
            flux = ng.Sym(slope) + 0.3 / (1 - 0.3) * ng.Trace(slope) * ng.Id(2)
        inside = ng.InnerProduct(ng.grad(v), flux) if elastic else flux * ng.grad(v)
        if problem.wind:
            inside += ng.CF(problem.wind) * slope * v
        if problem.wave:
            rim = -1j * problem.wave * u * v * ng.ds(bonus_intorder=more)
            return (inside - problem.wave**2 * u * v) * ng.dx(bonus_intorder=more) + rim
        return inside * ng.dx(bonus_intorder=more)

    slope = _slope(exact, d)
    a, b = ng.BilinearForm(space), ng.LinearForm(space)
    a += form(u, ng.grad(u), 2)  # the lowest rules have points on the interface of two materials
    if discontinuous:
        n, ju, jv = ng.specialcf.normal(d), u - u.Other(), v - v.Other()
        penalty, rim = 6 * (degree + 1) ** 2 / ng.specialcf.mesh_size, ng.ds(skeleton=True)
        du, dv = (0.5 * n * (ng.grad(w) + ng.grad(w.Other())) for w in (u, v))
        a += (penalty * ju * jv - du * jv - dv * ju) * ng.dx(skeleton=True)
        a += (penalty * u * v - n * ng.grad(u) * v - n * ng.grad(v) * u) * rim
        b += exact * (penalty * v - n * ng.grad(v)) * rim
        b += -ng.Trace(_slope(slope, d)) * v * ng.dx(bonus_intorder=4)
    elif not problem.harmonic:
        b += form(exact, slope, 4)
    if not (discontinuous or problem.wave):
        found.Set(exact, ng.BND)
    if elastic:
        free = ng.BitArray(space.ndof)
        free.Set()
        for side in space.Elements(ng.BND):
            if all(abs(mesh[corner].point[0]) < 1e-9 for corner in side.vertices):
                for unknown in side.dofs:
                    free[unknown] = False
    matrix = a.Assemble().mat
    solver = matrix.Inverse(free, "umfpack" if problem.wind else "sparsecholesky")
    found.vec.data += solver * (b.Assemble().vec - matrix * found.vec)
    if not problem.wave:
        return found
    real = ng.GridFunction(ng.H1(mesh, order=degree), name="u")
    real.vec.FV().NumPy()[:] = found.vec.FV().NumPy().real
    return real


def _crowded(d, simplex):
    """Return a rule whose points crowd towards every corner and edge of the reference cell."""
    t, w = np.polynomial.legendre.leggauss(14)
    t = (t + 1) / 2
    x = np.array(list(itertools.product(t**3, repeat=d)))
    w = np.prod(list(itertools.product(1.5 * w * t * t, repeat=d)), axis=1)
    if not simplex:
        parts = [abs(np.array(corner) - x / 2) for corner in np.ndindex((2,) * d)]
        return np.vstack(parts), np.tile(w / 2**d, 2**d)
    total = 1 + x.sum(axis=1)  # a cube covers the part in which one barycentric weight is largest
    parts = [np.roll(np.c_[np.ones(len(x)), x] / total[:, None], i, 1)[:, :d] for i in range(d + 1)]
    return np.vstack(parts), np.tile(w / total ** (d + 1), d + 1)


def _squares(problem, found, more=6):
    mesh, d = found.space.mesh, found.space.mesh.dim
    exact, slope = problem.exact.Compile(), _slope(problem.exact, d)
    misses = {"l2": found - exact, "gradient": ng.grad(found) - slope, "size": exact}
    jacobian = ng.Det(ng.specialcf.JacobianMatrix(d))
    kind = mesh[ng.ElementId(0)].type
    cells = mesh.MapToAllElements(ng.IntegrationRule(kind, 0), ng.VOL)

    def integrals(cells, x, weights):
        points = np.repeat(cells, len(x))
        for axis, column in zip("xyz", x.T, strict=False):
            points[axis] = np.tile(column, len(cells))
        values = np.array([(e(points).real ** 2).sum(axis=1) for e in misses.values()]).T
        return weights @ (values * abs(jacobian(points))).reshape(len(cells), len(x), -1)

    rule = ng.IntegrationRule(kind, 2 * found.space.globalorder + more)
    squares = integrals(cells, np.array(rule.points), np.array(rule.weights))
    if problem.kind == "singular":
        on_axis = [v for v in mesh.vertices if np.hypot(*v.point[:2]) < 1e-9]
        near = list({cell.nr for v in on_axis for cell in v.elements})
        squares[near] = integrals(cells[near], *_crowded(d, kind in (ng.TRIG, ng.TET)))
    return dict(zip(misses, squares.T, strict=True))


def _from_netgen(problem, size, degree):
    shape = occ.OCCGeometry(DOMAINS[problem.domain](), dim=problem.dimension)
    mesh = ng.Mesh(shape.GenerateMesh(maxh=size))
    mesh.Curve(degree)
    return mesh


def _from_gmsh(problem, folder, size, quadrilaterals=False):
    """Return straight cells, whose `size` is a function of the place."""
    d, brep = problem.dimension, str(folder / "domain.brep")
    DOMAINS[problem.domain]().WriteBrep(brep)
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.RecombineAll", quadrilaterals)
        gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
        gmsh.model.occ.importShapes(brep)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.setSizeCallback(lambda _, __, x, y, z, h: float(size(x, y, z)))
        gmsh.model.mesh.generate(d)
        gmsh.model.mesh.renumberNodes()
        tags, points, _ = gmsh.model.mesh.getNodes()
        _, [numbers], [nodes] = gmsh.model.mesh.getElements(d)
    finally:
        gmsh.finalize()
    points = points.reshape(-1, 3)[np.argsort(tags)]
    cells = nodes.astype(int).reshape(len(numbers), -1) - 1
    sides = (np.arange(cells.shape[1])[:, None] + np.arange(d)) % cells.shape[1]
    keys = np.sort(cells[:, sides].reshape(-1, d), axis=1)
    _, first, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    if problem.domain == "slit":
        cut = (points[:, 0] > 1e-9) & (abs(points[:, 1]) < 1e-9)
        below = cut[cells] & (points[cells, 1].mean(axis=1, keepdims=True) < 0)
        cells = np.where(below, (len(points) - 1 + cut.cumsum())[cells], cells)
        points = np.r_[points, points[cut]]
    return _netgen(points, cells, cells[:, sides].reshape(-1, d)[first[counts == 1]], dimension=d)


def _grid(problem, n, simplices, stretch=lambda t: t):
    """Return a structured mesh with `n` cells along the shortest side."""
    low, high = (np.array(tuple(p)) for p in DOMAINS[problem.domain]().bounding_box)
    low, sides = (np.round(v[: problem.dimension], 5) for v in (low, high - low))
    counts = np.rint(n * sides / sides.min()).astype(int).tolist()

    make = (meshes.MakeStructured2DMesh, meshes.MakeStructured3DMesh)[problem.dimension - 2]
    named = dict(zip(("nx", "ny", "nz"), counts, strict=False))
    return make(not simplices, **named, mapping=lambda *t: low + sides * stretch(np.array(t)))


def _refined(mesh, marked):
    for cell, mark in zip(mesh.Elements(), marked.tolist(), strict=True):
        mesh.SetRefinementFlag(cell, mark)
    mesh.Refine()


def _marked(found, share=0.4):
    """Mark by Dörfler's criterion, from the estimate of Zienkiewicz and Zhu."""
    mesh, degree = found.space.mesh, found.space.globalorder
    smooth = ng.GridFunction(ng.VectorH1(mesh, order=degree))
    smooth.Set(ng.grad(found))
    miss = smooth - ng.grad(found)
    squares = ng.Integrate(miss * miss, mesh, order=2 * degree, element_wise=True).NumPy().copy()
    falling = np.sort(squares)[::-1]
    return squares >= falling[np.searchsorted(falling.cumsum(), share * falling.sum())]


def with_ngsolve(
    folder, problem, mesher, steps, degrees, *, cell="simplex", dg=False, grading=None, start=None,
    region=None,
):  # fmt: skip
    """Solve on each mesh of a family.

    The `mesher` is ``"Netgen"`` or ``"Gmsh"``, with sizes as `steps`, or ``"grid"``, with counts.
    `grading` gives Gmsh's sizes a factor by place, and stretches a grid. With a `start`, one mesh of
    that size is refined, and `steps` are the rounds that are kept: uniformly, or else in the `region`,
    which is a test of the place or ``"adaptive"``. Without one, Gmsh keeps its first size outside it.
    """

    def made(step, degree):
        if mesher == "Netgen":
            return _from_netgen(problem, step, degree)
        if mesher == "grid":
            return _grid(problem, step, cell == "simplex", *[grading] * bool(grading))

        def size(*x):
            outside = region and not start and not region(*x)
            return (steps[0] if outside else step) * (grading(*x) if grading else 1)

        return _from_gmsh(problem, folder, size, cell != "simplex")

    mesh, rounds = start and made(start, degrees[0]), 0
    for i, (step, degree) in enumerate(zip(steps, degrees, strict=True)):
        if not start:
            mesh = made(step, degree)
        while start and rounds < step:
            if region == "adaptive":
                _refined(mesh, _marked(_solve(problem, mesh, degree)))
            elif region:
                centres = mesh.MapToAllElements(
                    ng.IntegrationRule(mesh[ng.ElementId(0)].type, 0), ng.VOL
                )
                _refined(mesh, region(*ng.CF((ng.x, ng.y, ng.z))(centres).T))
            else:
                mesh.ngmesh.Refine()
                mesh = ng.Mesh(mesh.ngmesh)
            if mesher == "Netgen":
                mesh.Curve(degree)
            rounds += 1
        found = _solve(problem, mesh, degree, dg)
        grid = mf.read(found)[0].to_pyvista()
        if problem.domain == "halves":
            grid.cell_data["material"] = 1 + (grid.cell_centers().points[:, 0] > 0.5)
        grid.save(folder / f"{i}.vtu")
        yield folder / f"{i}.vtu", _squares(problem, found)


def with_calculix(folder, part, elements, sizes, layers):
    """Solve one of `calculix_cases`' parts."""
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for i, step in enumerate(zip(elements, sizes, layers, strict=True)):
            mesh = calculix_cases._generate(part, *step)
            u = calculix_cases._displacement(mesh, folder / f"part{i}")[mesh.nodes]
            if part.exact:
                exact = np.moveaxis(part.exact(*np.moveaxis(mesh.x, -1, 0)), 0, -1)
                slope = calculix_cases._exact_gradient(part.exact, mesh.x)
            else:
                exact, slope = calculix_cases._finer(part, sizes[-1], mesh.x, folder / "section")
            slope -= u.swapaxes(1, 2)[:, None] @ mesh.slopes
            misses = {"l2": mesh.values @ u - exact, "gradient": slope, "size": exact}
            yield (
                folder / f"part{i}.frd",
                {
                    norm: ((e**2).reshape(*mesh.dx.shape, -1).sum(axis=2) * mesh.dx).sum(axis=1)
                    for norm, e in misses.items()
                },
            )
    finally:
        gmsh.finalize()
