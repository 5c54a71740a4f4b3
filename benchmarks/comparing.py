"""Time `compare` against a PyVista script that only samples the nodes, and at ten times the size."""

import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import cases
import numpy as np
from timing import ours, process, table

import meshframelets as mf
from meshframelets.errors import collecting
from meshframelets.mesh.elements import Elements
from meshframelets.mesh.fields import Field
from meshframelets.methods.comparison import norms
from meshframelets.methods.comparison.difference import difference

SCRIPT = """
import sys
import pyvista as pv
a, b = map(pv.read, sys.argv[1:])
print(abs(b["u"] - b.sample(a)["u"]).max())
"""
FUNCTION = "import sys, meshframelets as mf; print(mf.compare(*sys.argv[1:], 'u'))"
# The points along a side of meshes of about 25,000 and 50,000 nodes, and of ten times as many.
SHAPES = {
    "triangles": (cases.grid_mesh, [(158, 224), (500, 707)]),
    "tetrahedra": (cases.tetrahedra, [(29, 37), (63, 79)]),
}
REPEATS = 7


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
            calls = [partial(ours, "compare", *files) for files in (small, large)]
            if not grading:
                calls += [
                    partial(process, sys.executable, "-c", x, *large) for x in (FUNCTION, SCRIPT)
                ]
            less, more, *others = measured(*calls)
            against = ["", "", ""]
            if others:
                (function, _), (peer, _) = others
                against = [f"{peer:.2f} s", f"{more[0] / peer:.2f}", f"{function / peer:.2f}"]
            yield (
                name + ", graded" * bool(grading),
                f"{more[0]:.2f} s",
                f"{more[1] / 1e6:.0f} MB",
                *against,
                *(f"{ratio:.1f}" for ratio in more / less),
            )


def sampled_norms():
    """Yield by how much sampled norms are off those by all Gauss points."""
    for name, (make, _) in SHAPES.items():
        for grading in None, graded:
            pair = [make(n) for n in ((100, 141) if name == "triangles" else (16, 21))]
            pair = [grading(mesh) for mesh in pair] if grading else pair
            found = []
            for most in 0, np.inf:
                with mock.patch.object(norms, "_MOST_POINTS", most), collecting():
                    meshes = [(mesh["u"], Elements(mf.read(mesh)[0], "native")) for mesh in pair]
                    found.append(difference(*(Field("u", u, 1, cells) for u, cells in meshes)))
            some, whole = found
            off = some.l2 / whole.l2 - 1, some.gradient / whole.gradient - 1
            yield (
                name + ", graded" * bool(grading),
                *(f"{x:.2%}" for x in (*off, some.sampling_error)),
            )


if __name__ == "__main__":
    print("Whole processes, on meshes of 250,000 and 500,000 nodes, and on a tenth of that.")
    header = ["Cells", "Command", "Memory", "PyVista", "Command ÷ PyVista", "mf.compare ÷ PyVista"]
    header += ["Time ÷ a tenth's", "Memory ÷ a tenth's"]
    with tempfile.TemporaryDirectory() as temporary:
        table(header, rows(Path(temporary)))
    table(["Cells", "L², off by", "Gradient, off by", "Stated error"], sampled_norms())
