"""Long smooth runs that are made step by step, and the memory to compress and decode them."""

import sys
from dataclasses import replace

import numpy as np
from cases import square, waves
from run_cases import Run
from timing import process

import meshframelets as mf


def smooth(side, steps):
    """Return moving `waves` on `side`² nodes, as a `Run` whose values are a generator."""
    points, cells = square(side)
    types, offsets = np.full(len(cells), 5, np.uint8), 3 * np.arange(len(cells) + 1)
    times = 0.05 * np.arange(steps)
    values = (waves(*points.T[:2], t) for t in times)
    return Run(points, types, offsets, cells.ravel(), times, values, False)


def _with_vector(mesh):
    (x, y, _), u, t = mesh.points.T, mesh.point_data["u"], mesh.time
    return replace(mesh, point_data={"u": u, "U": np.c_[y * u, np.sin(5 * x * y - t), u * u]})


def peaks(path, side, steps, vector):
    """Return the peak bytes of a process that writes such a run, and of one that decodes it."""
    jobs = [side, steps, int(vector)], []
    return [process(sys.executable, __file__, path, *job)[1] for job in jobs]


if __name__ == "__main__":
    if sys.argv[2:]:
        side, steps, vector = map(int, sys.argv[2:])
        meshes = smooth(side, steps).meshes()
        mf.compress(map(_with_vector, meshes) if vector else meshes, sys.argv[1], rel_tol=1e-4)
    else:
        for _ in mf.decompress(sys.argv[1]):
            pass
