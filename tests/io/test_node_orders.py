"""Volume cells of every order, from the formats and libraries that number their nodes otherwise."""

import meshio
import numpy as np
import pytest
import pyvista as pv
from exodus_files import EXODUS, POINTS, TET, exodus_cell, load, nodes_of, write
from numpy.testing import assert_allclose, assert_array_equal
from vtkmodules.vtkIOHDF import vtkHDFWriter
from vtkmodules.vtkIOIOSS import vtkIOSSReader
from vtkmodules.vtkIOLegacy import vtkUnstructuredGridWriter

import meshframelets as mf
from meshframelets.core.cell import HEXAHEDRON, QUADRILATERAL, TETRAHEDRON, WEDGE
from meshframelets.core.nodes import equispaced
from meshframelets.io.objects.vtk import to_vtk
from meshframelets.io.vtk.functions import combined
from meshframelets.mesh.grid import Grid
from meshframelets.mesh.kinds import CODES

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.errors.MeshFrameletsWarning")


def assert_vtk_interpolates(grid, f):
    """Inside the first cell, VTK's shape functions give `f`."""
    values = grid["u"][grid.get_cell(0).point_ids]
    cell = grid.GetCell(0)
    for at in np.random.default_rng(0).uniform(0.05, 0.3, (5, 3)):
        weights = np.zeros(len(values))
        cell.InterpolateFunctions(at, weights)
        x = weights @ pv.convert_array(cell.GetPoints().GetData())
        assert weights @ values == pytest.approx(f(*x), abs=1e-9)


@pytest.mark.parametrize("name", [name for name in EXODUS if name != "PYRAMID13"])
def test_exodus_elements_keep_their_polynomial(tmp_path, name):
    def f(x, y, z):
        # The bubble of one face tells these two elements from their smaller relatives.
        bubble = {"TETRA14": x * y * z, "WEDGE20": x * y * (1 - x - y) * z * (2 * z - 1)}.get(
            name, 0
        )
        return x * x - 2 * x * y + 3 * y * z + z + 5 * bubble

    d = mf.decompose(exodus_cell(tmp_path, name, f), "u", step=0)
    assert_vtk_interpolates(d.to_pyvista(), f)


# Not WEDGE21: that reader exchanges the centres of the two triangles, unlike libMesh.
@pytest.mark.parametrize("name", ["TETRA15", "WEDGE12", "HEX20", "HEX27", "PYRAMID13"])
def test_exodus_elements_agree_with_vtks_ioss_reader(tmp_path, name):
    path = write(tmp_path / "a.e", [(name, [list(range(len(nodes_of(name))))])])
    reader = vtkIOSSReader()
    reader.SetFileName(str(path))
    reader.ApplyDisplacementsOff()
    reader.Update()
    theirs, ours = pv.wrap(reader.GetOutputDataObject(0).GetPartition(0, 0)), load(path)[0]
    assert_array_equal(ours.types, theirs.celltypes)
    assert_allclose(POINTS[ours.connectivity], theirs.points[theirs.cell_connectivity])


def assert_straight(grid):
    """Each node lies where VTK expects it in the reference cell."""
    cell = grid.to_pyvista().GetCell(0)
    size = cell.GetNumberOfPoints()
    expected = np.reshape(cell.GetParametricCoords()[: 3 * size], (-1, 3))
    assert_allclose(grid.points[grid.connectivity], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("C3D10", TET),
        ("C3D15", "0 1 2 3 4 5 01 12 02 34 45 35 03 14 25"),
        ("C3D20", "0 1 2 3 4 5 6 7 01 12 23 03 45 56 67 47 04 15 26 37"),
    ],
)
def test_abaqus_quadratic_volumes(tmp_path, kind, words):
    corners = {"C3D10": TETRAHEDRON, "C3D15": WEDGE, "C3D20": HEXAHEDRON}[kind].corners
    x = [corners[list(map(int, word))].mean(axis=0) for word in words.split()]
    text = "*NODE\n" + "".join(f"{i}, {a}, {b}, {c}\n" for i, (a, b, c) in enumerate(x, 1))
    numbers = ", ".join(map(str, range(1, len(x) + 1)))
    (tmp_path / "a.inp").write_text(f"{text}*ELEMENT, TYPE={kind}\n1, {numbers}\n")
    assert_straight(mf.read(tmp_path / "a.inp")[0])


@pytest.mark.parametrize("suffix", ["post", "vol", "mdpa", "xdmf"])
def test_quadratic_tetrahedra_that_meshio_wrote(tmp_path, suffix):
    meshio.write_points_cells(
        tmp_path / f"a.{suffix}", nodes_of("TETRA10"), [("tetra10", [range(10)])]
    )
    assert_straight(mf.read(tmp_path / f"a.{suffix}")[0])


@pytest.mark.parametrize(
    "cell", [QUADRILATERAL, TETRAHEDRON, HEXAHEDRON, WEDGE], ids=lambda c: c.name
)
def test_functions_of_different_degree_share_the_richer_cells(cell):
    def function(name, degree):
        x = np.vstack([equispaced(cell, degree), equispaced(cell, degree) + 2])
        blocks = [(CODES[cell][1], np.arange(len(x)).reshape(2, -1))]
        return name, Grid.from_blocks(x, blocks, point_data={name: x[:, 0] ** degree + x[:, -1]})

    [(_, grid)] = combined([function("p", 2), function("u", 3)])
    x = grid.points[:, : cell.dimension]
    assert_allclose(grid.point_data["p"], x[:, 0] ** 2 + x[:, -1], atol=1e-12)
    assert grid.field_degrees == {"p": 2}


@pytest.mark.parametrize("version", [42, 51, "hdf"])
def test_cubic_hexahedra_in_every_version_that_vtk_writes(tmp_path, version):
    mesh = to_vtk(Grid.from_blocks(equispaced(HEXAHEDRON, 3), [(72, np.arange(64)[None])]))
    path = tmp_path / ("a.vtkhdf" if version == "hdf" else "a.vtk")
    writer = vtkHDFWriter() if version == "hdf" else vtkUnstructuredGridWriter()
    if version != "hdf":
        writer.SetFileVersion(version)
    writer.SetFileName(str(path))
    writer.SetInputData(mesh)
    writer.Write()
    ours, theirs = mf.read(path)[0], pv.read(path)
    assert_array_equal(ours.connectivity, theirs.cell_connectivity)


@pytest.mark.parametrize("name", ["quad16", "tetra35", "hexahedron64", "wedge40"])
def test_meshios_high_orders_are_gmshs(name):
    from meshframelets.io.gmsh import kinds, ordering

    family = {"q": kinds.QUAD, "t": kinds.TETRAHEDRON, "h": kinds.HEXAHEDRON, "w": kinds.PRISM}
    x = ordering.gmsh_nodes(kinds.Kind(family[name[0]], 3 + (name == "tetra35")))
    assert_straight(mf.read(meshio.Mesh(x / x.max(), [(name, [range(len(x))])]))[0])
