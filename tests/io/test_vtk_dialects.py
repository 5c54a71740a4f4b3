"""Files that bend the format, and that VTK reads all the same."""

import base64
import gzip
import re
import struct

import numpy as np
import pytest
import pyvista as pv
from vtk_files import FIELD, LEGACY_TRIANGLE, TRIANGLE, with_binary_field, write_legacy, write_xml
from vtk_oracle import assert_equals_vtk, lattice, polydata, unstructured, vtk_read, with_arrays
from vtkmodules.vtkCommonCore import vtkVariantArray
from vtkmodules.vtkIOLegacy import vtkCompositeDataWriter

import meshframelets as mf
from meshframelets.io.reading import open_steps


def written(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_read_as_vtk_does(path):
    theirs = vtk_read(path)
    assert theirs.GetNumberOfCells()
    assert_equals_vtk(open_steps(path).load(0), theirs)


def test_salome_writes_blanks_for_the_lengths_of_raw_arrays(tmp_path):
    kinds, raw = {"Float64": "<f8", "Float32": "<f4", "Int32": "<i4"}, bytearray()

    def appended(match):
        offset = len(raw)
        raw.extend(b"    " + np.array(match[3].split(), kinds[match[2]]).tobytes())
        return f'{match[1]}"appended" offset="{offset}">'

    text = re.sub(r'(<DataArray type="(\w+)"[^>]*)"ascii">([^<]*)', appended, TRIANGLE)
    head = text.replace("</VTKFile>", '<AppendedData encoding="raw">\n_').rstrip().encode()
    tail = b"    \n</AppendedData>\n</VTKFile>\n"
    assert_read_as_vtk_does(written(tmp_path / "x.vtu", head + raw + tail))


def inline(length, *values):
    data = struct.pack(f"<I{len(values)}d", length, *values)
    return '"binary">' + base64.b64encode(data).decode()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("format=", "Format="),
        (' format="ascii"', ""),
        ('"ascii"', '"text"'),
        ("1 2 3", "-1.0E+00-2.5E-01-3.0E+00"),
        ("1 2 3", "1 2 3 4"),
        ("0 1 2<", "0 1 2 0<"),
        ("0 1 0</", "0 1 0 7 7</"),
        ('Points="3"', 'Points=" 3.0"'),
        ('"ascii">1 2 3', inline(96, 4, 5, 6)),
        ('"ascii">1 2 3', inline(28, 4, 5, 6)),
        ('"ascii">1 2 3', inline(24, 4, 5, 6, 7)),
        ('"ascii">1 2 3', inline(32, 4, 5, 6, 7)),
        ('"0.1"', '""'),
        ("LittleEndian", ""),
        ("1 2 3", "1 2 3;"),
        ('"0.1"', '"3.0"'),
        ("(?s)><Piece(.*)</Piece>", r"\1"),
    ],
)
def test_xml(tmp_path, old, new):
    assert re.search(old, TRIANGLE)
    assert_read_as_vtk_does(written(tmp_path / "x.vtu", re.sub(old, new, TRIANGLE)))


@pytest.mark.parametrize(
    ("mode", "old", "new"),
    [
        ("raw", rb"(?s)\s*</AppendedData>.*", b""),
        ("base64", rb"(?s)\s*</AppendedData>.*", b""),
        ("base64", rb' encoding="base64"', b""),
        ("base64", rb">\s*_", b">"),
        ("raw", rb' format="appended"', b""),
        ("raw", rb"(?s)(>\s*_)....", b"\\1\xff\xff\0\0"),
        ("raw", rb"</VTKFile>", b"</VTKFile>" + bytes(5000)),
    ],
    ids=range(7),
)
def test_appended_data(tmp_path, mode, old, new):
    mesh = polydata()
    mesh["u"] = np.arange(12.0)
    path = write_xml(mesh, tmp_path / "x.vtp", mode)
    changed, count = re.subn(old, new, path.read_bytes())
    assert count
    assert_read_as_vtk_does(written(path, changed))


def test_values_that_are_left_over_are_noted(tmp_path):
    with pytest.warns(mf.MeshFrameletsWarning, match="4 values; as in VTK, the first 3"):
        mf.read(written(tmp_path / "x.vtu", TRIANGLE.replace("1 2 3", "1 2 3 4")))


def test_odd_field_data_does_not_stop_the_reading(tmp_path):
    array = FIELD.replace("Name", 'NumberOfTuples="1" Name')
    odd = f"<FieldData>{array}{array.replace('Float64', 'Variant')}</FieldData><Piece"
    with pytest.warns(mf.MeshFrameletsWarning, match="unknown type"):
        mesh = mf.read(written(tmp_path / "x.vtu", TRIANGLE.replace("<Piece", odd)))[0]
    assert mesh.field_data["u"].tolist() == [1, 2, 3]


def test_a_header_wider_than_stated_is_refused(tmp_path):
    text = with_binary_field(struct.pack("<Q3d", 24, 4, 5, 6))
    with pytest.raises(mf.InputError, match="more data than its header"):
        mf.read(written(tmp_path / "x.vtu", text))


def test_steps_within_one_xml_file(tmp_path):
    arrays = "".join(
        FIELD.replace("Name", f'TimeStep="{steps}" Name').replace("3<", f"{last}<")
        for steps, last in (("0", 7), ("1 2", 8))
    )
    text = TRIANGLE.replace(FIELD, arrays)
    path = written(tmp_path / "x.vtu", text.replace("Grid><P", 'Grid TimeValues="0 0.5 2"><P'))
    steps = open_steps(path)
    assert steps.times == [0, 0.5, 2]
    assert [steps.load(step).point_data["u"][-1] for step in range(3)] == [7, 8, 8]
    assert_equals_vtk(steps.load(0), vtk_read(path))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("SCALARS u double", "Scalars  u int1"),
        ("double", "double_precision"),
        ("u double", "u integer 1"),
        ("float", "float32"),
        ("u double", "u double\n1"),
        ("1 2 3\n", "1 2 3\nwritten by me\n"),
        ("3 float", "3float"),
        ("1 2 3", "-1.0E+00-2.5E-01-3.0E+00"),
        ("5\nPOINT", "5POINT"),
        ("ASCII", "ASCII_FILE"),
        ("SCALARS", "SCALARS:"),
        ("1 2 3\n", "1 2 3\nCELL_DATA 0\n"),
        ("1 2 3\n", "1 2 3\nEND\n"),
        ("1 2 3\n", "1 2 3\n# the end\n\0\0"),
        ("1 2 3\n", "1 2 3\nLOOKUP_TABLE bytes 1\n255 0 0 255\n"),
        ("1 2 3\n", "1 2 3\nMETADATA\nUNITS m\n\n"),
    ],
)
def test_legacy(tmp_path, old, new):
    assert old in LEGACY_TRIANGLE
    assert_read_as_vtk_does(written(tmp_path / "x.vtk", LEGACY_TRIANGLE.replace(old, new)))


def test_more_words_after_a_binary_header(tmp_path):
    path = write_legacy(polydata(), tmp_path / "x.vtk", binary=True)
    assert_read_as_vtk_does(written(path, path.read_bytes().replace(b"12 float", b"12 float 3")))


def test_legacy_blanking(tmp_path):
    path = write_legacy(lattice("structured", (2, 2, 1)), tmp_path / "x.vtk", 42)
    written(path, path.read_text() + "BLANKING 4 unsigned_char\n1 0 1 1\n")
    assert open_steps(path).load(0).point_data["vtkGhostType"].tolist() == [0, 2, 0, 0]


@pytest.mark.parametrize("binary", [False, True])
def test_legacy_variants_and_blocks(tmp_path, binary):
    mesh, mixed = polydata(), vtkVariantArray()
    mixed.SetName("mixed")
    for value in (3, "a b"):
        mixed.InsertNextValue(value)
    mesh.GetFieldData().AddArray(mixed)
    blocks = pv.MultiBlock({"a": mesh, "none": None, "b": pv.MultiBlock([unstructured()])})
    writer = vtkCompositeDataWriter(file_name=str(tmp_path / "x.vtk"), file_type=1 + binary)
    writer.SetInputData(blocks)
    writer.Write()
    grid = open_steps(tmp_path / "x.vtk").load(0)
    assert grid.field_data["mixed"].tolist() == ["3", "a b"]
    assert grid.field_data["block_names"].tolist() == ["a", "b/Block-00"]
    assert np.array_equal(grid.points, np.vstack([mesh.points, unstructured().points]))
    assert len(grid.types) == mesh.n_cells + unstructured().n_cells


@pytest.mark.parametrize("suffix", [".vtk", ".vtu"])
@pytest.mark.parametrize(
    ("arrays", "time"),
    [({"CYCLE": 7, "TIME": 0.5}, 0.5), ({"TimeValue": np.float32(2)}, 2), ({"CYCLE": 7}, 7)],
)
def test_times_in_field_data(tmp_path, suffix, arrays, time):
    mesh = unstructured()
    mesh.field_data.update({name: [value] for name, value in arrays.items()})
    mesh.save(tmp_path / f"x{suffix}")
    assert mf.read(tmp_path / f"x{suffix}").times == (time,)


def test_a_time_after_the_point_data(tmp_path):
    text = LEGACY_TRIANGLE + "FIELD f 1\nTIME 1 1 double\n0.5\n"
    assert mf.read(written(tmp_path / "x.vtk", text)).times == (0.5,)


@pytest.mark.parametrize("suffix", [".vtk", ".vtu"])
def test_gzip(tmp_path, suffix):
    mesh, path = with_arrays(unstructured()), tmp_path / f"x{suffix}"
    write_legacy(mesh, path) if suffix == ".vtk" else write_xml(mesh, path, "raw")
    packed = written(tmp_path / f"x{suffix}.gz", gzip.compress(path.read_bytes()))
    assert_equals_vtk(open_steps(packed).load(0), mesh)


def test_many_arrays_of_one_name_are_numbered(tmp_path):
    path = written(tmp_path / "x.vtu", TRIANGLE.replace(FIELD, FIELD * 50))
    assert list(mf.read(path)[0].point_data) == ["u", *(f"u_{i}" for i in range(2, 51))]


def test_files_of_solvers(corpus):
    cases = corpus.parent / "cases"
    for path in (
        cases / "vtu_capital_format/export.vtu",
        cases / "vtp_connectivity_size_overstated/cut.vtp",
        cases / "vtk_type_joined_to_count/sol.vtk",
        corpus.parent / "corpus-formats/freefem_sol/sol.vtk",
    ):
        assert_read_as_vtk_does(path)
