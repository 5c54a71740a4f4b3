"""Steady problems solved by OpenFOAM, with each cell's true errors.

The solution in a cell is its value plus OpenFOAM's least-squares gradient times the offset from the
centroid. Integrals are over tetrahedra from the centroid to each face's centre and edges.
"""

import itertools
import os
import re
import subprocess
from functools import partial

import gmsh
import numpy as np
import snappy_case
from scipy.interpolate import RectBivariateSpline
from scipy.special import roots_sh_jacobi

_CONTROL = """
    startFrom startTime; startTime 0; stopAt endTime; endTime {0}; deltaT 1;
    writeControl timeStep; writeInterval {0}; writeFormat ascii; writePrecision {1};"""
_SCHEMES = """
    ddtSchemes {default steadyState;} gradSchemes {default leastSquares;}
    divSchemes {default Gauss linear; div(phi,U) bounded Gauss CONVECTION;}
    laplacianSchemes {default Gauss linear corrected;} interpolationSchemes {default linear;}
    snGradSchemes {default corrected;}"""
_SOLUTION = """
    solvers {
        T {solver PCG; preconditioner DIC; tolerance 1e-11; relTol 0.01;}
        p {solver GAMG; smoother GaussSeidel; tolerance 1e-11; relTol 0.1;}
        U {solver smoothSolver; smoother symGaussSeidel; tolerance 1e-11; relTol 0.1;}
    }
    SIMPLE {consistent yes; pRefCell 0; pRefValue 0; residualControl {T 1e-8; U 1e-7;}}
    relaxationFactors {equations {U 0.95;}}"""
_ITERATIONS = 5000  # never reached: the residuals end the run
_RULE = list(itertools.product(*(zip(*roots_sh_jacobi(3, k, 1), strict=True) for k in (3, 2, 1))))


def _write(case, name, text, kind="dictionary"):
    path = case / name
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"FoamFile {{version 2.0; format ascii; class {kind}; object {path.name};}}"
    path.write_text(f"{header}\n{text}\n")


def _run(case, script):
    setup = "" if "WM_PROJECT_DIR" in os.environ else f"source {snappy_case._SETUP}; "
    with (case / "log").open("a") as log:
        subprocess.run(["bash", "-c", setup + script], cwd=case, stdout=log, stderr=log, check=True)


def _start(case, convection="linear"):
    _write(case, "system/controlDict", _CONTROL.format(_ITERATIONS, 15))
    _write(case, "system/fvSchemes", _SCHEMES.replace("CONVECTION", convection))
    _write(case, "system/fvSolution", _SOLUTION)


def _numbers(path, kind=float):
    """Return the numbers of a file's first list, in one row."""
    text = re.search(r"\n\d+\n\(\n(.*?)\n\)\n", path.read_text(), re.DOTALL)[1]
    return np.array(re.sub("[()]", " ", text).split(), kind)


class _Mesh:
    """A case's cells as signed tetrahedra, and the centres of each patch's faces."""

    def __init__(self, case):
        folder = case / "constant/polyMesh"
        points = _numbers(folder / "points").reshape(-1, 3)
        owner, neighbour = (_numbers(folder / name, int) for name in ("owner", "neighbour"))
        rings = re.findall(r"\d+\s*\(([\d\s]+)\)", (folder / "faces").read_text())
        rings = [list(map(int, ring.split())) for ring in rings]
        face = np.repeat(np.arange(len(rings)), list(map(len, rings)))
        a, b = (points[[n for r in rings for n in r[k:] + r[:k]]] for k in (0, 1))
        middle = _means(face, a, np.ones(len(a)))[face]
        areas = np.linalg.norm(np.cross(a - middle, b - middle), axis=1)
        centres = _means(face, (a + b + middle) / 3, areas)
        patches = r"(\w+)\s*\{[^}]*?nFaces\s+(\d+);\s*startFace\s+(\d+)"
        patches = re.findall(patches, (folder / "boundary").read_text())
        self.patches = {name: centres[int(start) :][: int(n)] for name, n, start in patches}
        inner = face < len(neighbour)
        self.cell = np.r_[owner[face], neighbour[face[inner]]]
        base = np.hstack([[a, b, middle], np.array([b, a, middle])[:, inner]])
        apex = _means(self.cell, base[2], np.ones(len(self.cell)))[self.cell]
        self.corners = np.array([*base, apex])
        self.volumes = np.linalg.det((base - apex).swapaxes(0, 1)) / 6
        self.centroids = _means(self.cell, self.corners.mean(axis=0), self.volumes)

    def rule(self):
        """Yield a place and a weight in each tetrahedron, for integrals of degree 5."""
        a, b, c, d = self.corners
        for (r, wr), (s, ws), (t, wt) in _RULE:
            x = r * a + (1 - r) * (s * b + (1 - s) * (t * c + (1 - t) * d))
            yield x, 6 * wr * ws * wt * self.volumes


def _means(groups, x, weights):
    sums = np.array([np.bincount(groups, column * weights) for column in x.T])
    return (sums / np.bincount(groups, weights)).T


def _field(case, name, dimensions, mesh, boundary):
    """Write a field that starts at 0. `boundary` has each patch's type, or the values' function."""
    kind, zero = ("Vector", "(0 0 0)") if name == "U" else ("Scalar", "0")
    text = f"dimensions [{dimensions} 0 0 0 0]; internalField uniform {zero}; boundaryField {{\n"
    for patch, centres in mesh.patches.items():
        rule = "empty" if patch == "sides" else boundary.get(patch, boundary["outside"])
        if callable(rule):
            rows = (" ".join(map(str, row)) for row in rule(*centres.T).T.tolist())
            rows = "\n".join(f"({row})" if name == "U" else row for row in rows)
            rule = f"fixedValue; value nonuniform List<{kind.lower()}> {len(centres)}({rows})"
        text += f"{patch} {{type {rule};}}\n"
    _write(case, f"0/{name}", text + "}", f"vol{kind}Field")


def _solve(case, solver, name):
    """Return a field's values ``(m, c)`` and gradients ``(m, 3, c)``, in OpenFOAM's six digits."""
    _write(case, "system/controlDict", _CONTROL.format(_ITERATIONS, 6))
    _run(case, f"{solver} && postProcess -latestTime -func 'grad({name})'")
    [last] = case.glob("[1-9]*")
    if int(last.name) == _ITERATIONS:
        raise RuntimeError(f"{case} did not converge")
    count = 3 if name == "U" else 1
    values, slopes = (_numbers(last / n) for n in (name, f"grad({name})"))
    for extra in last.glob("grad*"):
        extra.unlink()
    (case / "case.foam").touch()
    return values.reshape(-1, count), slopes.reshape(-1, 3, count)


def _errors(mesh, values, slopes, exact, gradient=True):
    """Return the errors of the linear solution by norm, and that of the `values` as cell means."""
    cell, sums = mesh.cell, {"l2": 0, "gradient": 0}
    own, slope, centroid, integral = values[cell], slopes[cell], mesh.centroids[cell], 0
    for x, weights in mesh.rule():
        miss = own + np.einsum("ti,tic->tc", x - centroid, slope) - exact(*x.T).T
        sums["l2"] += weights * (miss**2).sum(axis=1)
        integral += weights[:, None] * miss
        for axis in range(3 * gradient):
            true = 1e30 * exact(*(x + 1e-30j * np.eye(3)[axis]).T).imag.T
            sums["gradient"] += weights * ((slope[:, axis] - true) ** 2).sum(axis=1)
    if not gradient:
        del sums["gradient"]
    squares = {norm: np.bincount(cell, total).clip(0) for norm, total in sums.items()}
    volumes = np.bincount(cell, mesh.volumes)
    squares["values"] = sum(np.bincount(cell, column) ** 2 for column in integral.T) / volumes
    return {key: np.sqrt(square) for key, square in squares.items()}


def _block(case, counts, grading=(1, 1, 1), low=(0, 0), high=(1, 1)):
    """Mesh a box of depth 1, which is two-dimensional if it has one layer."""
    (a, b), (c, d) = low, high
    corners = [f"({x} {y} {z})" for z in (0, 1) for x, y in ((a, b), (c, b), (c, d), (a, d))]
    sides = "sides {type empty; faces ((0 3 2 1) (4 5 6 7));}" * (counts[2] == 1)
    counts, grading = (" ".join(map(str, row)) for row in (counts, grading))
    text = f"""
        vertices ({" ".join(corners)});
        blocks (hex (0 1 2 3 4 5 6 7) ({counts}) simpleGrading ({grading}));
        boundary ({sides}); defaultPatch {{name outside; type wall;}}"""
    _write(case, "system/blockMeshDict", text)
    _run(case, "blockMesh")


def _tetrahedra(case, size, dual=False):
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        gmsh.write(str(case / "cube.msh2"))
    finally:
        gmsh.finalize()
    _run(case, "gmshToFoam cube.msh2" + " && polyDualMesh 60 -overwrite" * dual)
    (case / "constant/polyMesh/cellZones").unlink(missing_ok=True)  # they list the tetrahedra


def _snapped(case, side=16):
    for name in ("blockMeshDict", "snappyHexMeshDict"):
        _write(case, f"system/{name}", snappy_case._DICTIONARIES[name].replace("SIDE", str(side)))
    _run(case, "blockMesh && snappyHexMesh -overwrite")


def _harmonic(x, y, z):
    return np.array([np.sin(3 * x + 0.5) * np.cos(4 * y) * np.exp(-5 * z)])


def _round_ball(x, y, z):
    """The potential of the flow round the ball of `snappy_case`."""
    x, y, z = x - 0.351, y - 0.502, z - 0.503
    square = x * x + y * y + z * z
    return np.array([x * (1 + 0.12**3 / (2 * square * np.sqrt(square)))])


def _conduction(case, make_mesh, exact):
    _start(case)
    make_mesh(case)
    mesh = _Mesh(case)
    _write(case, "constant/transportProperties", "DT 1;")
    _field(case, "T", "0 0 0", mesh, {"outside": exact, "ball": "zeroGradient"})
    return mesh, *_solve(case, "laplacianFoam", "T")


def _laplace(case, make_mesh, exact):
    return "T", _errors(*_conduction(case, make_mesh, exact), exact)


def _flow(case, viscosity, walls, convection="linear", **box):
    _start(case, convection)
    _block(case, **box)
    mesh = _Mesh(case)
    _write(case, "constant/transportProperties", f"transportModel Newtonian; nu {viscosity};")
    _write(case, "constant/turbulenceProperties", "simulationType laminar;")
    _field(case, "U", "0 1 -1", mesh, {"outside": walls})
    _field(case, "p", "0 2 -2", mesh, {"outside": "zeroGradient"})
    return mesh, *_solve(case, "simpleFoam", "U")


def _wake(x, y, z, reynolds=40):
    rate = reynolds / 2 - np.sqrt(reynolds**2 / 4 + 4 * np.pi**2)
    wake, turn = np.exp(rate * x), 2 * np.pi * y
    return np.array([1 - wake * np.cos(turn), rate / (2 * np.pi) * wake * np.sin(turn), 0 * z])


def _kovasznay(case):
    found = _flow(case, 1 / 40, _wake, counts=(36, 48, 1), low=(-0.5, -0.5), high=(1, 1.5))
    return "U", _errors(*found, _wake)


def _lid(x, y, z):
    return np.array([y > 1 - 1e-9, 0 * y, 0 * z])


def _cavity(case, convection, n=32, fine=160):
    """The truth is a spline through a finer solve. The lid's corners leave the gradient no norm."""
    finer = case.with_name("cavity_finer")
    if not (finer / "case.foam").exists():
        _flow(finer, 1e-3, _lid, counts=(fine, fine, 1))
    [path] = finer.glob("[1-9]*/U")
    u = np.pad(_numbers(path).reshape(fine, fine, 3).T, ((0, 0), (1, 1), (1, 1)))
    u[0, 1:-1, -1] = 1
    lines = np.r_[0, (np.arange(fine) + 0.5) / fine, 1]
    splines = [RectBivariateSpline(lines, lines, component) for component in u[:2]]

    def exact(x, y, z):
        return np.array([*(spline.ev(x, y) for spline in splines), 0 * z])

    found = _flow(case, 1e-3, _lid, convection, counts=(n, n, 1))
    return "U", _errors(*found, exact, gradient=False)


# Each solves in an empty folder, and returns the field's name and its cells' true errors.
CASES = {
    "Laplace, graded hexahedra": lambda case: _laplace(
        case, partial(_block, counts=(16, 16, 16), grading=(3, 0.5, 8)), _harmonic
    ),
    "Laplace, tetrahedra": lambda case: _laplace(case, partial(_tetrahedra, size=0.09), _harmonic),
    "Laplace, polyDualMesh": lambda case: _laplace(
        case, partial(_tetrahedra, size=0.07, dual=True), _harmonic
    ),
    "Potential flow, snappyHexMesh": lambda case: _laplace(case, _snapped, _round_ball),
    "Kovasznay's flow, Re 40": _kovasznay,
    "Cavity, Re 1,000, central": partial(_cavity, convection="linear"),
    "Cavity, Re 1,000, upwind": partial(_cavity, convection="upwind"),
}
