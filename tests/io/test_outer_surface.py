import numpy as np
import pytest
import pyvista as pv
from exodus_files import exodus_cell
from meshes import box, total_energy

import meshframelets as mf
from meshframelets.core.cell import HEXAHEDRON, WEDGE
from meshframelets.core.lattices import lattice
from meshframelets.io.objects.vtk import to_vtk
from meshframelets.mesh.grid import Grid
from meshframelets.mesh.kinds import lobatto_points

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.errors.MeshFrameletsWarning")


def apart(code, x, u, **data):
    blocks = [(code, np.arange(x[..., 0].size).reshape(-1, x.shape[-2]))]
    return to_vtk(Grid.from_blocks(x.reshape(-1, 3), blocks, point_data={"u": u.ravel()}, **data))


def integral_of_square(mesh, **options):
    return total_energy(mf.decompose(mesh, "u", surface=True, cells="native", **options)).sum()


@pytest.mark.parametrize("bezier", [False, True])
@pytest.mark.parametrize(
    ("cell", "code", "orders", "exact"),
    [
        (HEXAHEDRON, 72, (3, 3, 3), 1 + 4 / 7),
        (HEXAHEDRON, 72, (2, 1, 3), 1 + 4 / 7),
        (WEDGE, 73, (2, 2, 3), 0.5 + (2 + 2**0.5) / 7),
    ],
)
def test_faces_keep_their_order_each_way(cell, code, orders, exact, bezier):
    x = lattice(cell, tuple(orders[axes.start] for axes in cell.axes)) / orders
    u = 1.0 * (x[:, 2] == 1) if bezier else x[:, 2] ** 3
    degrees = {"HigherOrderDegrees": np.array([orders], float)}
    mesh = apart(code + 7 * bezier, x, u, cell_data=degrees)
    assert integral_of_square(mesh) == pytest.approx(exact)


def test_faces_on_lobatto_points():
    x = lobatto_points(4)[lattice(HEXAHEDRON, 4)]
    assert integral_of_square(apart(72, x, x[:, 2] ** 4)) == pytest.approx(1 + 4 / 9)


@pytest.mark.parametrize("order", [1, 3])
def test_faces_at_hanging_nodes_are_not_outer(order):
    unit = lattice(HEXAHEDRON, order) / order
    x = np.array([unit - [1, 0, 0], *((unit + corner) / 2 for corner in HEXAHEDRON.corners)])
    assert integral_of_square(apart(72, x, np.ones(x.shape[:2]))) == pytest.approx(10)


@pytest.mark.parametrize(
    ("name", "exact"),
    [("TETRA15", (2 + 3**0.5) / 30), ("WEDGE21", 0.5 + (2 + 2**0.5) / 5)],
)
def test_faces_with_bubbles(tmp_path, name, exact):
    path = exodus_cell(tmp_path, name, lambda x, y, z: z * z)
    assert integral_of_square(path, step=0) == pytest.approx(exact)


def test_collapsed_hexahedra_have_no_faces_inside():
    pyramids = box(14)
    cells = pyramids.cells_dict[14][:, [0, 1, 2, 3, 4, 4, 4, 4]]
    mesh = pv.UnstructuredGrid({12: cells}, pyramids.points)
    assert len(mf.read(mesh, surface=True)[0].types) == 24
