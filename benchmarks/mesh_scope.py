"""Four levels of detail fields on a million nodes, against SciPy's product with the operator."""

import time

import numpy as np
from cases import grid_mesh
from timing import best_of, table

import meshframelets as mf

if __name__ == "__main__":
    mesh = grid_mesh(1000)
    start = time.perf_counter()
    d = mf.decompose(mesh, "u", scope="mesh", levels=4)
    setup = time.perf_counter() - start
    operator, x = d._scales._signals[0].operator.step, np.ones(mesh.n_points)
    (bands,) = best_of(1, lambda: [d.detail(j) for j in d.levels])
    (product,) = best_of(30, lambda: operator @ x)
    row = f"{mesh.n_points:,}", f"{setup:.1f} s", f"{bands:.1f} s", f"{bands / product:.0f}"
    table(["Nodes", "Set-up", "Four detail fields", "In sparse products"], [row])
