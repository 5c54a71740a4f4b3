"""`decompress` to one XDMF or VTKHDF series, as VTK, ParaView, meshio and we read it."""

import io
import json
import os
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import pyvista as pv
import series_readers
from numpy.testing import assert_allclose, assert_array_equal
from polytopes import voronoi
from series_readers import contents, steps_in
from vtk_cells import curved, inside
from vtkmodules.vtkIOHDF import vtkHDFReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import meshframelets as mf
from meshframelets.errors import OutputError, collecting
from meshframelets.io.objects import to_pyvista
from meshframelets.io.writing import hdf5, one_series
from meshframelets.io.writing.staging import NO_INPUTS
from meshframelets.mesh.grid import Grid

ARCHIVES = Path(__file__).parents[1] / "archives"
READERS = {".xdmf": vtkXdmfReader, ".vtkhdf": vtkHDFReader}
both = pytest.mark.parametrize("suffix", READERS)
SIZES = {1: 1, 3: 2, 4: 5, 5: 3, 7: 5, 9: 4, 10: 4, 12: 8, 13: 6, 14: 5, 21: 3, 22: 6, 23: 8}
SIZES |= {24: 10, 25: 20, 26: 15, 27: 13, 28: 9, 32: 18, 33: 24}
TYPES = ["f4", "f8", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"]
NAMES = ["u", "a.b", "x:y", "two words", '<&">', "température", "温度"]


class Run(list):
    times = None


def written(path, grids, times="counted"):
    """Write grids, and return the notes."""
    run = Run(grids)
    run.times = [0.25 * i for i in range(len(grids))] if times == "counted" else times
    with collecting() as notes:
        one_series.write(path, NO_INPUTS, run)
    return "\n".join(notes)


def in_vtk(path):
    return steps_in(READERS[path.suffix](), path)


def triangles(**data):
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1.0]])
    return Grid.from_blocks(points, [(5, np.array([[0, 1, 2], [1, 3, 2]]))], **data)


def assert_same(step, expected):
    """Compare what a reader gave with the contents of a VTK mesh."""
    assert_array_equal(step["points"], expected["points"])
    # XDMF has only poly-vertices and polylines.
    cells = [[[{1: 2, 3: 4}.get(c[0], c[0]), *c[1:]] for c in s["cells"]] for s in (step, expected)]
    assert cells[0] == cells[1]
    for section in ("point_data", "cell_data"):
        assert step[section].keys() == expected[section].keys()
        for name, rows in expected[section].items():
            assert_array_equal(step[section][name], rows, name)
    for name, rows in expected["field_data"].items():
        assert_array_equal(np.ravel(step["field_data"][name]), np.ravel(rows), name)


def random_mesh(rng):
    if rng.random() < 0.3:
        mesh = mf.read(voronoi(2, seed=int(rng.integers(100))))[0]
        return replace(mesh, point_data={}, cell_data={}, field_data={})
    count, codes = rng.integers(24, 40), rng.choice(list(SIZES), rng.choice([1, 1, 12]))
    blocks = [(c, np.array([rng.permutation(count)[: SIZES[c]] for _ in "ab"])) for c in codes]
    return Grid.from_blocks(rng.normal(size=(count, 3)), blocks)


def random_run(seed):
    """Steps whose mesh stays, moves or changes, with arrays of any type and width."""
    rng, grids = np.random.default_rng(seed), []
    forms = {name: (rng.choice(TYPES), rng.choice([1, 2, 3, 4, 6, 9])) for name in NAMES}

    def arrays(names, rows):
        found = {}
        for name in names:
            dtype, width = forms[name]
            values = (100 * rng.random((rows, width))).astype(dtype)
            values[0] = np.nan if values.dtype.kind == "f" else min(np.iinfo(dtype).max, 2**62)
            found[name] = values if width > 1 else values[:, 0]
        return found

    for change in ["new", *rng.choice(["same", "moved", "new"], 5)]:
        grid = random_mesh(rng) if change == "new" else grids[-1]
        grids.append(
            replace(
                grid,
                points=grid.points + (change == "moved"),
                point_data=arrays(NAMES[:4], len(grid.points)),
                cell_data=arrays(NAMES[3:], len(grid.types)),
                field_data=arrays(NAMES[:2], rng.integers(1, 4)),
            )
        )
    return grids


@both
@pytest.mark.parametrize("seed", range(6))
def test_any_run_comes_back_in_vtk_and_in_our_reader(tmp_path, suffix, seed):
    grids, path = random_run(seed), tmp_path / f"run{suffix}"
    written(path, grids)
    steps, ours = in_vtk(path), mf.read(path)
    assert [step["time"] for step in steps] == list(ours.times) == [0, 0.25, 0.5, 0.75, 1, 1.25]
    for step, mesh, grid in zip(steps, ours, grids, strict=True):
        assert_same(step, contents(to_pyvista(grid)))
        assert_same(step, contents(to_pyvista(mesh)))


@pytest.mark.skipif(not shutil.which("pvpython"), reason="ParaView is not installed")
def test_paraview_opens_xdmf(tmp_path):
    runs = {tmp_path / f"run {seed}: é&.xdmf": random_run(seed) for seed in range(6)}
    for path, grids in runs.items():
        assert f"the values are in '{path.stem.replace(':', '_')}.h5'" in written(path, grids)
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONPATH"}
    subprocess.run(["pvpython", series_readers.__file__, "3", *runs], check=True, env=environment)
    for path, grids in runs.items():
        steps = json.loads(path.with_suffix(".json").read_text())
        for step, grid in zip(steps, grids, strict=True):
            assert_same(step, contents(to_pyvista(grid)))


@both
@pytest.mark.parametrize("name", ["v2_moved_series", "v2_moved_mixed", "v3_moving", "v3_snapshot"])
def test_an_archive_gives_what_its_pvd_has(tmp_path, name, suffix):
    with collecting():
        for each in (".pvd", suffix):
            series = mf.decompress(ARCHIVES / f"{name}.mfz", tmp_path / f"run{each}")
    steps, files = in_vtk(tmp_path / f"run{suffix}"), sorted((tmp_path / "run").iterdir())
    assert not steps[1:] or tuple(step["time"] for step in steps) == series.times
    for step, file in zip(steps, files, strict=True):
        expected = pv.read(file)
        expected.field_data.clear()
        assert_same(step, contents(expected))


def test_meshio_reads_xdmf(tmp_path):
    rng = np.random.default_rng(0)
    grids = [
        triangles(
            point_data={"u": rng.normal(size=(4, 3))},
            cell_data={"stress": rng.normal(size=(2, 6))},
            field_data={"TimeValue": np.array([0.25 * i])},
        )
        for i in range(3)
    ]
    assert not written(tmp_path / "run.xdmf", grids)
    with meshio.xdmf.TimeSeriesReader(tmp_path / "run.xdmf") as reader:
        points, (block,) = reader.read_points_cells()
        assert_array_equal(points, grids[0].points)
        assert (block.type, block.data.tolist()) == ("triangle", [[0, 1, 2], [1, 3, 2]])
        for i, grid in enumerate(grids):
            time, on_points, on_cells = reader.read_data(i)
            assert time == 0.25 * i
            assert_array_equal(on_points["u"], grid.point_data["u"])
            assert_array_equal(on_cells["stress"][0], grid.cell_data["stress"])


@both
def test_what_repeats_is_stored_once(tmp_path, suffix):
    rng = np.random.default_rng(0)
    points, tags = rng.normal(size=(5000, 3)), rng.integers(9, size=20000)
    cells = [(10, rng.integers(5000, size=(20000, 4)))]

    def size(shifts):
        grids = [
            Grid.from_blocks(points + s, cells, cell_data={"tag": tags.copy()}) for s in shifts
        ]
        written(path := tmp_path / f"{len(shifts)}_{shifts[-1]}{suffix}", grids)
        return sum(file.stat().st_size for file in tmp_path.glob(f"{path.stem}.*"))

    assert size([0] * 10) - size([0]) < 0.1 * points.nbytes
    assert 8.8 * points.nbytes < size(range(10)) - size([0]) < 9.2 * points.nbytes


@both
def test_options_of_the_command(tmp_path, command, suffix):
    archive, path = ARCHIVES / "v3_coming_and_going.mfz", tmp_path / f"run{suffix}"
    printed = command("decompress", archive, "-o", path, "--step", 3, "--field", "u")
    (step,), expected = in_vtk(path), mf.decompress(archive)[3]
    assert "1 step" in printed.out
    time = step["time"] if suffix == ".xdmf" else step["field_data"]["TimeValue"][0][0]
    assert (time, [*step["point_data"], *step["cell_data"]]) == (expected.time, ["u"])
    assert_array_equal(np.ravel(step["point_data"]["u"]), expected.point_data["u"].ravel())
    printed = command("decompress", archive, "-o", tmp_path / "last.vtu")
    assert "write all to a .pvd, .xdmf or .vtkhdf" in " ".join(printed.err.split())


@both
def test_several_archives_and_a_damaged_one(tmp_path, suffix):
    for name in "ab":
        shutil.copy(ARCHIVES / "v2_series.mfz", tmp_path / f"{name}.mfz")
    data = (ARCHIVES / "v2_series.mfz").read_bytes()
    (tmp_path / "b.mfz").write_bytes(data[: len(data) * 3 // 4])
    with collecting() as notes:
        left = mf.decompress(tmp_path / "*.mfz", tmp_path / f"run{suffix}", salvage=True)
        steps, count = in_vtk(tmp_path / f"run{suffix}"), len(mf.decompress(tmp_path / "a.mfz"))
        assert count < len(left) == len(steps) < 2 * count
        for i, (step, mesh) in enumerate(zip(steps, left, strict=True)):
            assert (step["time"], step["field_data"]["TimeValue"]) == (i, [[mesh.time]])
            assert_array_equal(step["points"], mesh.points)
    assert any("the times do not always rise" in text for text in notes)


@pytest.mark.parametrize(
    ("suffix", "times"),
    [(".xdmf", [1.0, 1.0, 0.5]), (".vtkhdf", [1.0, 1.0, 0.5]), (".xdmf", [0, 1e-17, 2e-17])],
)
def test_steps_that_times_cannot_tell_apart_are_numbered(tmp_path, suffix, times):
    grids = [triangles(cell_data={"u": np.full(2, i)}) for i in range(3)]
    path = tmp_path / f"run{suffix}"
    assert "numbered from 0" in written(path, grids, times)
    found = [(s["time"], s["field_data"]["TimeValue"], s["cell_data"]["u"]) for s in in_vtk(path)]
    assert found == [(i, [[time]], [[i], [i]]) for i, time in enumerate(times)]


def coming_and_going():
    huge = np.array([2**60 + 1, 0])
    return [
        triangles(cell_data={"a": np.array([1, 2], "i4"), "w": np.ones(2), "id": huge}),
        triangles(cell_data={"b": np.array([3, 4], "i2"), "w": np.ones((2, 3))}),
        triangles(cell_data={"a": np.array([0.1, 0.2]), "id": np.array([0.5, 1])}),
    ]


def test_xdmf_has_each_array_in_its_own_steps(tmp_path):
    path, grids = tmp_path / "run.xdmf", coming_and_going()
    assert not written(path, grids)
    for step, grid in zip(in_vtk(path), grids, strict=True):
        assert_same(step, contents(to_pyvista(grid)))


def test_vtkhdf_fills_gaps_and_widens_types(tmp_path):
    notes, nan = written(path := tmp_path / "run.vtkhdf", coming_and_going()), np.nan
    expected = {
        "a": [[1, 2], [nan, nan], [0.1, 0.2]],
        "b": [[nan, nan], [3, 4], [nan, nan]],
        "w": [[1, 1], [nan, nan], [nan, nan]],
        "w_": [[nan] * 6, [1] * 6, [nan] * 6],
        "id": [[2**60 + 1, 0], [0, 0], [0, 0]],
        "id_": [[nan, nan], [nan, nan], [0.5, 1]],
    }
    steps = [step["cell_data"] for step in in_vtk(path)]
    assert steps[0].keys() == expected.keys()
    for name, values in expected.items():
        assert_array_equal([np.ravel(step[name]) for step in steps], values, name)
    for text in ("'b' is NaN in the 2 steps", "'id' is 0", "'a' is written as float64", "as 'w_'"):
        assert text in notes


def test_vtkhdf_fills_gaps_on_meshes_of_any_size(tmp_path):
    grids = [triangles(), *random_run(1), triangles()]
    grids[2] = replace(grids[2], cell_data={"rare": np.ones(len(grids[2].types))})
    written(path := tmp_path / "run.vtkhdf", grids)
    assert len({len(grid.types) for grid in grids}) > 1
    for i, (step, grid) in enumerate(zip(in_vtk(path), grids, strict=True)):
        assert_array_equal(step["cell_data"]["rare"], [[1 if i == 2 else np.nan]] * len(grid.types))


@both
def test_types_and_names_that_the_formats_lack(tmp_path, suffix):
    arrays = {
        "z": np.array([1 + 2j, 3j]),
        "wet": np.array([True, False]),
        "half": np.array([0.5, np.inf], np.float16),
        "m/s": np.array([1, 2]),
        "m_s": np.array([3, 4]),
        "nul\0": np.array([5, 6]),
        "kind": np.array(["a", "b"]),
    }
    texts = {"title": np.array(["é <&>", ""]), "none": np.zeros(0)}
    grid = triangles(cell_data=arrays, field_data=texts, component_names={"z": ["D1"]})
    notes = written(path := tmp_path / f"run{suffix}", [grid], None)
    (step,) = in_vtk(path)
    slash, nul = ("m/s", "nul\ufffd") if suffix == ".xdmf" else ("m_s_", "nul_")
    assert {name: np.ravel(rows).tolist() for name, rows in step["cell_data"].items()} == {
        "z_real": [1, 0],
        "z_imag": [2, 3],
        "wet": [1, 0],
        "half": [0.5, np.inf],
        slash: [1, 2],
        "m_s": [3, 4],
        nul: [5, 6],
    }
    for text in ("'kind' is text on cells", f"as {nul!r}", "'none' has no values", "names, D1"):
        assert text in notes
    if suffix == ".vtkhdf":
        assert step["field_data"] == {"title": [["é <&>"], [""]]}
    else:
        assert 'Name="title" Value="é &#60;&#38;&#62;"' in path.read_text("utf-8")


@both
def test_fill_values_and_cell_means_reach_our_reader(tmp_path, suffix):
    fill = {"h_FillValue": np.array([-7.0])}
    grid = triangles(cell_data={"h": np.array([-7.0, 1])}, field_data=fill, cell_means=True)
    for means in (True, False):
        written(path := tmp_path / f"{means}{suffix}", [replace(grid, cell_means=means)] * 2)
        mesh = mf.read(path)[1]
        assert (mesh.cell_means, mesh.field_data["h_FillValue"].tolist()) == (means, [-7])


QUADRATIC = [(68, 3), (69, 6), (70, 9), (71, 10), (72, 27), (73, 18), (69, 3), (72, 8)]
PLACES = [(0.1, 0.2, 0.3), (0.3, 0.5, 0.1)]


@pytest.mark.parametrize(
    ("suffix", "kinds"),
    [
        (".xdmf", [*QUADRATIC, (8, 4), (11, 8)]),
        (".vtkhdf", [*QUADRATIC, (72, 64), (73, 40), (76, 10), (34, 7)]),
        (".vtkhdf", [(72, 24, (1, 2, 3)), (70, 12, (3, 2, 0))]),
    ],
)
def test_curved_cells_keep_their_shape_and_values(tmp_path, suffix, kinds):
    mesh = curved(kinds)
    written(path := tmp_path / f"run{suffix}", list(mf.read(mesh)), None)
    reader = READERS[suffix]()
    reader.SetFileName(str(path))
    reader.Update()
    back = pv.wrap(reader.GetOutputDataObject(0))
    assert_allclose(inside(back, "u", PLACES), inside(mesh, "u", PLACES), atol=1e-12)


def test_xdmf_splits_cells_of_higher_degree_on_their_own_points(tmp_path):
    mesh = curved([(69, 10), (5, 3), (70, 16), (71, 20), (72, 64), (73, 40), (68, 5), (34, 7)], 0)
    mesh.cell_data["source"] = np.arange(mesh.n_cells)
    notes = written(path := tmp_path / "run.xdmf", list(mf.read(mesh)), None)
    assert "Lagrange hexahedron with 64 points, so each is written as 27 hexahedra" in notes
    back = pv.read(path)
    assert_array_equal(back.point_data["u"], mesh.point_data["u"])
    assert np.bincount(back["source"]).tolist() == [9, 1, 9, 27, 27, 27, 1, 6]
    # The sizes have signs, so no piece is inverted, and together they fill their cell.
    sizes = back.compute_cell_sizes()
    sizes = sizes["Length"] + sizes["Area"] + sizes["Volume"]
    assert_allclose(np.bincount(back["source"], sizes), [1, 1, 2, 1, 6, 3, 1, 1])


def test_xdmf_splits_strips_and_poly_vertices_and_gives_bare_points_cells(tmp_path):
    points = triangles().points
    strip = Grid.from_blocks(points, [(6, np.array([[0, 1, 2, 3]])), (2, np.array([[3, 0]]))])
    written(path := tmp_path / "run.xdmf", [strip, Grid.from_blocks(points, [])])
    assert [step["cells"] for step in in_vtk(path)] == [
        [[5, 0, 1, 2], [5, 2, 1, 3], [2, 3], [2, 0]],
        [[2, 0], [2, 1], [2, 2], [2, 3]],
    ]


@pytest.mark.parametrize("kind", [(76, 6), (70, 16, (1, 7, 0)), (16, 12)])
def test_xdmf_refuses_cells_that_it_would_change(tmp_path, kind):
    with pytest.raises(OutputError, match=r"XDMF has no cell for .*; write a \.vtkhdf"):
        written(tmp_path / "run.xdmf", [triangles(), *mf.read(curved([kind]))])
    assert not list(tmp_path.iterdir())


def test_a_users_files_are_kept_and_a_rerun_makes_no_backup(tmp_path):
    with h5py.File(tmp_path / "run.h5", "w") as file:
        file["mine"] = 1
    mine = (tmp_path / "run.h5").read_bytes()
    for _ in range(2):
        for suffix in READERS:
            written(tmp_path / f"run{suffix}", coming_and_going())
    assert (tmp_path / "run.backup" / "run.h5").read_bytes() == mine
    assert len(list(tmp_path.iterdir())) == 4


@both
def test_ctrl_c_inside_hdf5_ends_the_run_and_leaves_nothing(tmp_path, monkeypatch, suffix):
    def seek(self, *where):
        if self.tell() > 5000:
            signal.raise_signal(signal.SIGINT)
        return io.FileIO.seek(self, *where)

    monkeypatch.setattr(hdf5._Disk, "seek", seek)
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            written(tmp_path / f"run{suffix}", coming_and_going())
    finally:
        assert signal.signal(signal.SIGINT, usual) is signal.default_int_handler
    assert not list(tmp_path.iterdir())
    assert not any(str(tmp_path) in str(file.name) for file in h5py.h5f.get_obj_ids(types=1))


FULL_DISK = """
import resource, sys
from pathlib import Path
import meshframelets as mf
from meshframelets.errors import OutputError
from meshframelets.io.writing import one_series, vtkhdf, xdmf
from meshframelets.io.writing.staging import NO_INPUTS

run = mf.read(sys.argv[1])
for limit in range(100, 170_000, 13_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for name in sys.argv[2:]:
        try:
            one_series.write(Path(name), NO_INPUTS, run)
        except OutputError as error:
            print(error)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on the size of files")
def test_a_full_disk_gives_one_error_and_leaves_nothing(tmp_path, data):
    names = [tmp_path / f"run{suffix}" for suffix in READERS]
    done = subprocess.run(
        [sys.executable, "-c", FULL_DISK, data / "heat.pvd", *names], capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines() == [f"{n}: cannot write: File too large" for n in names] * 14
    assert not list(tmp_path.iterdir())
