"""The lid-driven cavity at Re 100, by OpenFOAM's simpleFoam with upwind convection, on three meshes."""

import sys
import tempfile
from pathlib import Path

import pyvista as pv

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.with_name("benchmarks")))
from studies_fv import cavity  # noqa: E402

COUNTS = {"coarse": 20, "medium": 30, "fine": 45}

(HERE / "cavity").mkdir(exist_ok=True)
with tempfile.TemporaryDirectory() as work:
    solves = cavity(Path(work), 100, "upwind", COUNTS.values())
    for name, (case, squares) in zip(COUNTS, solves, strict=True):
        reader = pv.OpenFOAMReader(case)
        reader.cell_to_point_creation = False
        reader.set_active_time_value(reader.time_values[-1])
        grid = reader.read()["internalMesh"]
        velocity = grid.cell_data["U"]
        grid.clear_data()
        grid.cell_data["U"] = velocity
        grid.save(HERE / "cavity" / f"{name}.vtu")
        print(f"{name}: the true L² error of the cell values is {squares['l2'].sum() ** 0.5:.3g}")
