"""Time `compare` against a PyVista script that only samples the nodes, and at ten times the size."""

import sys
import tempfile
from pathlib import Path

import cases
import numpy as np
from timing import ours, process, table

SCRIPT = """
import sys
import pyvista as pv
a, b = map(pv.read, sys.argv[1:])
print(abs(b["u"] - b.sample(a)["u"]).max())
"""
# The points along a side of meshes of about 25,000 and 50,000 nodes, and of ten times as many.
SHAPES = {
    "triangles": (cases.grid_mesh, [(158, 224), (500, 707)]),
    "tetrahedra": (cases.tetrahedra, [(29, 37), (63, 79)]),
}
REPEATS = 5


def graded(mesh):
    """Crowd the points towards the origin, where the cells become a million times smaller or more."""
    x = np.array(mesh.points)
    mesh.points = x * x.max(axis=1, keepdims=True) ** 4
    mesh["u"] = np.linalg.norm(mesh.points, axis=1) ** 0.6 + cases.waves(*mesh.points.T[:2])
    return mesh


def measured(*calls):
    """Return each call's least time and memory, taking turns so that all meet the same machine."""
    return np.min([[call() for call in calls] for _ in range(REPEATS)], axis=0)


def rows(folder):
    for name, (make, sizes) in SHAPES.items():
        for grading in None, graded:
            small, large = (
                [
                    cases.save_raw(grading(make(n)) if grading else make(n), folder / f"{n}.vtu")
                    for n in pair
                ]
                for pair in sizes
            )
            calls = [lambda files=files: ours("compare", *files) for files in (small, large)]
            if not grading:
                calls.append(lambda files=large: process(sys.executable, "-c", SCRIPT, *files))
            less, more, *peer = measured(*calls)
            against = (f"{peer[0][0]:.2f} s", f"{more[0] / peer[0][0]:.2f}") if peer else ("", "")
            yield (
                name + ", graded" * bool(grading),
                f"{more[0]:.2f} s",
                f"{more[1] / 1e6:.0f} MB",
                *against,
                *(f"{ratio:.1f}" for ratio in more / less),
            )


if __name__ == "__main__":
    print("Whole processes, on meshes of 250,000 and 500,000 nodes, and on a tenth of that.")
    header = ["Cells", "compare", "Memory", "PyVista", "Ratio", "Time, × 10", "Memory, × 10"]
    with tempfile.TemporaryDirectory() as temporary:
        table(header, rows(Path(temporary)))
