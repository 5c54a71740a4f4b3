"""Half of a steel plate in tension, with a hole and a sharp shoulder, on three meshes. Units: N, mm."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import gmsh
import numpy as np

SIZES = {"coarse": 4.0, "medium": 2.6, "fine": 1.7}
FOLDER = Path(__file__).with_name("plate")
STEP = """*MATERIAL, NAME=STEEL
*ELASTIC
210000, 0.3
*SOLID SECTION, ELSET=PLATE, MATERIAL=STEEL
1
*STEP
*STATIC
*BOUNDARY
LEFT, 1, 1
MIDDLE, 2, 2
RIGHT, 1, 1, 0.04
*NODE OUTPUT, OUTPUT=2D
U
*ELEMENT OUTPUT, OUTPUT=2D
S, NOE
*END STEP
"""


def mesh(size):
    """Return the points, and the quadratic triangles by numbers from 1."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    occ = gmsh.model.occ
    waste = [(2, occ.addDisk(24, 0, 0, 9, 9)), (2, occ.addRectangle(52, 14, 0, 28, 10))]
    occ.cut([(2, occ.addRectangle(0, 0, 0, 80, 24))], waste)
    occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.option.setNumber("Mesh.ElementOrder", 2)
    gmsh.model.mesh.generate(2)
    gmsh.model.mesh.renumberNodes()
    tags, points, _ = gmsh.model.mesh.getNodes()
    cells = gmsh.model.mesh.getElements(2)[2][0].reshape(-1, 6)
    gmsh.finalize()
    return points.reshape(-1, 3)[np.argsort(tags)], cells


FOLDER.mkdir(exist_ok=True)
for name, size in SIZES.items():
    points, cells = mesh(size)
    x, y, _ = points.T
    lines = ["*NODE", *(f"{i}, {p[0]:.9f}, {p[1]:.9f}, 0" for i, p in enumerate(points, 1))]
    lines += ["*ELEMENT, TYPE=CPS6, ELSET=PLATE"]
    lines += [", ".join(map(str, [i, *cell])) for i, cell in enumerate(cells, 1)]
    for side, gaps in {"LEFT": x, "MIDDLE": y, "RIGHT": x - 80}.items():
        lines += [f"*NSET, NSET={side}", *map(str, np.flatnonzero(abs(gaps) < 1e-6) + 1)]
    with tempfile.TemporaryDirectory() as work:
        Path(work, "plate.inp").write_text("\n".join([*lines, STEP]))
        subprocess.run(["ccx", "plate"], cwd=work, check=True, stdout=subprocess.DEVNULL)
        shutil.copy(Path(work, "plate.frd"), FOLDER / f"{name}.frd")
