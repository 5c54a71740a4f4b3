"""The plugin in real pvpython. One process runs all cases, and saves what each gives."""

import json
import os
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
import pyvista as pv
from conftest import ROOT

import meshframelets as mf
from meshframelets.api.jobs import Assess, Decompose, Denoise, Runner
from meshframelets.plugins.paraview_decoder import Decoder
from meshframelets.plugins.paraview_install import write

pytestmark = pytest.mark.filterwarnings("ignore::meshframelets.MeshFrameletsWarning")

# Each case: the input, the filter, its properties, and the job that it must equal.
CASES = {
    "element": ("corner.vtu", "Decomposition", {}, Decompose()),
    "options": (
        "corner.vtu",
        "Decomposition",
        {"Levels": 2, "Rule": "kronecker"},
        Decompose(levels=2, rule="kronecker"),
    ),
    "mesh": (
        "flow.vtu",
        "Decomposition",
        {"Scope": "mesh", "Levels": 2, "Fields": ["u"]},
        Decompose(("u",), "mesh", 2),
    ),
    "blocks": ("blocks.vtm", "Decomposition", {}, Decompose()),
    "surface": (
        "box.vti",
        "Decomposition",
        {"OuterSurface": 1, "Fields": ["coordinates"]},
        Decompose(("coordinates",)),
    ),
    "all": ("flow.vtu", "Smoothness", {}, Assess()),
    "ghosts": ("ghosts.vtu", "Smoothness", {"Fraction": 0.9}, Assess(fraction=0.9)),
    "tolerance": ("front.vtu", "Smoothness", {"Tolerance": 1e-4}, Assess(tolerance=1e-4)),
    "denoise": ("corner.vtu", "Denoise", {}, Denoise()),
    "sigma": ("corner.vtu", "Denoise", {"Sigma": 0.1, "Levels": 2}, Denoise(sigma=0.1, levels=2)),
    "ringing": (
        "front.vtu",
        "Denoise",
        {"Scope": "element", "Strength": 2.0, "TroubledOnly": 1},
        Denoise(scope="element", strength=2.0, troubled_only=True),
    ),
}

SCRIPT = """
import json, sys
import numpy as np
from paraview import simple
from vtkmodules.util.numpy_support import vtk_to_numpy

plugin, cases = json.load(open("cases.json"))
simple.LoadPlugin(plugin)

def save(name, source, time=0, port=0):
    source.UpdatePipeline(time)
    data = source.GetClientSideObject().GetOutputDataObject(port)
    tables = data.GetPointData(), data.GetCellData()
    arrays = [t.GetArray(i) for t in tables for i in range(t.GetNumberOfArrays())]
    np.savez(name, **{a.GetName(): vtk_to_numpy(a) for a in arrays})

for name, (path, kind, properties) in cases.items():
    result = getattr(simple, "Framelet" + kind)(Input=simple.OpenDataFile(path), **properties)
    save(name, result)
    if kind == "Decomposition":
        save(name + "_cloud", result, port=1)

archive = simple.OpenDataFile("heat.mfz")
np.savez("times", times=list(archive.TimestepValues))
result = simple.FrameletDecomposition(Input=archive, Coefficients=0)
for step in 7, 2:
    save(f"archive{step}", archive, archive.TimestepValues[step])
    save(f"time{step}", result, archive.TimestepValues[step])
save("off", result, port=1)
np.savez("worker", pid=archive.GetClientSideObject()._decoder._process.pid)

corner = simple.OpenDataFile(cases["element"][0])
result = simple.FrameletSmoothness(Input=corner, Fields=["uu"])
save("bad", result)
result.Fields = []
save("mended", result)

parts = simple.GroupDatasets(Input=[corner, simple.OpenDataFile(cases["ringing"][0])])
parts = simple.ConvertToPartitionedDataSetCollection(Input=parts)
save("parts", simple.FrameletSmoothness(Input=parts))

from meshframelets.api.jobs import Outcome
def exhausted(self):
    raise MemoryError
Outcome.cloud = exhausted
save("tight", simple.FrameletDecomposition(Input=corner))
"""


def pvpython(folder, *arguments, cwd):
    if not shutil.which("pvpython"):
        pytest.skip("no pvpython: install ParaView with its Python")
    environment = os.environ | {"PYTHONPATH": str(folder / "debian"), "TMPDIR": str(folder / "tmp")}
    (folder / "tmp").mkdir(exist_ok=True)
    done = subprocess.run(
        ["pvpython", *arguments],
        cwd=cwd,
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done


class Run:
    def __init__(self, folder):
        self.folder = folder
        self.plugin = write(folder / 'it\'s a "plugin" \\ é')[0]
        corner = pv.read(ROOT / "data/corner.vtu")
        pv.MultiBlock([corner, corner.translate((3, 0, 0))]).save(folder / "blocks.vtm")
        corner.cell_data["vtkGhostType"] = (np.arange(corner.n_cells) < 9).astype(np.uint8)
        corner.save(folder / "ghosts.vtu")
        pv.ImageData(dimensions=(3, 4, 5)).save(folder / "box.vti")
        mf.compress(ROOT / "data/heat.pvd", folder / "heat.mfz", rel_tol=1e-3)
        cases = {k: (str(self.path(v[0])), *v[1:3]) for k, v in CASES.items()}
        (folder / "cases.json").write_text(json.dumps([str(self.plugin), cases]))
        (folder / "script.py").write_text(SCRIPT)
        done = pvpython(self.plugin.parent, "script.py", cwd=folder)
        self.messages = done.stdout + done.stderr

    def path(self, name):
        return self.folder / name if (self.folder / name).exists() else ROOT / "data" / name

    def __getitem__(self, name):
        with np.load(self.folder / f"{name}.npz") as arrays:
            return dict(arrays)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return Run(tmp_path_factory.mktemp("paraview"))


def assert_same(arrays, grid):
    expected = grid.point_data | grid.cell_data
    assert arrays.keys() == expected.keys()
    for name, values in expected.items():
        # A logarithm of rounding errors differs between versions of NumPy.
        loose = name.endswith(("_persson", "_decay"))
        np.testing.assert_allclose(
            arrays[name], values, 1e-6, 1e-2 if loose else 1e-9, err_msg=name
        )


@pytest.mark.parametrize("name", CASES)
def test_filters_give_the_librarys_values(run, name):
    file, kind, properties, job = CASES[name]
    source = pv.read(run.path(file)) if file.endswith(".vti") else run.path(file)
    outcome = Runner()(job, mf.read(source, surface="OuterSurface" in properties)[0])
    assert_same(run[name], outcome.grid)
    if kind == "Decomposition":
        assert_same(run[f"{name}_cloud"], outcome.cloud())


def test_partitions_are_merged(run):
    assert np.bincount(run["parts"]["block_id"]).tolist() == [298, 842]


def test_reader_and_filter_follow_time(run):
    series = mf.read(run.path("heat.mfz"))
    assert tuple(run["times"]["times"]) == series.times
    for step in 7, 2:
        np.testing.assert_array_equal(run[f"archive{step}"]["u"], series[step].point_data["u"])
        assert_same(run[f"time{step}"], Runner()(Decompose(), series[step]).grid)


def test_the_decoder_ends_with_paraview(run):
    with pytest.raises(ProcessLookupError):
        os.kill(int(run["worker"]["pid"]), 0)
    assert not list((run.plugin.parent / "tmp").glob("tmp*"))


def test_fields_come_without_the_coefficients(run):
    assert not run["off"]
    assert run["tight"].keys() == run["element"].keys()
    assert "left out the coefficients: out of memory" in run.messages


def test_messages_are_single_lines(run):
    assert not run["bad"]
    assert "u_error" in run["mended"]
    assert "Framelet Smoothness: there is no field 'uu'; did you mean 'u'?" in run.messages
    assert run.messages.count("dropped 9 ghost cells") == 1
    assert "Scope 'mesh' shows the larger scales" in run.messages
    assert "Traceback" not in run.messages


def test_example(tmp_path):
    plugin, _ = write(tmp_path)
    done = pvpython(tmp_path, "examples/paraview_batch.py", plugin, cwd=ROOT)
    assert done.stdout == "67 troubled cells\n"


def test_decoder_survives_errors_and_a_foreign_environment(tmp_path, data, monkeypatch):
    monkeypatch.setenv("PYTHONHOME", str(tmp_path))
    (tmp_path / "bad.mfz").write_text("no archive")
    decoder = Decoder(sys.executable)
    with pytest.raises(mf.InputError, match=r"bad\.mfz"):
        decoder.times(str(tmp_path / "bad.mfz"))
    worker = decoder._process
    assert len(decoder.times(str(data / "heat.pvd"))) == 12
    assert decoder._process is worker
    worker.stdin.close()  # as when ParaView is killed
    assert worker.wait(30) == 0
    assert len(decoder.step(str(data / "heat.pvd"), 3).types) == 2400
    with pytest.raises(mf.InputError, match="paraview-plugin' again"):
        Decoder(str(tmp_path / "gone")).times("any.mfz")


def test_command(command, tmp_path):
    folder = tmp_path / "new" / "a b"
    printed = command("paraview-plugin", folder).out
    assert f"PYTHONPATH='{folder / 'debian'}' paraview" in printed
    assert {path.name for path in folder.iterdir()} == {"debian", "meshframelets_plugin.py"}
    refused = command("paraview-plugin", folder / "meshframelets_plugin.py", status=1)
    assert "name a folder" in refused.err


@pytest.mark.parametrize(
    ("target", "value", "message"),
    [
        ("sys.version_info", (3, 9, 0), "this one has 3.9"),
        ("os.path.isfile", lambda _: False, "no longer in"),
    ],
)
def test_plugin_says_why_it_cannot_load(tmp_path, monkeypatch, target, value, message):
    plugin, _ = write(tmp_path)
    with pytest.raises(RuntimeError, match=message), monkeypatch.context() as patch:
        patch.setattr(target, value)
        runpy.run_path(str(plugin))
