"""Real files of the formats that other programs keep, which are not part of the project."""

import json

import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_array_equal

import meshframelets as mf

REFUSED = {"hecras": "a HEC-RAS result", "mike": "a MIKE mesh"}


@pytest.fixture(scope="module")
def shared(corpus):
    if not (corpus.parent / "corpus-formats" / "index.json").exists():
        pytest.skip("no folder corpus-formats beside the corpus")
    return corpus.parent


def test_every_file_opens_or_is_named(shared):
    entries = json.loads((shared / "corpus-formats" / "index.json").read_text())
    failures = {}
    for entry in entries:
        try:
            series = mf.read(shared / "corpus-formats" / entry["file"])
            for mesh in (series[0], series[len(series) - 1]):
                assert len(mesh.types), entry["file"]
                assert mesh.point_data or mesh.cell_data, entry["file"]
        except mf.InputError as error:
            failures[entry["file"].partition("/")[0]] = str(error)
    assert failures.keys() == REFUSED.keys(), failures
    for folder, called in REFUSED.items():
        assert f"this is {called};" in failures[folder]


def test_ensight_has_the_values_in_its_bytes(shared):
    folder = shared / "corpus-formats" / "ensight"
    series = mf.read(folder / "naca.bin.case")
    assert list(series.times) == [1, 3]
    for mesh, number in zip(series, (1, 3), strict=True):
        # After a description, each part has two lines of 80 bytes and a number before its values.
        data, at, parts = (folder / f"naca.gold.bin.DENS_{number}").read_bytes(), 80, []
        order = ">" if data[160] == 0 else "<"
        for count in (73 * 65, 241 * 65, 73 * 65):
            parts.append(np.frombuffer(data, f"{order}f4", count, at + 164))
            at += 164 + 4 * count
        assert_array_equal(mesh.point_data["DENS"], np.concatenate(parts))
        assert len(mesh.types) == (72 + 240 + 72) * 64


@pytest.mark.parametrize(
    ("file", "reader"),
    [("cgns/sqnz_s.adf.cgns", pv.CGNSReader), ("ucd/UCD_00005.inp", pv.AVSucdReader)],
)
def test_cells_and_their_values_are_pyvistas(shared, file, reader):
    path = shared / "corpus-formats" / file
    opened = reader(path)
    if reader is pv.CGNSReader:
        opened.load_boundary_patch = False
    theirs, ours = opened.read(), mf.read(path)[0]
    theirs = theirs.combine(merge_points=False) if isinstance(theirs, pv.MultiBlock) else theirs
    assert_array_equal(ours.points[ours.connectivity], theirs.points[theirs.cell_connectivity])
    assert len(theirs.cell_data) >= 3
    for name, values in theirs.cell_data.items():
        assert_array_equal(ours.cell_data[name], values)


def test_cgns_in_its_standard_tree(shared):
    mesh = mf.read(shared / "cases" / "cgns_standard_tree" / "wing.cgns")[0]
    assert mesh.types.tolist() == [5] * 72
    assert (mesh.point_data["Pressure"].min(), mesh.point_data["Pressure"].max()) == (0, 1)


def test_avs_named_inp(shared):
    inp, avs = (mf.read(shared / "cases/avs_ucd_named_inp" / f)[0] for f in ("sol.inp", "sol.avs"))
    assert inp.same_mesh(avs)
    assert len(inp.types) == 72
    assert_array_equal(inp.point_data["u"], avs.point_data["u"])
