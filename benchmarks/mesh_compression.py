"""What --mesh-tol saves: ``python benchmarks/mesh_compression.py [--against FOLDER] [FILE ...]``.

Whole archives are compared with those that keep the mesh exact, written by this
package or by the one in FOLDER. Draco gets welded triangles that are oriented alike, with high-order
ones split at their nodes, and the fewest bits that keep every point within its bound.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import DracoPy
import numpy as np
import pyvista as pv
from timing import table

import meshframelets as mf
from meshframelets.codec.geometry.heights import heights_and_bounds
from meshframelets.mesh.kinds import kind_of
from meshframelets.mesh.welding import weld

TOLERANCE = 1e-3
DATA = Path(__file__).parents[1] / "data"
OTHER = f"import sys, meshframelets as mf; mf.compress(*sys.argv[1:], rel_tol={TOLERANCE})"


def draco(grid):
    """Return Draco's bytes for a mesh of triangles of one degree, or None for any other."""
    if np.ptp(grid.sizes) or not np.isin(grid.types, (5, 22, 69)).all():
        return None
    size = int(grid.sizes[0])
    small = grid.connectivity.reshape(-1, size)[:, kind_of(int(grid.types[0]), size).small]
    small = small.reshape(-1, 3)
    small = weld(grid.points, np.r_[small[:, :2], small[:, 1:]])[small]
    used, faces = np.unique(small, return_inverse=True)
    points = (grid.points[used] - grid.points.min(axis=0)).astype(float)
    surface = pv.PolyData.from_regular_faces(points, faces.reshape(-1, 3))
    faces = surface.compute_normals(consistent_normals=True).regular_faces
    bounds = TOLERANCE * heights_and_bounds(grid, TOLERANCE)[0][used]
    for bits in range(1, 31):
        step = points.max() / (2**bits - 1)
        if (np.linalg.norm(np.rint(points / step) * step - points, axis=1) <= bounds).all():
            break
    return len(DracoPy.encode(points, faces, quantization_bits=bits, compression_level=10))


def timed(series, path, **options):
    """Return the report, and the least processor time of two runs."""
    times = []
    for _ in range(2):
        start = time.process_time()
        report = mf.compress(series, path, rel_tol=TOLERANCE, **options)
        times.append(time.process_time() - start)
    return report["bytes"], min(times)


def row(file, folder, against):
    exact, before = timed(file, folder / "exact.mfz")
    moved, after = timed(file, folder / "moved.mfz", mesh_tol=TOLERANCE)
    total = exact["total"]
    if against:
        command = [
            sys.executable,
            "-W",
            "ignore",
            "-c",
            OTHER,
            file.absolute(),
            folder / "other.mfz",
        ]
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": against}, check=True)
        total = (folder / "other.mfz").stat().st_size
    series = mf.read(file)
    peer = draco(series[0]) if len(series) == 1 else None
    sizes = exact["mesh"], moved["mesh"], peer, total, moved["total"]
    texts = [f"{size:,}" if size else "" for size in sizes]
    ratio = total / moved["total"]
    return [file.name, *texts, f"{ratio:.2f}", f"{after / before:.2f}"], ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, default=[DATA / "flow.vtu"])
    parser.add_argument("--against", metavar="FOLDER", type=os.path.abspath)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mf.MeshFrameletsWarning)
    with tempfile.TemporaryDirectory() as folder:
        found = [row(file, Path(folder), arguments.against) for file in arguments.files]
    rows, ratios = zip(*found, strict=True)
    table(
        ["File", "Exact mesh", "Moved mesh", "Draco", "Exact archive", "Archive", "Gain", "Time"],
        rows,
    )
    print(f"Geometric mean of the gain: {np.exp(np.log(ratios).mean()):.2f}")


if __name__ == "__main__":
    main()
