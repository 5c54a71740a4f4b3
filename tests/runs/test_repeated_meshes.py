"""A mesh that steps repeat is taken once, and no change to it or fault in it is missed."""

from dataclasses import replace

import numpy as np
import pytest
import pyvista as pv
from cases import grid_mesh, save_collection, save_raw

import meshframelets as mf
from meshframelets import arrays
from meshframelets.codec.histories import decoding, encoding
from meshframelets.io.vtk import xml, xml_document

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")

SAVERS = {
    "raw.vtu": save_raw,
    "zlib.vtu": lambda mesh, path: mesh.save(path),
    "text.vtu": lambda mesh, path: mesh.save(path, binary=False),
    "zlib.vtp": lambda mesh, path: pv.PolyData(mesh.points, mesh.cells).save(path),
}


def changing(mesh):
    """Yield one dataset, of which a late point and then a late cell change in place."""
    for step in range(9):
        mesh["u"] = np.sin(mesh.points[:, 0] * step**2)
        if step == 3:
            mesh.points[-1, 1] += 1e-9
        if step == 6:
            nodes = pv.convert_array(mesh.GetCells().GetConnectivityArray())
            nodes[-3:] = np.roll(nodes[-3:], 1)
        yield mesh


def same_meshes(archive):
    for back, given in zip(mf.decompress(archive), changing(grid_mesh(12)), strict=True):
        assert np.array_equal(back.points, given.points)
        assert np.array_equal(back.connectivity, given.cell_connectivity)


@pytest.mark.parametrize("name", SAVERS)
def test_files_are_decoded_only_where_their_mesh_changes(tmp_path, monkeypatch, name):
    for step, mesh in enumerate(changing(grid_mesh(12))):
        SAVERS[name](mesh.copy(), tmp_path / f"{step}{name}")
    run = save_collection(tmp_path / "run.pvd", [f"{step}{name}" for step in range(9)])
    decoded, points = [], xml._points
    monkeypatch.setattr(xml, "_points", lambda *given: decoded.append(1) or points(*given))
    monkeypatch.setattr(xml_document, "_COMPARED", 100)
    mf.compress(run, tmp_path / "x.mfz", rel_tol=1e-3)
    assert len(decoded) == 3
    same_meshes(tmp_path / "x.mfz")
    series = mf.read(run)
    assert not np.shares_memory(series[0].points, series[1].points)


@pytest.mark.parametrize("ours", [False, True])
def test_an_object_that_changes_in_place(tmp_path, ours):
    def lent(mesh):
        nodes = pv.convert_array(mesh.GetCells().GetConnectivityArray())
        return replace(mf.read(mesh)[0], points=np.asarray(mesh.points), connectivity=nodes)

    steps = changing(grid_mesh(12))
    mf.compress(map(lent, steps) if ours else steps, tmp_path / "x.mfz", rel_tol=1e-3)
    same_meshes(tmp_path / "x.mfz")


def test_a_later_fault_is_refused(tmp_path):
    mesh = mf.read(grid_mesh(5))[0]
    with mf.ArchiveWriter(tmp_path / "x.mfz", rel_tol=1e-3) as archive:
        archive.append(mesh)
        with pytest.raises(mf.InputError, match="3 values for 25 points"):
            archive.append(replace(mesh, point_data={"u": np.ones(3)}))
        mesh.connectivity[-1] = 25
        with pytest.raises(mf.InputError, match="out of range"):
            archive.append(mesh)


@pytest.mark.parametrize("size", [5, 2**15 + 1, 2**23 + 8])
def test_one_bit_tells_arrays_apart(size):
    a = np.random.default_rng(0).integers(0, 256, size, np.uint8)
    assert arrays.identical(a, a.copy())
    for place in 0, size // 2, size - 1:
        b = a.copy()
        b[place] ^= 1
        assert not arrays.identical(a, b)


def test_threads_change_no_bit(tmp_path, monkeypatch):
    for module, name in (encoding, "_SHARED"), (encoding, "_CHECKED"), (decoding, "_SHARED"):
        monkeypatch.setattr(module, name, 1)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(4), raising=False)
    mesh, run = mf.read(grid_mesh(30))[0], []
    for t in range(21):
        wave = np.sin(5 * mesh.points + t / 7 + np.arange(3))
        wave[t] = np.nan
        run.append(replace(mesh, point_data={"u": wave[:, 0], "U": wave}))
    found = []
    for threads in "1", "4":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        report = mf.compress(run, path := tmp_path / f"{threads}.mfz", rel_tol=1e-4)
        back = [u.tobytes() for step in mf.decompress(path) for u in step.point_data.values()]
        found.append((report, path.read_bytes(), back))
    assert found[0] == found[1]
