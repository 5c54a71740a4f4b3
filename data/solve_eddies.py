"""Two-dimensional turbulence in a round basin 1,000 km across, 25 days after it was stirred."""

from pathlib import Path

import gmsh
import numpy as np
import pyvista as pv
from scipy.sparse import csr_matrix, diags
from scipy.sparse.linalg import splu
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridWriter

RADIUS, FINE, COARSE = 500e3, 4e3, 14e3  # m; the cells grow from west to east
SPEED, STIRRED = 0.3, 170e3  # the first eddies' root mean square in m/s, and their wavelength
DAYS, STEP = 25, 3600.0

gmsh.initialize()
gmsh.option.setNumber("General.Terminal", 0)
gmsh.model.occ.addDisk(0, 0, 0, RADIUS, RADIUS)
gmsh.model.occ.synchronize()
gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
gmsh.model.mesh.setSizeCallback(lambda _d, _t, x, *_: FINE + (COARSE - FINE) * (x / RADIUS + 1) / 2)
gmsh.model.mesh.generate(2)
gmsh.model.mesh.renumberNodes(*gmsh.model.mesh.computeRenumbering()[:2])
tags, places, _ = gmsh.model.mesh.getNodes()
points = places.reshape(-1, 3)[np.argsort(tags)].round()
cells = gmsh.model.mesh.getElementsByType(2)[1].reshape(-1, 3).astype(int) - 1
cells = cells[np.argsort(cells.min(axis=1), kind="stable")]
gmsh.finalize()

# Linear elements with a lumped mass: derivatives in each cell, and means at each node.
x, y = points[cells, 0], points[cells, 1]
across = np.roll(y, -1, 1) - np.roll(y, 1, 1), np.roll(x, 1, 1) - np.roll(x, -1, 1)
twice = (x * across[0]).sum(axis=1, keepdims=True)
where = np.repeat(np.arange(len(cells)), 3), cells.ravel()
dx, dy = (csr_matrix(((side / twice).ravel(), where)) for side in across)
area = np.abs(twice.ravel()) / 2
thirds = csr_matrix((np.repeat(area / 3, 3), where)).T
mass = thirds @ np.ones(len(cells))
mean = (diags(1 / mass) @ thirds).tocsr()
stiffness = (dx.T @ diags(area) @ dx + dy.T @ diags(area) @ dy).tocsr()
inside = np.hypot(*points.T[:2]) < RADIUS - 10  # the wall is free of stress
poisson = splu(stiffness[inside][:, inside].tocsc(), "MMD_AT_PLUS_A")


def velocity(vorticity):
    stream = np.zeros(len(points))
    stream[inside] = poisson.solve((mass * vorticity)[inside])
    return dy @ stream, -(dx @ stream)


def rate(vorticity):
    u, v = velocity(vorticity)
    # A biharmonic viscosity that follows the cells' size takes out what reaches them.
    friction = stiffness @ (0.004 * SPEED * mass**0.5 * (stiffness @ vorticity)) / mass
    return inside * (-mean @ (u * (dx @ vorticity) + v * (dy @ vorticity)) - friction)


rng = np.random.default_rng(0)
angle, phase = rng.uniform(0, 2 * np.pi, (2, 200))
waves = 2 * np.pi / STIRRED * rng.uniform(0.6, 1.4, 200) * np.array([np.cos(angle), np.sin(angle)])
w = inside * np.cos(points[:, :2] @ waves + phase).sum(axis=1)
w *= SPEED / np.sqrt(np.average(np.hypot(*velocity(w)) ** 2, weights=area))
for _ in range(round(DAYS * 86400 / STEP)):
    w = w + STEP * rate(w + STEP / 2 * rate(w + STEP / 3 * rate(w + STEP / 4 * rate(w))))

grid = pv.UnstructuredGrid({pv.CellType.TRIANGLE: cells}, points.astype(np.float32))
grid["vorticity"] = w.astype(np.float32)
grid["velocity"] = np.c_[*(mean @ part for part in velocity(w)), 0 * w].astype(np.float32)
grid.field_data["coordinate_units"] = ["m"]
writer = vtkXMLUnstructuredGridWriter(file_name=str(Path(__file__).with_name("eddies.vtu")))
writer.SetInputData(grid)
writer.EncodeAppendedDataOff()
writer.Write()
print(f"eddies.vtu: {grid.n_cells} cells, {grid.n_points} nodes")
