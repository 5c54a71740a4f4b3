"""Meshes of poor cells, as real meshers make them, and the changes that files put them through.

Each generator returns the points ``(n, 3)`` and the simplices ``(m, 3 or 4)`` of a mesh that fills
the unit square or cube, or a thin part of it. `mesh_of` makes cells of degree 1 to 3 from them.
"""

from itertools import permutations

import numpy as np
import pyvista as pv
from scipy.spatial import Delaunay
from scipy.spatial.transform import Rotation
from vtkmodules.vtkCommonDataModel import vtkLagrangeTetra, vtkLagrangeTriangle


def shaken(n, shake, dimension=3, seed=0):
    """Delaunay's mesh of a grid of `n` points a side, each moved by up to `shake` of the spacing.

    The less it is shaken, the flatter are the slivers. Points of the boundary stay on it.
    """
    x = np.indices((n,) * dimension).reshape(dimension, -1).T / (n - 1)
    x += ((x > 0) & (x < 1)) * np.random.default_rng(seed).uniform(-shake, shake, x.shape) / (n - 1)
    return _tidy(x, Delaunay(x).simplices)


def gmsh_box(size, sides=(1, 1, 1), seed=0):
    """Gmsh's tetrahedra in a box, with no optimisation. A side under `size` is one cell thick."""
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        options = {"MeshSizeMin": size, "MeshSizeMax": size, "Optimize": 0, "RandomSeed": seed + 1}
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.model.occ.addBox(0, 0, 0, *sides)
        gmsh.model.occ.synchronize()
        gmsh.model.mesh.generate(3)
        tags, x, _ = gmsh.model.mesh.getNodes()
        nodes = gmsh.model.mesh.getElementsByType(4)[1]
    finally:
        gmsh.finalize()
    return _tidy(x.reshape(-1, 3)[np.argsort(tags)], np.searchsorted(np.sort(tags), nodes))


def plate(n, thickness, seed=0):
    """One layer of tetrahedra, three to each triangle of a shaken square of `n` points a side."""
    x, triangles = shaken(n, 0.25, 2, seed)
    a, b, c = np.sort(triangles, axis=1).T  # so that two prisms cut their common face alike
    d, e, f = a + len(x), b + len(x), c + len(x)
    cells = np.array([[a, b, c, d], [b, c, d, e], [c, d, e, f]]).transpose(2, 0, 1)
    return _tidy(np.r_[x, x + thickness * np.eye(3)[2]], cells.reshape(-1, 4))


def stretched(n, aspect, dimension=3, seed=0):
    """A shaken grid's simplices, squeezed along the last axis to ``1/aspect``."""
    x = np.indices((n,) * dimension).reshape(dimension, -1).T / (n - 1)
    x += ((x > 0) & (x < 1)) * np.random.default_rng(seed).uniform(-0.15, 0.15, x.shape) / (n - 1)
    x[:, -1] /= aspect
    first = np.arange(len(x)).reshape((n,) * dimension)[(slice(-1),) * dimension]
    paths = np.cumsum([(0, *steps) for steps in permutations(n ** np.arange(dimension))], axis=1)
    return _tidy(x, (first.reshape(-1, 1, 1) + paths).reshape(-1, dimension + 1))


def capped(n, flatness=1e-4, share=0.05, seed=0):
    """Triangles of which a `share` are cut in three, at a point `flatness` heights from an edge."""
    x, triangles = shaken(n, 0.25, 2, seed)
    count = max(1, round(share * len(triangles)))
    chosen = np.random.default_rng(seed).choice(len(triangles), count, replace=False)
    (a, b, c), new = triangles[chosen].T, len(x) + np.arange(count)
    inner = (1 - flatness) * (0.4 * x[a] + 0.6 * x[b]) + flatness * x[c]
    parts = [np.delete(triangles, chosen, 0), np.c_[a, b, new], np.c_[b, c, new], np.c_[c, a, new]]
    return _tidy(np.r_[x, inner], np.vstack(parts))


def _tidy(x, simplices):
    """Give the points three coordinates, turn the cells one way, and drop those of no size."""
    x = np.pad(x, ((0, 0), (0, 3 - x.shape[1])))
    simplices = np.array(simplices, int).reshape(-1, 4 if x[:, 2].any() else 3)
    sizes = np.linalg.det((x[simplices[:, 1:]] - x[simplices[:, :1]])[..., : len(simplices.T) - 1])
    simplices[sizes < 0, :2] = simplices[sizes < 0, 1::-1]
    return x, simplices[np.abs(sizes) > 1e-13 * np.abs(sizes).max()]


def mesh_of(points, simplices, degree=1, function=None):
    """Return straight Lagrange cells on shared nodes, with ``function(x, y, z)`` as the array `u`."""
    solid = simplices.shape[1] == 4
    kind = [(5, 10), (22, 24), (69, 71)][min(degree, 3) - 1][solid]
    if degree > 1:
        weights = lattice(simplices.shape[1], degree)
        # A node is known by its corners, each taken as often as it weighs.
        taken = np.array([np.repeat(np.arange(len(row)), row) for row in weights])
        keys = np.sort(simplices[:, taken], axis=2).reshape(-1, degree)
        keys, nodes = np.unique(keys, axis=0, return_inverse=True)
        points, simplices = points[keys].mean(axis=1), nodes.reshape(len(simplices), -1)
    cells = np.c_[np.full(len(simplices), simplices.shape[1]), simplices]
    mesh = pv.UnstructuredGrid(cells, np.full(len(cells), kind, np.uint8), points.copy())
    if function:
        mesh["u"] = function(*points.T)
    return mesh


def lattice(corners, degree):
    """Return the whole-number weights ``(nodes, corners)`` of a simplex's nodes, in VTK's order."""
    cell = vtkLagrangeTetra if corners == 4 else vtkLagrangeTriangle
    count = (degree + 1) * (degree + 2) // 2 * (degree + 3 if corners == 4 else 3) // 3
    rows = [[0] * corners for _ in range(count)]
    for index, row in enumerate(rows):
        cell.BarycentricIndex(index, row, degree)
    return np.roll(rows, 1, axis=1)


def renumbered(mesh, seed=0):
    """Return a `mesh_of` with its points and cells shuffled; cell array `was` has the old numbers."""
    rng = np.random.default_rng(seed)
    points, cells = rng.permutation(mesh.n_points), rng.permutation(mesh.n_cells)
    nodes = np.argsort(points)[mesh.cell_connectivity.reshape(mesh.n_cells, -1)[cells]]
    new = pv.UnstructuredGrid(
        np.c_[np.full(len(nodes), nodes.shape[1]), nodes], mesh.celltypes, mesh.points[points]
    )
    new.point_data.update({name: values[points] for name, values in mesh.point_data.items()})
    new.cell_data.update({name: values[cells] for name, values in mesh.cell_data.items()})
    new.cell_data["was"] = cells
    return new


def rotated(mesh, seed=0):
    """Return a mesh turned about the origin at random. Its arrays stay as they are."""
    new = mesh.copy()
    new.points = Rotation.from_quat(np.random.default_rng(seed).normal(size=4)).apply(new.points)
    return new


def rounded(mesh, digits=None):
    """Return a mesh with its points and fields in single precision, or cut to some digits."""

    def cut(values):
        if digits is None:
            return np.array(values, np.float32)
        unit = 10.0 ** (np.floor(np.log10(np.abs(values) + (values == 0))) + 1 - digits)
        return np.array(np.round(values / unit) * unit)

    new = mesh.copy()
    new.points = cut(new.points)
    for data in (new.point_data, new.cell_data):
        data.update({name: cut(v) for name, v in data.items() if v.dtype.kind == "f"})
    return new


def smooth(x, y, z):
    """A field that 8 cells across the unit cube resolve, with no direction favoured."""
    return np.sin(2 * x + y + 0.5) * np.cos(1.5 * y - z) + 0.5 * np.sin(2 * z + x)


# Some of each kind, of a few thousand cells, by their seed.
MESHES = {
    "Gmsh, unoptimised": lambda seed=0: gmsh_box(0.11, seed=seed),
    "Gmsh, one cell thick": lambda seed=0: gmsh_box(0.06, (1, 1, 0.01), seed),
    "Tetrahedra shaken by 10%": lambda seed=0: shaken(9, 0.1, 3, seed),
    "Tetrahedra shaken by 1%": lambda seed=0: shaken(9, 0.01, 3, seed),
    "Tetrahedra shaken by 0.01%": lambda seed=0: shaken(9, 1e-4, 3, seed),
    "Triangles shaken by 10%": lambda seed=0: shaken(25, 0.1, 2, seed),
    "Triangles shaken by 0.01%": lambda seed=0: shaken(25, 1e-4, 2, seed),
    "Triangles with slivers": lambda seed=0: capped(25, seed=seed),
    "Plate, one cell thick": lambda seed=0: plate(17, 0.002, seed),
    "Tetrahedra of aspect 100": lambda seed=0: stretched(9, 100, 3, seed),
    "Tetrahedra of aspect 10,000": lambda seed=0: stretched(9, 1e4, 3, seed),
    "Triangles of aspect 10,000": lambda seed=0: stretched(25, 1e4, 2, seed),
}
