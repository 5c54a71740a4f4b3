"""The commands that answer a question, as whole processes, against a VTK script of two gradients."""

import argparse
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np
from cases import grid_mesh, save_collection, tetrahedra
from timing import ours, process, table

PEER = """
import sys
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter
last = vtkXMLUnstructuredGridReader(file_name=sys.argv[1])
for name, result in ("u", "slope"), ("slope", "curvature"):
    gradient = vtkGradientFilter(input_connection=last.GetOutputPort(), result_array_name=result)
    gradient.SetInputScalars(0, name)
    last = gradient
writer = vtkXMLUnstructuredGridWriter(input_connection=last.GetOutputPort(), file_name=sys.argv[2])
writer.SetCompressorTypeToNone()  # as we write; compressing would be most of the script's time
writer.EncodeAppendedDataOff()
writer.Write()
"""
COMMANDS = "smoothness", "denoise", "decompose --scope mesh"
NOISE = 0.05  # so that `denoise` has all its work to do


def save(mesh, folder):
    """Write a noisy field alone, with a second field, and with a second step; return the files."""
    clean, rng = mesh["u"].copy(), np.random.default_rng(0)
    for name, file in ("u", "later.vtu"), ("u", "one.vtu"), ("v", "two.vtu"):
        mesh[name] = clean + NOISE * rng.standard_normal(len(clean))
        mesh.save(folder / file)
    series = save_collection(folder / "run.pvd", ["one.vtu", "later.vtu"])
    return folder / "one.vtu", folder / "two.vtu", series


def rows(cells, mesh, repeats):
    def run(command, source):
        with tempfile.TemporaryDirectory() as results:
            output = Path(results, "out" + source.suffix)
            if command is PEER:
                return process(sys.executable, "-c", PEER, source, output)
            return ours(*command.split(), source, "-o", output)

    def row(what, seconds, peak):
        memory = peak / mesh.n_points / 1e3
        return cells, what, f"{seconds:.1f}", f"{seconds / peer[0]:.2f}", f"{memory:.2f}"

    with tempfile.TemporaryDirectory() as folder:
        files = save(mesh, Path(folder))
        jobs = [(PEER, files[0]), *product(COMMANDS, files)]
        # The runs take turns, so that all meet the same machine.
        rounds = [{job: run(*job) for job in jobs} for _ in range(repeats)]
    best = {job: min(results[job] for results in rounds) for job in jobs}
    peer = best[jobs[0]]
    yield *row("The VTK script", *peer), "", ""
    for command in COMMANDS:
        one, *more = (best[command, file] for file in files)
        yield *row(f"`{command}`", *one), *(f"{seconds / one[0] - 1:.0%}" for seconds, _ in more)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1, help="take the best of so many runs")
    parser.add_argument("--nodes", type=int, default=490_000, help="about so many in each mesh")
    options = parser.parse_args()
    meshes = ("Triangles", grid_mesh, 2), ("Tetrahedra", tetrahedra, 3)
    table(
        ["Cells", "Command", "s", "÷ VTK", "Peak, kB a node", "A further field", "A further step"],
        (
            row
            for cells, make, d in meshes
            for row in rows(cells, make(round(options.nodes ** (1 / d))), options.repeats)
        ),
    )
