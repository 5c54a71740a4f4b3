"""Meshes and fields with known answers, for the benchmarks and the tests."""

from itertools import permutations

import numpy as np
import pyvista as pv

import meshframelets as mf


def square(n, jitter=0.25):
    """Return the n² points and the triangles of a unit square whose inner points are shaken."""
    rng = np.random.default_rng(0)
    x = np.stack(np.meshgrid(*[np.linspace(0, 1, n)] * 2), axis=-1).reshape(-1, 2)
    x += ((x > 0) & (x < 1)) * rng.uniform(-jitter, jitter, x.shape) / (n - 1)
    a = np.arange(n * n).reshape(n, n)[:-1, :-1].ravel()
    b, c, d = a + 1, a + n + 1, a + n
    shorter = np.linalg.norm(x[a] - x[c], axis=1) <= np.linalg.norm(x[b] - x[d], axis=1)
    halves = np.where(shorter, [a, b, c, a, c, d], [a, b, d, b, c, d])
    return np.c_[x, np.zeros(len(x))], halves.T.reshape(-1, 3)


def waves(x, y, time=0.0):
    """A smooth flow-like field with several scales."""
    return np.sin(9 * x + 4 * y * y + time) * np.cos(7 * y) + 0.3 * np.tanh(
        40 * (y - 0.5 - 0.1 * np.sin(8 * x - time))
    )


def grid_mesh(n, degree=1, function=waves):
    """Return a continuous mesh of 2(n − 1)² triangles, with a function's values as `u`."""
    points, triangles = square(n)
    if degree > 1:
        r, s = mf.FrameletTransform(degree).nodes.T
        weights = np.c_[1 - r - s, r, s]
        # A node is known by its place in the unshaken lattice.
        lattice = np.rint(degree * (weights @ square(n, 0)[0][triangles]) * (n - 1)).astype(int)
        side = degree * (n - 1) + 1
        nodes = lattice[..., 1] * side + lattice[..., 0]
        places = np.empty((side * side, 3))
        places[nodes] = weights @ points[triangles]
        points, triangles = places, nodes
    cells = np.c_[np.full(len(triangles), triangles.shape[1]), triangles]
    mesh = pv.UnstructuredGrid(
        cells, np.full(len(cells), 5 if degree == 1 else 69, np.uint8), points
    )
    mesh["u"] = function(*points.T[:2])
    return mesh


def tetrahedra(n, jitter=0.15):
    """Return 6(n − 1)³ tetrahedra in a unit cube whose inner points are shaken, with a field `u`."""
    x = np.indices((n,) * 3).reshape(3, -1).T / (n - 1)
    x += ((x > 0) & (x < 1)) * np.random.default_rng(0).uniform(-jitter, jitter, x.shape) / (n - 1)
    first = np.arange(n**3).reshape(n, n, n)[:-1, :-1, :-1].reshape(-1, 1, 1)
    paths = np.cumsum([(0, *steps) for steps in permutations((1, n, n * n))], axis=1)
    mesh = pv.UnstructuredGrid({pv.CellType.TETRA: (first + paths).reshape(-1, 4)}, x)
    x, y, z = x.T
    mesh["u"] = waves(x + 0.3 * z, y - 0.2 * z * z)
    return mesh


def background(k):
    """A smooth wavy field of wave number about `k`."""
    return lambda x, y: (
        0.5 * np.sin(k * x + 1) * np.cos(0.8 * k * y) + 0.2 * np.sin(0.6 * k * (x + y))
    )


FRONTS = {
    "line": lambda x, y: x + 0.37 * y - 0.6123,
    "circle": lambda x, y: np.hypot(x - 0.47, y - 0.52) - 0.31,
    "wave": lambda x, y: y - 0.5 - 0.17 * np.sin(7 * x),
}


def jump_case(n, degree, front, k=9, projected=False):
    """Return a mesh with a jump on a wavy background, and which cells the jump cuts."""

    def u(x, y):
        return background(k)(x, y) + (front(x, y) > 0)

    mesh = grid_mesh(n, degree, u)
    if projected:
        mesh = mf.decompose(mesh, u).to_pyvista()
    points, triangles = square(n)
    r, s = mf.FrameletTransform(12).nodes.T
    x = np.c_[1 - r - s, r, s] @ points[triangles]
    return mesh, np.ptp(np.sign(front(x[..., 0], x[..., 1])), axis=1) > 0


def f1(flags, truth):
    """The harmonic mean of precision and recall."""
    return 2 * np.sum(flags.astype(bool) & truth) / (np.count_nonzero(flags) + truth.sum())


def corner_solution(x, y):
    """The harmonic function with the L-shape's corner singularity."""
    angle = np.mod(np.arctan2(y, x) - np.pi / 2 + 1e-12, 2 * np.pi)
    return np.hypot(x, y) ** (2 / 3) * np.sin(2 * angle / 3)


def _peak(x, y):
    return np.exp(-60 * ((x - 0.45) ** 2 + (y - 0.55) ** 2))


# The exact solution of Poisson's equation, and whether its domain is the L-shape.
PROBLEMS = {
    "corner": (corner_solution, True),
    "peak": (_peak, False),
    "layer": (lambda x, y: np.arctan(25 * (np.hypot(x + 0.05, y + 0.05) - 0.7)), False),
    "waves": (lambda x, y: np.sin(3 * np.pi * x) * np.sin(2 * np.pi * y), False),
}


NOISY = {
    "steep front": lambda x, y: (
        0.5 * np.tanh(60 * (x - 0.5 + 0.1 * np.sin(6 * y))) + 0.3 * np.sin(5 * y)
    ),
    "jump": lambda x, y: (FRONTS["circle"](x, y) > 0) + background(6)(x, y),
    "front and ripples": lambda x, y: (
        0.5 * np.tanh(80 * (x - 0.3)) + y + 0.4 * _peak(x - 0.25, y) * np.sin(90 * x)
    ),
}


def laplacian_best(mesh, noisy, clean):
    """Return the least RMS error that PyVista's Laplacian smoothing of the values reaches."""
    surface = mesh.extract_surface(algorithm=None, pass_pointid=True)
    order = np.array(surface["vtkOriginalPointIds"])
    surface.points = np.c_[noisy[order], np.zeros((len(order), 2))]
    errors = []
    while len(errors) < 2 or errors[-1] < errors[-2]:
        surface = surface.smooth(n_iter=1, relaxation_factor=0.2, edge_angle=180, feature_angle=180)
        errors.append(np.sqrt(np.mean((surface.points[:, 0] - clean[order]) ** 2)))
    return min(errors)


def save_raw(mesh, path):
    """Write a .vtu in VTK's fastest form, raw appended data."""
    from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

    writer = vtkXMLUnstructuredGridWriter()
    writer.SetFileName(str(path))
    writer.SetInputData(mesh)
    writer.SetEncodeAppendedData(False)
    writer.SetCompressorTypeToNone()
    writer.SetHeaderTypeToUInt64()
    writer.Write()
    return path


def save_series(mesh, path, steps):
    """Write a .pvd of moving `waves` on a mesh."""
    names = []
    for step in range(steps):
        mesh["u"] = waves(*mesh.points.T[:2], 0.05 * step)
        names.append(save_raw(mesh, path.with_name(f"{path.stem}_{step}.vtu")).name)
    return save_collection(path, names)


def save_collection(path, names):
    """Write a .pvd that lists files beside it as steps."""
    entries = (f'<DataSet timestep="{i / 10}" file="{name}"/>' for i, name in enumerate(names))
    path.write_text(
        f'<VTKFile type="Collection"><Collection>{"".join(entries)}</Collection></VTKFile>'
    )
    return path
