"""One cut at a given length: its accuracy beside two common ways, and how its cost grows."""

import resource
import subprocess
import sys
import time
import warnings

import numpy as np
import pyvista as pv
from cases import grid_mesh, square, tetrahedra
from scipy import fft, sparse
from scipy.interpolate import LinearNDInterpolator, RegularGridInterpolator
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay
from timing import table

import meshframelets as mf

CUT, GRADING = 0.125, 50


def graded(x, ratio=GRADING):
    return (ratio**x - 1) / (ratio - 1)


def framelets(points, triangles, u):
    return mf.decompose(pv.UnstructuredGrid({5: triangles}, points), u, wavelengths=CUT).approx


def implicit(points, triangles, u):
    """One solve with M + K/k², which also passes half at the cut."""
    x = points[triangles]
    edges = np.roll(x, 1, axis=1) - np.roll(x, -1, axis=1)
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
    local = edges @ edges.transpose(0, 2, 1) / (4 * areas[:, None, None])
    places = np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel()
    mass = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3))
    stiffness = sparse.coo_matrix((local.ravel(), places))
    return splu((sparse.diags(mass) + stiffness * (CUT / 2 / np.pi) ** 2).tocsc()).solve(mass * u)


def gridded(points, triangles, u):
    """Interpolate to a grid of as many points, apply the same mask by cosine transforms, and go back."""
    x = np.linspace(0, 1, round(len(points) ** 0.5))
    values = LinearNDInterpolator(points[:, :2], u)(*np.meshgrid(x, x, indexing="ij"))
    waves = np.hypot(*np.indices(values.shape)) / 2
    mask = mf.FilterBank.default().masks(np.minimum(3 / 16 * CUT * waves, 0.5))[0] ** 2
    return RegularGridInterpolator((x, x), fft.idctn(mask * fft.dctn(values, 1), 1))(points[:, :2])


def accuracy():
    points = graded(square(360)[0])
    triangles, (x, y, _) = Delaunay(points[:, :2]).simplices, points.T
    long = np.sin(np.pi / CUT * (0.8 * x + 0.6 * y) + 1)
    short = np.sin(4 * np.pi / CUT * (0.6 * x - 0.8 * y))
    inside = (np.minimum(x, y) > 3 * CUT) & (np.maximum(x, y) < 1 - 3 * CUT)
    methods = {"meshframelets": framelets, "Implicit filter": implicit, "Grid and FFT": gridded}
    for name, method in methods.items():
        start = time.process_time()
        miss = np.abs(method(points, triangles, long + short) - long)
        seconds = time.process_time() - start
        bent = np.abs(method(points, triangles, x) - x).max()
        yield (
            name,
            f"{miss[inside].max():.2%}",
            f"{miss.max():.0%}",
            f"{bent:.0e}",
            f"{seconds:.1f} s",
        )


def one_cut(kind, n):
    mesh = (
        grid_mesh(n) if kind == "triangles" else tetrahedra(n, jitter=0.15 * ("wall" not in kind))
    )
    if "wall" in kind:
        mesh.points[:, 2] = graded(mesh.points[:, 2], 1000)
    start = time.process_time()
    mf.decompose(mesh, "u", wavelengths=2 * CUT).detail(1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(time.process_time() - start, peak * (1 if sys.platform == "darwin" else 1024))


def growth():
    for name, kind, sizes in [
        ("Nodes of triangles", "triangles", (316, 1000)),
        ("Tetrahedra", "tetrahedra", (27, 57)),
        ("Tetrahedra, graded 1,000 to 1 at a wall", "wall", (27, 57)),
    ]:
        (small, _), (large, peak) = (
            map(float, subprocess.check_output([sys.executable, __file__, kind, str(n)]).split())
            for n in sizes
        )
        yield (
            name,
            f"{small:.1f} s",
            f"{large:.1f} s",
            f"{large / small:.0f}",
            f"{peak / 1e9:.1f} GB",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    if sys.argv[1:]:
        one_cut(sys.argv[1], int(sys.argv[2]))
    else:
        table(["Method", "Miss inside", "At the boundary", "Detail of `u = x`", "Time"], accuracy())
        table(["One cut on", "100,000", "A million", "Ratio", "Peak memory"], growth())
