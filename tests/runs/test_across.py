"""Several runs side by side: their order, their steps and their fields."""

import json

import numpy as np
import pytest
import pyvista as pv
from meshes import box
from toy_analysis import means

import meshframelets as mf
from meshframelets.analyses import ANALYSES
from meshframelets.errors import collecting
from meshframelets.runs.times import same_times


@pytest.fixture(autouse=True)
def toy(monkeypatch):
    monkeypatch.setitem(ANALYSES, "means", "toy_analysis:MeansAnalysis")


def flat(n, value, code=9):
    mesh = box(code, blocks=(n, n, 1)).scale(1 / n)
    mesh.point_data["u"] = np.full(mesh.n_points, float(value))
    return mesh


def series(path, n, times):
    """Write a run in which the field is the time."""
    rows = []
    for i, time in enumerate(times):
        flat(n, time).save(file := path.with_name(f"{path.stem}{i}.vtu"))
        rows.append(f'<DataSet timestep="{time!r}" file="{file.name}"/>')
    path.write_text(
        f'<VTKFile type="Collection"><Collection>{"".join(rows)}</Collection></VTKFile>'
    )
    return path


def test_runs_are_sorted_and_the_output_is_on_the_last(tmp_path, command):
    files = [tmp_path / f"{n}.vtu" for n in (3, 4, 2)]
    for file in files:
        flat(int(file.stem), int(file.stem)).save(file)
    report = json.loads(command("means", *files, "-o", tmp_path / "o.vtu", "--json").out)
    assert report["worst"]["u"]["means"] == [2, 3, 4]
    assert pv.read(tmp_path / "o.vtu").n_cells == 16
    assert "Wrote" in command("means", *files, "-o", tmp_path / "o.csv").out
    assert (tmp_path / "o.csv").read_text() == "u,2.0\n"
    assert "at least two runs" in command("means", files[0], status=1).err
    assert "input" in command("means", *files, "-o", files[0], status=1).err
    assert means([pv.read(file) for file in files]).means == [2, 3, 4]


@pytest.mark.parametrize(
    ("coarse", "fine", "step", "taken"),
    [
        ([0, 0.5, 1], [0, 0.25, 0.5, 0.75, 1], None, [1, 1]),
        ([0, 0.5, 1], [0, 0.25, 0.5, 0.75], None, [0.5, 0.5]),
        ([0, 0.5, 1], [0, 0.25, 0.5, 0.75], -1, [1, 0.75]),
        ([0, 0.5, 1], [0, 0.25, 0.5, 0.75, 1], 2, [0.5, 0.5]),
        ([0, 143], [0, 377], None, [143, 377]),  # steady runs stop when they have converged
        ([0, 100, 143], [0, 100, 200, 277], None, [143, 277]),
    ],
)
def test_which_steps_belong_together(tmp_path, coarse, fine, step, taken):
    runs = [series(tmp_path / "a.pvd", 2, coarse), series(tmp_path / "b.pvd", 3, fine)]
    with collecting():
        assert means(runs, step=step).means == taken
        report = mf.process("means", runs, tmp_path / "o.vtu", step=step)
    assert report["worst"]["u"]["means"] == taken
    assert mf.read(tmp_path / "o.vtu")[0].point_data["u"][0] == taken[1]


def test_a_collection_has_every_common_time(tmp_path):
    runs = [series(tmp_path / "a.pvd", 2, [0, 1, 2]), series(tmp_path / "b.pvd", 3, [0, 0.5, 1])]
    with collecting() as notes:
        report = mf.process("means", runs, tmp_path / "o.pvd")
    assert [step["fields"]["u"]["times"] for step in report["steps"]] == [[0, 0], [1, 1]]
    assert mf.read(tmp_path / "o.pvd").times == (0, 1)
    assert sum("no partner" in text for text in notes) == 2


def test_times_match_however_they_were_rounded():
    exact = np.cumsum(np.full(300, 1 / 3000))
    for rounded in exact.astype(np.float32).tolist(), [float(f"{t:.6g}") for t in exact]:
        assert same_times(exact.tolist(), rounded[::2]) == {2 * i: i for i in range(150)}
    assert len(same_times([1 / 30, 2 / 30, 0.1], [0.0333, 0.0667, 0.1])) == 3
    assert same_times([0.25, 0.5], [0.252, 0.503]) == {}
    assert same_times([0.1, 0.2], [0.101, 0.21]) == {}
    assert same_times([1e6, 1e6 + 1], [1e6 + 1, 1e6 + 2]) == {1: 0}


def test_layers_are_flattened_alike():
    with collecting():
        report = mf.process("means", [flat(2, 1, 12), flat(3, 2), flat(4, 3, 12)])
        assert report["worst"]["u"]["dimensions"] == [2, 2, 2]
        solid = box(12)
        solid.point_data["u"] = solid.points[:, 0]
        with pytest.raises(mf.InputError, match="A is a surface and B is a solid"):
            means([flat(2, 1), solid])
