"""Series as people keep them: numbered files, patterns, and times in array names."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv

import meshframelets as mf
from meshframelets.io.several import natural


def save(path, time=None, **arrays):
    mesh = pv.Plane(i_resolution=3, j_resolution=3).triangulate().cast_to_unstructured_grid()
    mesh.clear_data()
    for name, value in arrays.items():
        mesh.point_data[name] = value + mesh.points[:, 0] * 1e-3
    if time is not None:
        mesh.field_data["TimeValue"] = [time]
    mesh.save(path)
    return path


def means(series, name="u"):
    return [round(float(mesh.point_data[name].mean()), 2) for mesh in series]


@pytest.mark.parametrize(
    "names",
    [
        "u.vtu u_1.vtu u_9.vtu u_10.vtu v_0.vtu",
        "5e-05/p.vtk 0.05/p.vtk 0.1/p.vtk 0.15/p.vtk 2/p.vtk 10/p.vtk",
        "out.e out.e-s002 out.e-s010",
        "a.1.9.0.vtu a.1.10.0.vtu",
    ],
)
def test_natural_order(names):
    paths = [Path(name) for name in names.split()]
    assert sorted(set(paths), key=natural) == paths


@pytest.mark.parametrize("timed", [False, True])
def test_every_command_takes_several_files(timed, tmp_path, command):
    files = [save(tmp_path / f"u_{i}.vtu", i / 2 if timed else None, u=i) for i in (10, 8, 9)]
    times, pattern = (4, 4.5, 5) if timed else (0, 1, 2), tmp_path / "u_*.vtu"
    for source in files, pattern, tmp_path.glob("u_*"):
        series = pickle.loads(pickle.dumps(mf.read(source)))
        assert (series.times, means(series)) == (times, [8, 9, 10])
    for name in "decompose", "smoothness", "denoise":
        command(name, *files, "-o", tmp_path / f"{name}.pvd")
        out = mf.read(tmp_path / f"{name}.pvd")
        assert (out.times, means(out)) == (times, [8, 9, 10])
    command("compress", pattern, "-o", tmp_path / "a.mfz", "--rel-tol", 1e-3)
    assert means(mf.read(tmp_path / "a.mfz")) == [8, 9, 10]
    assert json.loads(command("info", *files, "--json").out)["times"] == list(times)
    assert mf.decompose(files, step=0).values.mean() == pytest.approx(8, abs=0.01)
    assert "replace the input" in command("denoise", *files, "-o", files[0], status=1).err


def test_several_archives(tmp_path):
    for i in range(2):
        mf.compress(save(tmp_path / "u.vtu", i + 0.5, u=i), tmp_path / f"{i}.mfz", abs_tol=0)
    mf.decompress(tmp_path / "*.mfz", tmp_path / "all.pvd")
    assert mf.read(tmp_path / "all.pvd").times == (0.5, 1.5)


def test_a_file_that_another_lists_is_no_step_of_its_own(tmp_path):
    mf.process("denoise", [save(tmp_path / f"{i}.vtu", u=i) for i in range(2)], tmp_path / "z.pvd")
    assert means(mf.read([tmp_path / "z" / "*.vtu", tmp_path / "z.pvd"])) == [0, 1]


def test_names_with_brackets_and_patterns_with_no_match(tmp_path):
    assert means(mf.read(save(tmp_path / "u[1].vtu", u=3))) == [3]
    with pytest.raises(mf.InputError, match="none matches"):
        mf.read(tmp_path / "v*.vtu")
    with pytest.raises(mf.InputError, match=r"w\.vtu: there is no such file"):
        mf.read([tmp_path / "u[1].vtu", tmp_path / "w.vtu"])


@pytest.mark.parametrize("form", ["T_@_t={}", "T @ t={}", "T_@_t={}_s"])
def test_times_in_array_names(form, tmp_path, command):
    names = {form.format(t): float(t) for t in ("0", "1.5", "5E-1", "10")}
    path = save(tmp_path / "a.vtu", **names)
    series = pickle.loads(pickle.dumps(mf.read(path)))
    assert list(series.times) == means(series, "T") == [0, 0.5, 1.5, 10]
    assert mf.decompose(path, "T", step=1).values.mean() == pytest.approx(0.5, abs=0.01)
    command("decompose", path, "--field", "T", "-o", tmp_path / "b.pvd")
    assert means(mf.read(tmp_path / "b.pvd"), "T_approx") == [0, 0.5, 1.5, 10]
    mf.compress(path, tmp_path / "b.mfz", rel_tol=1e-3, fields="T")
    assert means(mf.read(tmp_path / "b.mfz"), "T") == [0, 0.5, 1.5, 10]

    # The full names work as those of any snapshot.
    for name, value in names.items():
        assert mf.decompose(path, name).values.mean() == pytest.approx(value, abs=0.01)
    command("decompose", path, "-o", tmp_path / "c.vtu")
    assert {f"{name}_approx" for name in names} < set(pv.read(tmp_path / "c.vtu").point_data)
    mf.compress(path, tmp_path / "c.mfz", abs_tol=0)
    back = mf.decompress(tmp_path / "c.mfz")[0].point_data
    assert all(np.array_equal(back[name], pv.read(path)[name]) for name in names)
