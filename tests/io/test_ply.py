import json
import struct

import numpy as np
import pytest
import pyvista as pv
from fuzzing import fuzz
from numpy.testing import assert_allclose, assert_array_equal

from meshframelets.errors import InputError, MeshFrameletsWarning
from meshframelets.io.surfaces import ply

FORMATS = ["ascii", "binary_little_endian", "binary_big_endian"]
LETTERS = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I"}
LETTERS |= {"float": "f", "double": "d"}
VERTICES = [(i / 3, i * i / 7, 0.1, 200 + i, -i, 4e9 + i, i / 4) for i in range(6)]
VERTEX = ["double x", "double y", "double z", "uchar red", "char c", "uint id", "float é"]
FACES = [[0, 1, 2], [1, 2, 3, 4], [5, 4, 3], [0, 1, 2, 3, 5]]


def load(path):
    return ply.read(path).load(0)


def encode(form, **elements):
    header, body = ["ply", f"format {form} 1.0", "comment end_header é"], []
    for name, (properties, records) in elements.items():
        header += [f"element {name} {len(records)}", *(f"property {p}" for p in properties)]
        for record in records:
            items = []
            for words, value in zip(map(str.split, properties), record, strict=True):
                if words[0] == "list":
                    items += [(words[1], len(value)), *((words[2], v) for v in value)]
                else:
                    items.append((words[0], value if words[0] in "float double" else int(value)))
            letters = "<>"["big" in form] + "".join(LETTERS[kind] for kind, _ in items)
            values = [value for _, value in items]
            line = " ".join(map(str, values)).encode() + b"\n"
            body.append(line if form == "ascii" else struct.pack(letters, *values))
    return "\n".join([*header, "end_header\n"]).encode() + b"".join(body)


def sample(form, faces=FACES):
    properties = ["short tag", "list uchar int vertex_indices", "list int float uv", "double q"]
    records = [(-i, face, [0.5] * (i % 3), i / 3) for i, face in enumerate(faces)]
    edges = (["list ushort uchar ends"], [([1, 2],), ([],)])
    return encode(form, vertex=(VERTEX, VERTICES), edge=edges, face=(properties, records))


@pytest.fixture
def read(tmp_path):
    def run(data):
        (tmp_path / "a é.ply").write_bytes(data)
        return load(tmp_path / "a é.ply")

    return run


@pytest.mark.parametrize("window", [3, 40, 1 << 18])
@pytest.mark.parametrize("form", FORMATS)
def test_every_property_is_as_stored(read, monkeypatch, form, window):
    monkeypatch.setattr(ply, "_WINDOW", window)
    with pytest.warns(MeshFrameletsWarning, match="element 'edge', list 'uv'"):
        grid = read(sample(form))
    table = np.array(VERTICES)
    assert_array_equal(grid.points, table[:, :3], strict=True)
    assert list(grid.point_data) == ["red", "c", "id", "é"]
    for values, column, dtype in zip(grid.point_data.values(), table.T[3:], "BbIf", strict=True):
        assert_array_equal(values, column.astype(dtype), strict=True)
    assert grid.types.tolist() == [5, 9, 5, 7]
    assert_array_equal(grid.connectivity, np.concatenate(FACES))
    assert_array_equal(grid.cell_data["tag"], -np.arange(4, dtype="i2"), strict=True)
    assert_array_equal(grid.cell_data["q"], np.arange(4) / 3)


@pytest.mark.parametrize("form", FORMATS)
def test_strips_join_the_faces(read, form):
    strips = (["list int int vertex_indices", "float q"], [([0, 1, 2, 3, -1, 3, 4, 5, -1], 2)])
    faces = (["list uchar uint vertex_index"], [([5, 0, 1],)])
    grid = read(encode(form, vertex=(VERTEX, VERTICES), tristrips=strips, face=faces))
    assert (grid.types.tolist(), grid.sizes.tolist()) == ([5, 6, 6], [3, 4, 3])
    assert grid.connectivity.tolist() == [5, 0, 1, 0, 1, 2, 3, 3, 4, 5]
    assert_array_equal(grid.cell_data["q"], [np.nan, 2, 2])


def test_a_point_cloud_has_no_cells(read):
    grid = read(encode(FORMATS[1], vertex=(VERTEX, VERTICES)))
    assert (len(grid.points), len(grid.types)) == (6, 0)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_make_no_difference(read, encoding, ending):
    grid = read(sample("ascii").decode().replace("\n", ending).encode(encoding))
    assert grid.same_mesh(read(sample("ascii"))) and "é" in grid.point_data


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"ply", b"OFF", "not a PLY"),
        (b"vertex 6", b"vertex 99999999999", "99,999,999,999 records"),
        (b"face 4", b"face 3", "more than the header"),
        (b"3 5 4 3", b"3 5 4 6", "out of range"),
        (b"3 5 4 3", b"3 5 4 1.5", "holds 1.5"),
        (b" 203 ", b" 256 ", "holds 256"),
        (b"double x", b"real x", "unknown type 'real'"),
        (b"vertex_indices", b"corners", "no list 'vertex_indices'"),
    ],
)
def test_bad_input_is_named(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(sample("ascii").replace(old, new))


@pytest.mark.parametrize("form", FORMATS)
def test_damage(tmp_path, form):
    data = sample(form)
    (tmp_path / "a.ply").write_bytes(data)
    cut, _ = fuzz(load, tmp_path / "a.ply", cuts=200, changes=300)
    # In text, only a cut inside the last number cannot be told.
    assert all(form == "ascii" and int(what.split()[2]) > len(data) - 4 for what, _ in cut)


@pytest.mark.parametrize(
    "name", ["meshlab_torus_quality", "meshlab_airplane_quality", "stanford_bunny_confidence"]
)
def test_corpus(corpus, name):
    grid, mesh = load(corpus / f"{name}.ply"), pv.read(corpus / f"{name}.ply")
    assert_array_equal(grid.points.astype("f4"), mesh.points)
    assert grid.points.dtype == ("f8" if "airplane" in name else "f4")
    assert_array_equal(grid.connectivity, mesh.regular_faces.ravel())
    if "meshlab" in name:
        assert_array_equal(grid.point_data["red"], mesh["RGBA"][:, 0], strict=True)
    entries = json.loads((corpus / "index.json").read_text())
    (expected,) = (entry["expected"] for entry in entries if entry["file"] == f"{name}.ply")
    corners = grid.points.astype(float)[mesh.regular_faces]
    low, side = corners.min((0, 1)), np.ptp(corners, axis=(0, 1)).max()
    areas = np.linalg.norm(np.cross(*np.diff(corners, axis=1).swapaxes(0, 1)), axis=1)
    weights = areas * (1 + (corners.mean(1) - low) @ [1, 2, 3] / side)
    means = grid.point_data[expected["field"]][mesh.regular_faces].mean(1)
    assert_allclose(np.average(means, weights=weights), expected["moment"], rtol=1e-6)
