import meshio
import numpy as np
import pytest
import pyvista as pv
from conftest import import_gmsh
from numpy.testing import assert_allclose, assert_array_equal
from vtk_oracle import unstructured

from meshframelets.errors import InputError, MeshFrameletsWarning, OutputError
from meshframelets.io.objects.meshio import from_meshio, to_meshio
from meshframelets.io.vtk import xml as vtk_xml
from meshframelets.mesh.grid import Grid

gmsh = import_gmsh()

POINTS = np.arange(40.0).reshape(20, 2)


@pytest.fixture(scope="module")
def elements():
    gmsh.initialize(interruptible=False)
    yield gmsh.model.mesh
    gmsh.finalize()


@pytest.mark.parametrize("degree", [3, 4, 5, 8])
@pytest.mark.parametrize("family", ["Line", "Triangle", "Quadrangle", "Tetrahedron", "Hexahedron"])
def test_gmsh_nodes_land_where_vtk_has_them(elements, family, degree):
    code = elements.getElementType(family, degree)
    _, dimension, _, size, nodes, _ = elements.getElementProperties(code)
    nodes = nodes.reshape(size, dimension)
    nodes = (nodes - nodes.min()) / np.ptp(nodes)
    name = meshio.gmsh.gmsh_to_meshio_type[code]
    grid = from_meshio(meshio.Mesh(nodes, [(name, [range(size)])]))
    code = 68 if family == "Line" else grid.types[0]
    mesh = pv.UnstructuredGrid([size, *grid.connectivity], [code], grid.points)
    expected = np.reshape(mesh.GetCell(0).GetParametricCoords(), (-1, 3))
    assert_allclose(grid.points[grid.connectivity], expected, atol=1e-12)


def test_a_gmsh_wedge18_is_reordered(elements):
    nodes = elements.getElementProperties(13)[4].reshape(18, 3)
    mesh = meshio.Mesh(nodes, [("wedge18", [range(18)])], cell_data={"gmsh:geometrical": [[1]]})
    ordered = nodes[from_meshio(mesh).connectivity]
    ends = [[0, 1, 2, 3, 4, 5, 0, 1, 2, 0, 1, 2], [1, 2, 0, 4, 5, 3, 3, 4, 5, 4, 5, 3]]
    assert_allclose(ordered[6:], ordered[ends].mean(0))


@pytest.mark.parametrize(("name", "size"), [("pyramid14", 14), ("triangle10", 9), ("wedge40", 24)])
def test_other_types_are_refused_by_name(name, size):
    with pytest.raises(InputError, match=name):
        from_meshio(meshio.Mesh(POINTS, [(name, np.zeros((1, size), int))]))


@pytest.mark.parametrize("cell", [[0, 1, 20], [0, 1, -1], [0, 1, 1.5], [0, 1], ["a", "b", "c"]])
def test_bad_cells(cell):
    with pytest.raises(InputError):
        from_meshio(meshio.Mesh(POINTS, [("triangle", [cell])]))


def test_odd_arrays():
    ragged = np.array([[0, 1, 2, 3, 4], [5, 6, 7]], object)
    blocks = [("triangle", np.array([[0, 1, 2]], ">u8")), ("line", []), ("polygon", ragged)]
    data = {
        "column": np.arange(20, dtype=">f8")[:, None],
        "half": np.ones(20, "f2"),
        "flag": np.ones(20, bool),
        "tensor": np.ones((20, 2, 2), ">i2"),
        "word": np.array([b"\xe9"] * 20),
    }
    mesh = meshio.Mesh(POINTS.astype(">f4"), blocks, data, field_data={"t": 2.5, "odd": {}})
    mesh.cell_data["q"] = [None, np.zeros(0), np.array([[1.0], [2.0]])]
    with pytest.warns(MeshFrameletsWarning) as notes:
        grid = from_meshio(mesh)
    assert len(notes) == 2
    assert (grid.types.tolist(), grid.sizes.tolist()) == ([5, 7, 7], [3, 5, 3])
    assert [v.dtype for v in grid.point_data.values()] == ["f8", "f4", "u1", "i2", "U1"]
    assert [v.shape[1:] for v in grid.point_data.values()] == [(), (), (), (4,), ()]
    assert grid.points.dtype == "f4" and grid.point_data["word"][0] == "é"
    assert_array_equal(grid.cell_data["q"], [np.nan, 1, 2])
    assert {name: v.tolist() for name, v in grid.field_data.items()} == {"t": [2.5]}


def test_round_trip_keeps_the_cell_order(tmp_path):
    mesh = unstructured()
    mesh.cell_data["id"] = np.arange(mesh.n_cells)
    mesh.save(tmp_path / "a.vtu")
    grid = vtk_xml.read(tmp_path / "a.vtu").load(0)
    theirs = to_meshio(grid)
    back = from_meshio(theirs)
    for name in ("points", "types", "offsets", "connectivity", "faces", "face_offsets"):
        assert_array_equal(getattr(back, name), getattr(grid, name))
    assert_array_equal(back.cell_data["id"], range(6))
    assert not any(np.shares_memory(theirs.points, g.points) for g in (grid, back))


def test_meshio_writes_the_cells_that_we_hold(tmp_path):
    sizes = [(69, 10), (13, 6), (69, 15), (34, 7), (24, 10), (5, 3)]
    grid = Grid.from_blocks(POINTS, [(code, np.arange(n)[None]) for code, n in sizes])
    to_meshio(grid).write(tmp_path / "a.vtu")
    written = vtk_xml.read(tmp_path / "a.vtu").load(0)
    for other in (written, from_meshio(to_meshio(grid))):
        assert_array_equal(other.types, [69, 13, 69, 69, 24, 5])
        assert_array_equal(other.connectivity, grid.connectivity)


def test_cells_that_meshio_lacks():
    (block,) = to_meshio(Grid.from_blocks(POINTS, [(8, np.arange(4)[None])])).cells
    assert (block.type, block.data.tolist()) == ("quad", [[0, 1, 3, 2]])
    with pytest.raises(OutputError, match="triangle strip"):
        to_meshio(Grid.from_blocks(POINTS, [(6, np.arange(4)[None])]))
