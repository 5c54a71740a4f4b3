"""`decompose` as a whole process, against a bare VTK script that reads and writes as much."""

import sys
import tempfile
from pathlib import Path

from cases import grid_mesh, save_raw, save_series, tetrahedra
from timing import ours, process, table

# Reads the input, and writes raw appended data of the size that it is told.
BARE = """
import sys
import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter
source, target, missing = sys.argv[1:]
reader = vtkXMLUnstructuredGridReader()
reader.SetFileName(source)
reader.Update()
mesh = reader.GetOutput()
for i in range(round(int(missing) / 8 / mesh.GetNumberOfPoints())):
    array = numpy_to_vtk(np.full(mesh.GetNumberOfPoints(), 1.5))
    array.SetName(f"filler{i}")
    mesh.GetPointData().AddArray(array)
writer = vtkXMLUnstructuredGridWriter()
writer.SetFileName(target)
writer.SetInputData(mesh)
writer.SetEncodeAppendedData(False)
writer.SetCompressorTypeToNone()
writer.SetHeaderTypeToUInt64()
writer.Write()
"""


def fresh(target, call, repeats=3):
    """Return the best time and its memory; replacing a file would add the time to free it."""
    runs = []
    for _ in range(repeats):
        target.unlink(missing_ok=True)
        runs.append(call())
    return min(runs)


def snapshot(folder, mesh, kind):
    source, target = save_raw(mesh, folder / "in.vtu"), folder / "out.vtu"
    time, memory = fresh(target, lambda: ours("decompose", source, "-o", target))
    size = target.stat().st_size
    bare, _ = fresh(
        target,
        lambda: process(sys.executable, "-c", BARE, source, target, size - source.stat().st_size),
    )
    cells = f"{mesh.n_cells:,} {kind}"
    return cells, f"{size / 1e6:,.0f}", f"{time:.2f}", f"{time / bare:.2f}", f"{memory / 1e6:,.0f}"


def series(folder, steps):
    source = save_series(grid_mesh(300), folder / "run.pvd", steps)
    archive = folder / "out.mfz"
    peaks = [
        ours("decompose", source, "-o", folder / f"out{steps}.pvd")[1],
        # Twice, as the first run may compile the kernels.
        fresh(archive, lambda: ours("compress", source, "-o", archive, "--rel-tol", 1e-4), 2)[1],
    ]
    return steps, *(f"{peak / 1e6:,.0f}" for peak in peaks)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        sizes = [(101, 4), (317, 4), (317, 1), (1001, 1), (2238, 1)]
        header = ["Cells", "Output, MB", "s", "÷ bare VTK", "Peak memory, MB"]
        rows = [snapshot(folder, grid_mesh(n, p), f"triangles of degree {p}") for n, p in sizes]
        table(header, [*rows, snapshot(folder, tetrahedra(96), "tetrahedra of degree 1")])
        header = ["Steps of 90,000 nodes", "`decompose`, peak MB", "`compress`, peak MB"]
        table(header, (series(folder, steps) for steps in (10, 100)))
    start = min(ours("--help")[0] for _ in range(20))
    numpy = min(process(sys.executable, "-c", "import numpy")[0] for _ in range(20))
    table(
        ["Start", "ms", "÷ importing NumPy"],
        [["`meshframelets --help`", f"{start * 1e3:.0f}", f"{start / numpy:.2f}"]],
    )
