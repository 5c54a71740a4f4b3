"""Elastic parts meshed by Gmsh and solved by CalculiX, with each cell's true error of strain.

Strains and integrals come from Gmsh's shape functions, and so owe nothing to the package.
"""

import subprocess
from collections.abc import Callable
from typing import NamedTuple

import gmsh
import numpy as np
import pyvista as pv

import meshframelets as mf

NU, STEEL, PLASTIC = 0.3, 210e3, 2.1e3
occ = gmsh.model.occ

# For each element: its nodes in Gmsh's numbering, and its type in VTK, which orders them alike.
_HEX20 = [*range(9), 11, 13, 9, 16, 18, 19, 17, 10, 12, 14, 15]
_ELEMENTS = {
    "CPE6": (range(6), 22),
    "C3D4": (range(4), 10),
    "C3D10": ([*range(8), 9, 8], 24),
    "C3D6": (range(6), 13),
    "C3D15": ([*range(7), 9, 7, 12, 14, 13, 8, 10, 11], 26),
    "C3D8": (range(8), 12),
    "C3D20": (_HEX20, 25),
    "C3D20R": (_HEX20, 25),
}
_RULE = "Gauss6"  # some of Gmsh's higher rules have negative weights
_FINER = 5  # the reference's cells, away from corners; a quadratic's error falls by its square


class Part(NamedTuple):
    """A shape and its load.

    `draw` makes a solid, or a section that is extruded by `depth` and held in plane strain. `held`
    lists the coordinate planes and the component that is prescribed on each. The load is the traction
    of the `exact` displacement, or without one the part's own weight. `soft` tells where it is plastic.
    """

    draw: Callable
    held: list
    depth: float | None = None
    exact: Callable | None = None
    soft: Callable = lambda x, y, z: np.zeros(x.shape, bool)


def _shell():
    outer, inner = (occ.addSphere(0, 0, 0, r, angle1=0, angle3=np.pi / 2) for r in (20, 10))
    occ.cut([(3, outer)], [(3, inner)])


def _lame(x, y, z):
    """The hollow sphere under inner pressure, free at the radius 20."""
    radius = np.sqrt(x * x + y * y + z * z)
    return 1e-4 * np.array([x, y, z]) * ((1 - 2 * NU) + (1 + NU) / 2 * (20 / radius) ** 3)


def _plate():
    occ.cut([(2, occ.addRectangle(0, 0, 0, 50, 40))], [(2, occ.addDisk(0, 0, 0, 10, 10))])


def _kirsch(x, y, z):
    """The plate in tension along x, with a hole of radius 10."""
    r, kappa = np.sqrt(x * x + y * y) / 10, 3 - 4 * NU
    c, s = x / (10 * r), y / (10 * r)
    third = 2 / r - 2 / r**3
    u = (kappa + 1) * (r + 2 / r) * c + third * (4 * c**3 - 3 * c)
    v = ((kappa - 3) * r + 2 * (1 - kappa) / r) * s + third * (3 * s - 4 * s**3)
    return 1e-3 * np.array([u, v, 0 * z])


def _cantilever(height):
    """Timoshenko's beam of length 100, with a shear load on its end."""

    def exact(x, y, z):
        nu, c = NU / (1 - NU), height**2 / 4
        u = -y * ((600 - 3 * x) * x + (2 + nu) * (y * y - c))
        v = 3 * nu * y * y * (100 - x) + (4 + 5 * nu) * c * x + (300 - x) * x * x
        return 1e-7 * np.array([u, v, 0 * z])

    return Part(lambda: occ.addRectangle(0, -height / 2, 0, 100, height), _CLAMPED, 20, exact)


def _tube():
    discs = [(2, occ.addDisk(0, 0, 0, r, r)) for r in (20, 15, 10)]
    rings, _ = occ.fragment(discs[:1], discs[1:2])
    rings, _ = occ.cut(rings, discs[2:])
    occ.intersect(rings, [(2, occ.addRectangle(0, 0, 0, 30, 30))])


def _lined(x, y, z):
    return (x * x + y * y).real < 15**2


def _compound(x, y, z):
    """The tube under inner pressure: ``u = Ar + B/r`` in each ring, and free at the radius 20."""
    k, ratio = 1 / (1 - 2 * NU), STEEL / PLASTIC  # the radial stress is 2μ(kA − B/r²)
    outer = np.array([1, k * 20**2])
    at = np.array([[1, 15.0**-2], [k, -(15.0**-2)]])
    inner = np.linalg.solve(at, at @ outer * [1, ratio])
    a, b = (np.where(_lined(x, y, z), i, o) for i, o in zip(inner, outer, strict=True))
    return 1e-5 * np.array([x, y, 0 * z]) * (a + b / (x * x + y * y))


def _bracket(radius, held, width=20):
    """An arm of length 60, from whose end a leg hangs; by default the inner corner is at (40, 40)."""

    def draw():
        gap = occ.addRectangle(-width, -width, 0, 60, 60, roundedRadius=radius)
        occ.cut([(2, occ.addRectangle(0, 0, 0, 60, 60))], [(2, gap)])

    return Part(draw, held, 15)


def _joint():
    occ.fragment(*([(2, occ.addRectangle(x, 0, 0, 30, 20))] for x in (0, 30)))


_CLAMPED, _MIRRORED = [(0, 0), (0, 1), (0, 2)], [(0, 0), (1, 1), (2, 2)]
_SPHERE = Part(_shell, _MIRRORED, exact=_lame)
_PLATE = Part(_plate, _MIRRORED, 8, _kirsch)
_SHEET = _PLATE._replace(depth=1)  # one layer is a surface, whose error is per unit thickness
_TUBE = Part(_tube, _MIRRORED, 8, _compound, _lined)
_JOINT = Part(_joint, _CLAMPED, 15, soft=lambda x, y, z: x > 30)

# The arguments of `solve`: the part, the element, the cells' size, and how it is meshed. The ends of a
# clamped face are singular too; a frame is a bracket that slides on the wall and the floor instead.
CASES = {
    "Lamé's sphere, C3D4": (_SPHERE, "C3D4", 1.5),
    "Lamé's sphere, C3D10": (_SPHERE, "C3D10", 2.5),
    "Lamé's sphere, C3D10, not optimised": (_SPHERE, "C3D10", 2.5, 0, False),
    "Kirsch's plate, C3D6": (_PLATE, "C3D6", 2.5, 3),
    "Kirsch's plate, C3D15": (_PLATE, "C3D15", 4, 2),
    "Kirsch's plate, C3D20, one layer": (_SHEET, "C3D20", 3, 1),
    "Kirsch's plate, C3D20R": (_PLATE, "C3D20R", 3, 2),
    "Timoshenko's beam, C3D8": (_cantilever(20), "C3D8", 4, 4),
    "Timoshenko's beam, C3D10, one cell thick": (_cantilever(2), "C3D10", 5),
    "Clamped bracket, sharp edge, C3D10": (_bracket(0, _CLAMPED), "C3D10", 5),
    "Clamped bracket, fillet, C3D10": (_bracket(6, _CLAMPED), "C3D10", 5),
    "Frame, sharp edge, C3D10": (_bracket(0, _MIRRORED), "C3D10", 5),
    "Frame, fillet, C3D10": (_bracket(6, _MIRRORED), "C3D10", 5),
    "Lined tube, moduli 1:100, C3D10": (_TUBE, "C3D10", 2.5),
    "Butt joint, moduli 1:100, C3D10": (_JOINT, "C3D10", 4),
}


class _Mesh:
    """Gmsh's current mesh, with a rule of integration on each cell."""

    def __init__(self, part, element):
        self.part, self.element, self.dimension = part, element, gmsh.model.getDimension()
        gmsh.model.mesh.renumberNodes()
        tags, points, _ = gmsh.model.mesh.getNodes()
        self.points = points.reshape(-1, 3)[np.argsort(tags)]
        [self.kind], [self.tags], [nodes] = gmsh.model.mesh.getElements(self.dimension)
        self.nodes = nodes.reshape(len(self.tags), -1).astype(int) - 1
        self.cells = self.nodes[:, list(_ELEMENTS[element][0])]
        self.moduli = np.where(part.soft(*self.points[self.nodes].mean(axis=1).T), PLASTIC, STEEL)
        local, weights = gmsh.model.mesh.getIntegrationPoints(self.kind, _RULE)
        values = gmsh.model.mesh.getBasisFunctions(self.kind, local, "Lagrange")[1]
        self.values = values.reshape(len(weights), -1)
        self.x = self.values @ self.points[self.nodes]
        self.slopes, sizes = self.gradients(local, self.nodes[:, None])
        self.dx = sizes * weights

    def gradients(self, local, nodes):
        """Return the shape functions' gradients ``(..., nodes, d)``, and the Jacobians' sizes."""
        d, along = (
            self.dimension,
            gmsh.model.mesh.getBasisFunctions(self.kind, local, "GradLagrange"),
        )
        along = along[1].reshape(-1, nodes.shape[-1], 3)[..., :d]
        jacobians = self.points[nodes][..., :d].swapaxes(-1, -2) @ along
        return along @ np.linalg.inv(jacobians), np.abs(np.linalg.det(jacobians))


def _generate(part, element, size, layers=0, optimised=True):
    gmsh.clear()
    part.draw()
    if part.depth and element != "CPE6":
        occ.extrude(
            occ.getEntities(2), 0, 0, part.depth, [layers] if layers else [], recombine=True
        )
    occ.synchronize()
    count = len(_ELEMENTS[element][0])
    options = {
        "MeshSizeMax": size,
        "MeshSizeExtendFromBoundary": element != "CPE6",
        "Optimize": optimised,
        "RecombineAll": count in (8, 20),
        "ElementOrder": 1 if element in ("C3D4", "C3D6", "C3D8") else 2,
        "SecondOrderIncomplete": 1,
    }
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    if element == "CPE6":  # the reference, which is graded towards every corner
        corners = np.array([gmsh.model.getValue(*p, []) for p in gmsh.model.getEntities(0)])
        gmsh.model.mesh.setSizeCallback(
            lambda _, __, x, y, z, h: 0.2 * np.linalg.norm(corners - (x, y, z), axis=1).min() + 2e-3
        )
    gmsh.model.mesh.generate(gmsh.model.getDimension())
    gmsh.model.mesh.removeSizeCallback()
    return _Mesh(part, element)


def _strain(gradient):
    gradient = np.pad(gradient, [(0, 0)] * (gradient.ndim - 2) + [(0, 3 - gradient.shape[-1])] * 2)
    return (gradient + gradient.swapaxes(-1, -2)) / 2


def _exact_gradient(exact, x):
    """Differentiate by complex steps, which lose no digits."""
    rows = [np.moveaxis(exact(*np.moveaxis(x + 1e-30j * e, -1, 0)).imag, 0, -1) for e in np.eye(3)]
    return 1e30 * np.stack(rows, axis=-1)


def _exact_strain(exact, x):
    return _strain(_exact_gradient(exact, x))


def _loads(mesh):
    """Return the lines of the load. As ``div σ = 0``, the tractions' forces are ``∫ σ ∇N``."""
    if not mesh.part.exact:
        return ["*DLOAD", "ALL, GRAV, 9810., 0., -1., 0."]
    strain = _exact_strain(mesh.part.exact, mesh.x)
    stress = strain + NU / (1 - 2 * NU) * np.einsum("mqii,jk->mqjk", strain, np.eye(3))
    stress *= (mesh.moduli[:, None] / (1 + NU) * mesh.dx)[..., None, None]
    forces = np.zeros_like(mesh.points)
    np.add.at(forces, mesh.nodes, (mesh.slopes @ stress).sum(axis=1))
    return ["*CLOAD", *(f"{n + 1}, {i + 1}, {f:.12e}" for (n, i), f in np.ndenumerate(forces))]


def _displacement(mesh, job):
    """Run CalculiX, and return the displacement ``(points, 3)`` from its binary .frd file."""
    part, points = mesh.part, mesh.points
    lines = ["*NODE"]
    lines += [f"{n}, {x:.12e}, {y:.12e}, {z:.12e}" for n, (x, y, z) in enumerate(points, 1)]
    for k, modulus in enumerate(np.unique(mesh.moduli)):
        lines.append(f"*ELEMENT, TYPE={mesh.element}, ELSET=M{k}")
        for cell in np.flatnonzero(mesh.moduli == modulus):
            row = [str(n + 1) for n in (cell, *mesh.cells[cell])]
            lines.append(",\n".join(", ".join(row[i : i + 16]) for i in range(0, len(row), 16)))
        lines += ["*ELSET, ELSET=ALL", f"M{k}", f"*MATERIAL, NAME=M{k}", "*ELASTIC"]
        lines += [f"{modulus}, {NU}", "*DENSITY", "7.8e-6"]
        lines += [f"*SOLID SECTION, ELSET=M{k}, MATERIAL=M{k}", *["1."] * (mesh.dimension == 2)]
    held = np.zeros(points.shape, bool)
    for axis, component in part.held:
        held[:, component] |= np.abs(points[:, axis]) < 1e-6
    if part.depth:
        held[:, 2] |= np.abs(np.abs(2 * points[:, 2] - part.depth) - part.depth) < 1e-6
    known = part.exact(*points.T).T if part.exact else 0 * points
    lines += ["*STEP", "*STATIC", "*BOUNDARY"]
    for n, i in np.argwhere(held[:, : mesh.dimension]):
        lines.append(f"{n + 1}, {i + 1}, {i + 1}, {known[n, i]:.12e}")
    lines += [*_loads(mesh), "*NODE OUTPUT, OUTPUT=2D", "U", "*END STEP", ""]
    job.with_suffix(".inp").write_text("\n".join(lines))
    with job.with_suffix(".log").open("w") as log:
        subprocess.run(["ccx", job.name], cwd=job.parent, stdout=log, stderr=log, check=True)
    return mf.read(job.with_suffix(".frd"))[0].point_data["DISP"].astype(float)


def _finer(part, size, x, job):
    """Return the displacement and its gradient at places ``(..., 3)``, from a far finer section."""
    fine = _generate(part, "CPE6", size / _FINER)
    u = _displacement(fine, job)[:, :2]
    found = [gmsh.model.mesh.getElementByCoordinates(a, b, 0, 2) for a, b, _ in x.reshape(-1, 3)]
    nodes, local = np.array([f[2] for f in found], int) - 1, np.ravel([f[3:] for f in found])
    shapes = gmsh.model.mesh.getBasisFunctions(fine.kind, local, "Lagrange")[1].reshape(nodes.shape)
    values = np.pad(np.einsum("nk,nki->ni", shapes, u[nodes]), [(0, 0), (0, 1)])
    slopes = np.pad(
        u[nodes].swapaxes(1, 2) @ fine.gradients(local, nodes)[0], [(0, 0), (0, 1), (0, 1)]
    )
    return values.reshape(x.shape), slopes.reshape(*x.shape, 3)


def _six_digits(values):
    return np.char.mod("%.5e", values).astype(float)


def solve(folder, part, element, size, layers=0, optimised=True):
    """Solve in a folder. Return the mesh with `U`, both to the six digits of a .frd file in text.

    Its cells have `material`, `modulus` and `true_error`, the norm of the strain's error. With two
    materials, the square of that is weighted by the modulus.
    """
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        mesh = _generate(part, element, size, layers, optimised)
        u = _displacement(mesh, folder / "part")
        if part.exact:
            true = _exact_strain(part.exact, mesh.x)
        else:
            true = _strain(_finer(part, size, mesh.x, folder / "finer")[1])
    finally:
        gmsh.finalize()
    miss = _strain(u[mesh.nodes].swapaxes(1, 2)[:, None] @ mesh.slopes) - true
    squares = np.einsum("mqij,mqij,mq->m", miss, miss, mesh.dx)
    grid = pv.UnstructuredGrid({_ELEMENTS[element][1]: mesh.cells}, _six_digits(mesh.points))
    grid.point_data["U"] = _six_digits(u)
    if np.ptp(mesh.moduli):
        grid.cell_data["material"] = 1 + (mesh.moduli == PLASTIC)
        grid.cell_data["modulus"] = mesh.moduli
        squares *= mesh.moduli
    grid.cell_data["true_error"] = np.sqrt(squares)
    return grid
