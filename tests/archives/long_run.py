"""A run with all that makes salvage hard. When format 2 was current, this wrote v2_long.mfz."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import meshframelets as mf
from meshframelets.io.writing.vtk import write_vtu
from meshframelets.mesh.grid import Grid


def square(n, stretch):
    index = np.arange(n * n).reshape(n, n)
    points = np.c_[index.ravel() // n * stretch, index.ravel() % n, 0 * index.ravel()] / (n - 1)
    return Grid.from_blocks(
        points, [(9, index[:-1, :-1].reshape(-1, 1) + np.array([0, n, n + 1, 1]))]
    )


def steps():
    """Yield meshes and uneven times. The mesh moves, returns and is refined; a field comes and goes."""
    rng = np.random.default_rng(0)
    for step in range(40):
        grid, time = square(6 + (step >= 34), 1 + 0.5 * (step in (20, 21, 22))), step**1.5 / 64
        x, y, _ = grid.points.T
        grid.point_data = {"u": np.sin(3 * x + y + time), "part": (x > 0.5) + step // 9}
        grid.cell_data = {"raw": rng.integers(0, 256, len(grid.types), np.uint8)}
        if 5 <= step < 12:
            grid.point_data["late"] = np.cos(x * y * step).astype("f4")
        grid.roles = {"PointData.Scalars": "u"}
        yield grid, time


def main(target):
    with tempfile.TemporaryDirectory() as folder:
        entries = ""
        for step, (grid, time) in enumerate(steps()):
            write_vtu(Path(folder, f"{step}.vtu"), grid)
            entries += f'<DataSet timestep="{time!r}" file="{step}.vtu"/>'
        text = f'<VTKFile type="Collection"><Collection>{entries}</Collection></VTKFile>'
        (run := Path(folder, "run.pvd")).write_text(text)
        mf.compress(run, target, rel_tol=1e-2)


if __name__ == "__main__":
    main(sys.argv[1])
