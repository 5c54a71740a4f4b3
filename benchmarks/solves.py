"""Finite-element solves whose errors are known, for judging the estimate."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pyvista as pv
import rough
import skfem
from cases import PROBLEMS, square, tetrahedra
from skfem.helpers import ddot, dot, sym_grad
from skfem.models.elasticity import lame_parameters, linear_elasticity

import meshframelets as mf
from meshframelets.core.basis import gradients
from meshframelets.core.cell import CELLS
from meshframelets.core.nodes import equispaced, interpolation, to_spectrum
from meshframelets.core.quadrature import gauss

_LAGRANGE = {"triangle": 69, "quadrilateral": 70, "tetrahedron": 71, "hexahedron": 72}


class Solve(NamedTuple):
    """A solution `u` on a mesh, and each cell's true error by norm."""

    mesh: pv.UnstructuredGrid
    errors: dict


def derivatives(function, x, h=1e-4):
    """Return a function's gradient and Laplacian at points, by central differences."""
    steps = np.eye(len(x)).reshape(len(x), len(x), *[1] * (x.ndim - 1)) * h
    ahead, behind = (np.array([function(*(x + s * step)) for step in steps]) for s in (1, -1))
    far = sum(function(*(x + 10 * s * k * step)) * c for step in steps for s in (1, -1)
              for k, c in ((0, -15), (1, 16), (2, -1)))  # fmt: skip
    return (ahead - behind) / (2 * h), far / (1200 * h * h)


def separate(points, values, cell, size):
    """Return Lagrange cells of `size` nodes each, which share none, with the field `u`."""
    nodes = np.arange(len(points)).reshape(-1, size)
    types = np.full(len(nodes), _LAGRANGE[cell], np.uint8)
    mesh = pv.UnstructuredGrid(np.c_[np.full(len(nodes), size), nodes], types, points)
    mesh["u"] = values
    return mesh


def bent_layer(cell, degree):
    """Return a wall layer interpolated on thin cells that bend, and its total error in L²."""
    shape, n, thickness = CELLS[cell], 12, 1e-3
    nodes, rule = equispaced(shape, degree), gauss(shape, degree + 2)

    def placed(x):
        first = np.indices((n, n)).reshape(2, -1).T[:, None]
        return np.vstack([first + x, first + 1 - x][: 1 + (cell == "triangle")]).T / n

    def layer(angle, height):
        return (np.exp(-3 * height) * np.cos(2 * angle)).T

    angle, height = placed(nodes)
    z = ((1 + thickness * height) * np.exp(1j * angle)).T.ravel()
    u = layer(angle, height)
    mesh = separate(np.c_[z.real, z.imag, 0 * z.real], u.ravel(), cell, len(nodes))
    sample = interpolation(shape, degree, rule.points)
    at = sample @ z.reshape(u.shape).T
    miss = u @ sample.T - layer(np.angle(at), (np.abs(at) - 1) / thickness)
    return mesh, np.sqrt(thickness * (miss**2 @ rule.weights).mean())


def written(basis, u):
    """Return a scikit-fem solution as a solver would write it."""
    cell = next(name for name in _LAGRANGE if name[:3] == type(basis.mesh).__name__[4:7].lower())
    element, d = getattr(basis.elem, "elem", basis.elem), basis.mesh.dim()
    degree = getattr(element, "p", element.maxdeg // (1 if cell[0] == "t" else d))
    nodes = mf.FrameletTransform(degree, cell=cell).nodes
    at = skfem.Basis(basis.mesh, basis.elem, quadrature=(nodes.T, np.ones(len(nodes))))
    x = np.pad(np.asarray(at.global_coordinates()).reshape(d, -1).T, ((0, 0), (0, 3 - d)))
    values = np.asarray(at.interpolate(u)).reshape(-1, len(x)).T.squeeze()
    return separate(x, values, cell, len(nodes))


def measured(basis, u, exact, slope):
    """Return a scalar solution with its errors, given the exact values and gradients."""
    found = basis.interpolate(u)
    squares = {"l2": (found - exact) ** 2, "gradient": ((found.grad - slope) ** 2).sum(axis=0)}
    errors = {k: np.sqrt((np.asarray(v) * basis.dx).sum(axis=1)) for k, v in squares.items()}
    return Solve(written(basis, u), errors)


def poisson(mesh, element, exact, harmonic=False, penalty=None):
    """Solve for `exact`. With a `penalty`, by the symmetric interior-penalty method."""
    basis = skfem.Basis(
        mesh, element, intorder=min(2 * element.maxdeg + 4, (19, 7)[mesh.dim() - 2])
    )
    x = np.asarray(basis.global_coordinates())
    slope, laplacian = derivatives(exact, x)
    a = skfem.BilinearForm(lambda u, v, w: dot(u.grad, v.grad)).assemble(basis)
    b = skfem.LinearForm(lambda v, w: -laplacian * v * (not harmonic)).assemble(basis)
    if penalty is None:
        rim = basis.get_dofs()
        if np.isnan(basis.doflocs).any() or hasattr(element, "p"):  # its unknowns are no values
            known = basis.boundary().project(lambda x: exact(*x))
        else:
            known = exact(*basis.doflocs)
        u = skfem.solve(*skfem.condense(a, b, x=known, D=rim))
    else:

        @skfem.BilinearForm
        def faces(u, v, w):
            ju, jv, share = (*((-1) ** i * f for i, f in zip(w.idx, (u, v), strict=True)), w.share)
            return penalty / w.h * ju * jv - share * dot(u.grad * jv + v.grad * ju, w.n)

        sides = [skfem.InteriorFacetBasis(mesh, element, side=i) for i in (0, 1)]
        rim = skfem.FacetBasis(mesh, element)
        a += skfem.asm(faces, sides, sides, share=0.5) + skfem.asm(faces, [rim], [rim], share=1.0)
        b += skfem.LinearForm(
            lambda v, w: exact(*w.x) * (penalty / w.h * v - dot(v.grad, w.n))
        ).assemble(rim)
        u = skfem.solve(a, b)
    return measured(basis, u, exact(*x), slope)


def _triangles(n, jitter=0.25):
    points, triangles = square(n + 1, jitter)
    return skfem.MeshTri(points[:, :2].T.copy(), triangles.T.copy())


def _lagrange(degree):
    return getattr(skfem, f"ElementTriP{degree}")()


_waves = PROBLEMS["waves"][0]


def _solid(x, y, z):
    return np.sin(3 * x + y) * np.cos(2 * y - z) * np.exp(z)


def plane(problem, degree, n=24, jitter=0.25):
    """One of `PROBLEMS` on triangles."""
    exact, corner = PROBLEMS[problem]
    if not corner:
        return poisson(_triangles(n, jitter), _lagrange(degree), exact)
    mesh, flat = _triangles(n, jitter), _triangles(n, 0).p
    mesh = skfem.MeshTri(2 * np.where(flat == 0.5, flat, mesh.p) - 1, mesh.t)
    mesh = mesh.remove_elements(mesh.elements_satisfying(lambda x: x.min(axis=0) > 0))
    return poisson(mesh, _lagrange(degree), exact, harmonic=True)


def discontinuous(degree, n=14):
    """Waves by discontinuous Galerkin."""
    element = skfem.ElementDG(_lagrange(degree))
    return poisson(_triangles(n), element, _waves, penalty=6 * degree * (degree + 1))


def curved(degree):
    """Waves on a disc of quadratic cells; from degree 2."""
    return poisson(
        skfem.MeshTri2.init_circle(3), _lagrange(degree), lambda x, y: _waves(x / 2, y / 2)
    )


def stretched(degree, n=16):
    """Waves on cells of aspect ratio 1,000."""
    mesh = _triangles(n).scaled([1000.0, 1.0])
    return poisson(mesh, _lagrange(degree), lambda x, y: _waves(x / 1000, y))


def quadrilaterals(degree, n=14, jitter=0.15):
    """Waves on quadrilaterals that are no parallelograms."""
    first = np.arange((n + 1) ** 2).reshape(n + 1, -1)[:-1, :-1].ravel()
    corners = first + np.array([0, 1, n + 2, n + 1])[:, None]
    mesh = skfem.MeshQuad(square(n + 1, jitter)[0][:, :2].T.copy(), corners)
    element = skfem.ElementQuadP(degree) if degree > 2 else getattr(skfem, f"ElementQuad{degree}")()
    return poisson(mesh, element, _waves)


def tetrahedral(degree, n=6):
    """A smooth solution on shaken tetrahedra; degrees 1 and 2."""
    cube = tetrahedra(n + 1)
    mesh = skfem.MeshTet(np.array(cube.points.T), cube.cells.reshape(-1, 5)[:, 1:].T.copy())
    return poisson(mesh, getattr(skfem, f"ElementTetP{degree}")(), _solid)


def hexahedral(degree, n=5):
    """A smooth solution on graded hexahedra; degrees 1 and 2."""
    mesh = skfem.MeshHex.init_tensor(*[np.linspace(0, 1, n + 1) ** 1.2] * 3)
    return poisson(mesh, getattr(skfem, f"ElementHex{degree}")(), _solid)


def two_materials(degree, n=16):
    """Conductivities 1 and 10 that meet on mesh lines at x = ½; the cell array is `material`."""
    mesh, flat = _triangles(n), _triangles(n, 0).p
    mesh = skfem.MeshTri(np.where(flat == 0.5, flat, mesh.p), mesh.t)

    def conductivity(x, y):
        return np.where(x < 0.5, 1.0, 10.0)

    def exact(x, y):
        return np.sin(3 * (x - 0.5)) * np.cos(2 * y) / conductivity(x, y)

    basis = skfem.Basis(mesh, _lagrange(degree), intorder=2 * degree + 4)
    x, y = np.asarray(basis.global_coordinates())
    k, u = conductivity(x, y), exact(x, y)
    slope = np.array([3 * np.cos(3 * x - 1.5) * np.cos(2 * y) / k, -2 * u * np.tan(2 * y)])
    a = skfem.BilinearForm(lambda u, v, w: k * dot(u.grad, v.grad)).assemble(basis)
    b = skfem.LinearForm(lambda v, w: 13 * k * u * v).assemble(basis)
    found = skfem.solve(*skfem.condense(a, b, x=exact(*basis.doflocs), D=basis.get_dofs()))
    result = measured(basis, found, u, slope)
    result.mesh.cell_data["material"] = k[:, 0].astype(int)
    return result


@cache
def cantilever(n, shape="Tri", degree=1):
    """Timoshenko's beam of 10 by 1 with a load on its end, `n` cells deep, in plane stress."""
    length, nu = 10.0, 0.3

    def exact(x, y):
        along = -y * ((6 * length - 3 * x) * x + (2 + nu) * (y * y - 0.25))
        return np.array(
            [along, 3 * nu * y * y * (length - x) + (4 + 5 * nu) * x / 4 + (3 * length - x) * x * x]
        )

    lines = np.linspace(0, length, 10 * n + 1), np.linspace(-0.5, 0.5, n + 1)
    mesh = getattr(skfem, f"Mesh{shape}").init_tensor(*lines)
    scalar = _lagrange(degree) if shape == "Tri" else getattr(skfem, f"ElementQuad{degree}")()
    basis = skfem.Basis(mesh, skfem.ElementVector(scalar), intorder=6)
    lam, mu = lame_parameters(1.0, nu)
    a = linear_elasticity(2 * lam * mu / (lam + 2 * mu), mu).assemble(basis)
    end = basis.boundary(lambda x: x[0] == length)
    b = skfem.LinearForm(lambda v, w: 3 * (0.25 - w.x[1] ** 2) * v[1]).assemble(end)
    known = exact(*basis.doflocs)[np.arange(basis.N) % 2, np.arange(basis.N)]
    u = skfem.solve(*skfem.condense(a, b, x=known, D=basis.get_dofs(lambda x: x[0] == 0)))
    x, found = np.asarray(basis.global_coordinates()), basis.interpolate(u)
    slope = np.array([derivatives(lambda *x, i=i: exact(*x)[i], x)[0] for i in (0, 1)])
    strain = sym_grad(found) - (slope + slope.swapaxes(0, 1)) / 2
    squares = {
        "l2": ((np.asarray(found) - exact(*x)) ** 2).sum(axis=0),
        "gradient": ddot(found.grad - slope, found.grad - slope),
        "strain": ddot(strain, strain),
    }
    return Solve(
        written(basis, u), {k: np.sqrt((v * basis.dx).sum(axis=1)) for k, v in squares.items()}
    )


# Poisson problems beyond plain triangles, with the degrees at which each is solved.
OTHERS = {
    "discontinuous Galerkin": (discontinuous, (1, 2, 3)),
    "curved": (curved, (2, 3)),
    "aspect ratio 1,000": (stretched, (1, 2, 3)),
    "quadrilaterals": (quadrilaterals, (1, 2, 3)),
    "tetrahedra": (tetrahedral, (1, 2)),
    "hexahedra": (hexahedral, (1, 2)),
}


def interpolated(points, simplices, degree, exact=rough.smooth):
    """A function's values at the nodes of straight simplices, as `rough` makes them."""
    mesh, d = rough.mesh_of(points, simplices, degree, exact), simplices.shape[1] - 1
    cell = CELLS["triangle" if d == 2 else "tetrahedron"]
    rule, edges = gauss(cell, degree + 2), points[simplices[:, 1:]] - points[simplices[:, :1]]
    x = (points[simplices[:, :1]] + rule.points @ edges).transpose(2, 0, 1)
    u = mesh["u"][mesh.cell_connectivity].reshape(len(simplices), -1)
    along = (gradients(cell, degree, rule.points) @ to_spectrum(cell, degree) @ (u - u[:, :1]).T).T
    slope = along @ np.linalg.inv(edges[..., :d]).transpose(0, 2, 1)
    true = np.stack([exact(*(x + 1e-30j * e[:, None, None])).imag for e in np.eye(3)[:d]], -1)
    squares = {
        "l2": (u @ interpolation(cell, degree, rule.points).T - exact(*x)) ** 2,
        "gradient": ((slope - 1e30 * true) ** 2).sum(axis=2),
    }
    sizes = cell.volume * np.abs(np.linalg.det(edges[..., :d]))
    return Solve(mesh, {k: np.sqrt(v @ rule.weights * sizes) for k, v in squares.items()})


def _netgen(points, *cells, dimension=None):
    """Return NGSolve's mesh of some cells, and of any on its boundary; simplices need no dimension."""
    import ngsolve as ng
    from netgen.meshing import Mesh

    made = Mesh(dim=dimension or cells[0].shape[1] - 1)
    made.AddPoints(np.ascontiguousarray(points))
    for lower, nodes in enumerate(cells):
        d, nodes = made.dim - lower, np.ascontiguousarray(nodes, np.int32)
        made.AddElements(d, made.AddRegion("all", dim=d), nodes, base=0)
    return ng.Mesh(made)


def galerkin(points, simplices, degree, waves=1.0):
    """`rough.smooth`, with its wavenumbers times `waves`, solved by NGSolve on the same simplices."""
    import ngsolve as ng

    x, y, z = (waves * t for t in (ng.x, ng.y, ng.z))
    exact = ng.sin(2 * x + y + 0.5) * ng.cos(1.5 * y - z) + 0.5 * ng.sin(2 * z + x)
    return _solved(ng.H1(_netgen(points, simplices), order=degree), exact, mass=1.0)


def _corner():
    import ngsolve as ng

    turn = ng.atan2(ng.x - ng.y, -ng.x - ng.y)  # from the line that halves the domain
    return (ng.x**2 + ng.y**2) ** (1 / 3) * ng.cos(2 / 3 * turn)


def mixed_degrees(mesh, degrees, exact=None):
    """Solve on scikit-fem's triangles with each one's degree, and write all at the highest.

    Without an `exact` solution, it is the L-shape's corner. Returns the unknowns' number too.
    """
    import ngsolve as ng

    points = np.pad(mesh.p.T, ((0, 0), (0, 1)))
    made = _netgen(points, mesh.t.T, mesh.facets[:, mesh.boundary_facets()].T)
    space, edges = ng.H1(made, order=1, dirichlet=".*"), {}
    for cell, degree in zip(made.Elements(), degrees.tolist(), strict=True):
        space.SetOrder(ng.NodeId(ng.ELEMENT, cell.nr), degree)
        for edge in cell.edges:
            edges[edge] = min(edges.get(edge, degree), degree)
    for edge, degree in edges.items():
        space.SetOrder(edge, degree)
    space.UpdateDofTables()
    solve = _solved(space, exact or _corner(), exact is None, degree=int(degrees.max()))
    return solve, space.ndof


def adapted(unknowns, degree, hp):
    """Follow `marking` on the L-shape from one degree; yield the unknowns, true error and estimate."""
    mesh = skfem.MeshTri.init_lshaped().refined(1)
    degrees, count = np.full(mesh.nelements, degree), 0
    while count < unknowns:
        solve, count = mixed_degrees(mesh, degrees)
        found = mf.smoothness(solve.mesh, "u", norm="gradient", split_only=not hp)
        yield count, np.linalg.norm(solve.errors["gradient"]), np.linalg.norm(found.error)
        degrees, old = degrees + (found.marking == 1), mesh
        if (found.marking == 2).any():
            mesh = old.refined(np.flatnonzero(found.marking == 2))
            degrees = degrees[old.element_finder()(*mesh.p[:, mesh.t].mean(axis=1))]


def with_ngsolve(shape, degree):
    """Poisson on Netgen's unstructured ``"disc"``, ``"L"`` or ``"ball"``, curved to the degree."""
    import ngsolve as ng
    from netgen import occ

    x, y, z = ng.x, ng.y, ng.z
    if shape == "ball":
        solid, size, exact = occ.Sphere((0, 0, 0), 1), 0.3, ng.exp(x - y * y) * ng.cos(3 * z + x)
    elif shape == "disc":
        solid, size, exact = occ.Circle((0, 0), 1).Face(), 0.1, ng.sin(5 * x * x + 3 * y) / (2 + y)
    else:
        solid = occ.MoveTo(-1, -1).Rectangle(2, 2).Face() - occ.Rectangle(1, 1).Face()
        size, exact = 0.1, _corner()
    mesh = ng.Mesh(occ.OCCGeometry(solid, dim=2 + (shape == "ball")).GenerateMesh(maxh=size))
    mesh.Curve(degree)
    return _solved(ng.H1(mesh, order=degree, dirichlet=".*"), exact, harmonic=shape == "L")


def _solved(space, exact, harmonic=False, mass=0.0, degree=None):
    """Solve ``−Δu + mass·u = f`` in one of NGSolve's spaces, whose highest degree is `degree`."""
    import ngsolve as ng

    mesh, degree = space.mesh, degree or space.globalorder
    slope = ng.CF(tuple(exact.Diff(a) for a in (ng.x, ng.y, ng.z)[: mesh.dim]))
    (u, v), found = space.TnT(), ng.GridFunction(space, name="u")
    a = ng.BilinearForm((ng.grad(u) * ng.grad(v) + mass * u * v) * ng.dx).Assemble().mat
    b = ng.LinearForm(space)
    if not harmonic:
        b += (slope * ng.grad(v) + mass * exact * v) * ng.dx(bonus_intorder=6)
    if not mass:
        found.Set(exact, ng.BND)
    solver = a.Inverse(space.FreeDofs(), "sparsecholesky")
    found.vec.data += solver * (b.Assemble().vec - a * found.vec)
    misses = {"l2": found - exact, "gradient": ng.grad(found) - slope}
    errors = {
        k: np.sqrt(ng.Integrate(e * e, mesh, order=2 * degree + 8, element_wise=True).NumPy())
        for k, e in misses.items()
    }
    return Solve(mf.read(found)[0].to_pyvista(), errors)
