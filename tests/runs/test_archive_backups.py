"""An archive may be the only copy of its run, so only a rerun replaces it without a backup."""

import shutil
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from archives import long_run

import meshframelets as mf
from meshframelets.codec import grouping
from meshframelets.errors import collecting


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(grouping, "_LONGEST", 4)


@pytest.fixture(scope="module")
def run():
    return [replace(mf.read(grid)[0], time=time) for grid, time in long_run.steps()][:7]


def backups():
    return {path.name: path.read_bytes() for path in Path().rglob("*backup*")}


def changed(step, **arrays):
    return replace(step, point_data=step.point_data | arrays)


def test_a_rerun_leaves_no_backup(run):
    with collecting() as notes:
        mf.compress(run[:3], "x.mfz", rel_tol=1e-4)
        mf.compress(run[:6], "x.mfz", rel_tol=1e-2, mesh_tol=1e-2)
        mf.compress(iter(run), "x.mfz", abs_tol=1e-3)
        mf.compress(run, "x.mfz", rel_tol=0)
    assert len(mf.read("x.mfz")) == 7
    assert not backups()
    assert not [text for text in notes if "kept it" in text]


CHANGES = {
    "far within the bound": lambda run: [
        *run[:6],
        changed(run[6], u=run[6].point_data["u"] + 1e-9),
    ],
    "fewer steps": lambda run: run[1:],
    "other times": lambda run: [replace(step, time=step.time + 1) for step in run],
    "fewer fields": lambda run: [replace(step, cell_data={}) for step in run],
    "another mesh": lambda run: [replace(step, points=step.points * 1.001) for step in run],
}


@pytest.mark.parametrize("change", CHANGES)
def test_any_other_run_is_kept(run, change):
    mf.compress(run, "x.mfz", rel_tol=1e-2)
    old = Path("x.mfz").read_bytes()
    with pytest.warns(mf.MeshFrameletsWarning, match="x.mfz holds .*; kept it as .*x.backup.mfz"):
        mf.compress(CHANGES[change](run), "x.mfz", rel_tol=1e-6)
    assert backups() == {"x.backup.mfz": old}


def test_damaged_older_and_newer_archives_are_kept(run):
    mf.compress(run[0], "x.mfz", rel_tol=1e-2)
    whole, kept = Path("x.mfz").read_bytes(), []
    older = (Path(long_run.__file__).parent / "v2_long.mfz").read_bytes()
    for data in whole[:-1], whole[:8] + b"\x09" + whole[9:], older, whole[:4]:
        Path("x.mfz").write_bytes(data)
        with pytest.warns(mf.MeshFrameletsWarning, match="kept it as"):
            mf.compress(run[0], "x.mfz", rel_tol=1e-2)
        kept.append(data)
    assert [backups()[f"x.backup{n}.mfz"] for n in ("", 2, 3, 4)] == kept


def test_the_command_on_files_of_one_name(command, data):
    shutil.copytree(data / "heat", "heat")
    words = "compress", "heat/*.vtu", "-o", "x.mfz", "--rel-tol"
    command(*words, "1e-2")
    assert "kept" not in command(*words, "1e-3").err
    old = Path("x.mfz").read_bytes()
    shutil.copy("heat/heat_00.vtu", "heat/heat_09.vtu")
    assert "note: x.mfz holds another run" in command(*words, "1e-3").err
    assert backups() == {"x.backup.mfz": old}


def test_the_writers_of_pyvista_and_meshio(run):
    meshes = [step.to_pyvista() for step in run[:2]]
    triangle = np.eye(3), [("triangle", [[0, 1, 2]])]
    with collecting():
        for mesh, tolerance in (meshes[0], 1e-2), (meshes[0], 1e-3), (meshes[1], 1e-3):
            mesh.save("p.mfz", rel_tol=tolerance)
        for value, tolerance in (1.0, 1e-2), (1.0, 0), (2.0, 0):
            mesh = meshio.Mesh(*triangle, point_data={"u": np.arange(3) * value})
            meshio.write("m.mfz", mesh, rel_tol=tolerance)
    assert sorted(backups()) == ["m.backup.mfz", "p.backup.mfz"]
    assert mf.read("m.backup.mfz")[0].point_data["u"].tolist() == [0, 1, 2]
