import meshio
import numpy as np
import pytest
import pyvista as pv
from fuzzing import fuzz
from numpy.testing import assert_array_equal
from vtk_files import LEGACY_TRIANGLE as TRIANGLE
from vtk_files import write_legacy as write
from vtk_oracle import assert_equals_vtk, lattice, polydata, unstructured, vtk_read, with_arrays

from meshframelets.errors import InputError, MeshFrameletsWarning
from meshframelets.io.vtk.legacy import read, read_grid

MESHES = {
    "unstructured": unstructured,
    "polydata": polydata,
    "image": lambda: lattice("image", (4, 3, 2)),
    "rectilinear": lambda: lattice("rectilinear", (4, 1, 3)),
    "structured": lambda: lattice("structured", (4, 3, 1)),
}
every_encoding = pytest.mark.parametrize(
    "encoding", [(42, False), (42, True), (51, False), (51, True)], ids=str
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mesh.vtk"


def load(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_grid(path)


@every_encoding
@pytest.mark.parametrize("kind", MESHES)
def test_every_dataset(path, kind, encoding):
    mesh = with_arrays(MESHES[kind]())
    assert_equals_vtk(read_grid(write(mesh, path, *encoding)), mesh)


@every_encoding
def test_every_attribute(path, encoding):
    mesh = polydata()
    rng = np.random.default_rng(0)
    for data, table, rows, roles in [
        (mesh.point_data, mesh.GetPointData(), mesh.n_points, {"Tensors": 9, "TCoords": 2}),
        (mesh.cell_data, mesh.GetCellData(), mesh.n_cells, {"Tensors": 6, "Normals": 3}),
    ]:
        arrays = {role: rng.integers(0, 99, (rows, k)) / 4 for role, k in roles.items()}
        arrays["Scalars"] = rng.integers(0, 256, (rows, 3)).astype(np.uint8)
        arrays["GlobalIds"] = arrays["PedigreeIds"] = np.arange(rows)
        for role, values in arrays.items():
            data.set_array(values, role.lower())
            getattr(table, f"Set{role}")(table.GetArray(role.lower()))
    content = write(mesh, path, *encoding).read_bytes()
    assert all(word in content for word in (b"COLOR_SCALARS", b"TENSORS6", b"PEDIGREE_IDS"))
    assert_equals_vtk(read_grid(path), mesh)


@every_encoding
def test_empty_datasets(path, encoding):
    for mesh in (pv.UnstructuredGrid(), pv.PolyData()):
        grid = read_grid(write(mesh, path, *encoding))
        assert (grid.points.shape, len(grid.types)) == ((0, 3), 0)


@every_encoding
def test_lagrange_hexahedron_as_vtk_reads_it(path, encoding):
    write(unstructured([(72, range(64))], 64), path, *encoding)
    assert_equals_vtk(read_grid(path), vtk_read(path))


def test_corpus_equals_vtk(corpus):
    files = sorted(corpus.rglob("*.vtk"))
    assert files
    for file in files:
        assert_equals_vtk(read(file).load(0), vtk_read(file))


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("version", ["4.2", "5.1"])
def test_written_by_meshio(path, version, binary):
    cells = [("triangle", [[0, 1, 2], [2, 1, 3]]), ("line", [[0, 3]])]
    mesh = meshio.Mesh(np.eye(4, 3), cells, {"u": np.arange(4) / 3}, {"tag": [[1, 2], [3]]})
    meshio.vtk.write(path, mesh, fmt_version=version, binary=binary)
    assert_equals_vtk(read_grid(path), vtk_read(path))


@pytest.mark.parametrize(
    "change",
    [
        str.lower,
        lambda text: text.replace("\n", "\r\n"),
        lambda text: text.replace("\n", "\r"),
        lambda text: text.replace("a title", ""),
        lambda text: text.replace("2.0", "1.0").replace("float\n", "float ").replace("0 ", "0\t"),
        lambda text: text.replace("double", "double 1"),
        lambda text: text.replace("LOOKUP_TABLE default\n", ""),
        lambda text: text.replace("1 2 3", "0.1D+01 +2. 3E0"),
        lambda text: text.replace("SCALARS u", "FIELD f 2\nNULL_ARRAY\nu 1 3").replace(
            "LOOKUP_TABLE default", ""
        ),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
    ],
)
def test_dialects(path, change):
    grid = load(path, change(TRIANGLE))
    assert_array_equal(grid.points, [[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    assert (grid.connectivity.tolist(), grid.point_data["u"].tolist()) == ([0, 1, 2], [1, 2, 3])


@pytest.mark.parametrize("name", [b"\xe0%20b", "à%20b".encode(), b"%C3%A0%20b"])
def test_names(path, name):
    assert list(load(path, TRIANGLE.encode().replace(b" u ", b" %s " % name)).point_data) == ["à b"]


def test_notes(path):
    with pytest.warns(MeshFrameletsWarning, match="colour table 'mine' was skipped"):
        grid = load(path, TRIANGLE + "LOOKUP_TABLE mine 1\n0 0 1 1\nSCALARS w int\n4 5 6\n")
    assert grid.point_data["w"].tolist() == [4, 5, 6]
    with pytest.warns(MeshFrameletsWarning, match="no line break"):
        load(path, TRIANGLE.rstrip())


def test_rational_weights_are_known_by_name(path):
    grid = load(path, TRIANGLE + "FIELD f 1\nRationalWeights 1 3 double\n1 2 1\n")
    assert grid.roles["PointData.RationalWeights"] == "RationalWeights"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3 0 1 2", "3 0 1 3", "point 3, which is out of range"),
        ("3 0 1 2", "2 0 1 2", "sizes in CELLS do not add up"),
        ("CELLS 1", "CELLS 2", "sizes in CELLS do not add up"),
        ("\n5\n", "\n261\n", "unknown VTK type 261"),
        ("CELL_TYPES 1\n5", "", "no CELL_TYPES"),
        ("CELL_TYPES 1\n5", "CELL_TYPES 2\n5 5", "2 CELL_TYPES for 1 CELLS"),
        ("POINTS 3", "POINTS 2", "'0' after POINTS"),
        ("POINTS 3", "POINTS 4", "'CELLS' where a number"),
        ("POINTS 3", "POINTS -3", "not a count"),
        ("POINTS 3", "POINTS 3000000000000", "cut short"),
        ("POINT_DATA 3", "CELL_DATA 3", "3 values for 1 cells"),
        ("POINT_DATA 3", "", "before any POINT_DATA"),
        ("1 2 3\n", "1 2\n", "cut short"),
        ("double", "complex", "unsupported type 'complex'"),
        ("ASCII", "TEXT", "ASCII or BINARY"),
        ("UNSTRUCTURED_GRID", "TABLE", "'TABLE' is not supported"),
        ("# vtk", "<?xml", "not a legacy VTK file"),
    ],
)
def test_bad_input_is_named(path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(path, TRIANGLE.replace(old, new))


def test_false_claims_are_refused_before_allocating(path):
    data = write(unstructured(), path, binary=True).read_bytes()
    with pytest.raises(InputError, match="cut short"):
        load(path, data.replace(b"POINTS 12", b"POINTS 12000000000000"))
    text = write(MESHES["image"](), path).read_text()
    with pytest.raises(InputError, match="holds no data"):
        load(path, text.replace("4 3 2", "99999 99999 99999"))


@pytest.mark.parametrize(
    ("kind", "encoding"),
    [
        ("unstructured", (42, False)),
        ("unstructured", (51, True)),
        ("polydata", (42, True)),
        ("polydata", (51, False)),
        ("image", (51, True)),
        ("rectilinear", (51, False)),
    ],
)
def test_damage(path, kind, encoding):
    whole = read_grid(write(with_arrays(MESHES[kind]()), path, *encoding))
    cut, _ = fuzz(read_grid, path, cuts=60, changes=150)
    # The format has no end mark, so a cut between sections leaves a valid, smaller file.
    for description, grid in cut:
        for name, values in (grid.point_data | grid.cell_data).items():
            expected = (whole.point_data | whole.cell_data)[name]
            assert_array_equal(values[:-1], expected[:-1], description)
