"""When a writer keeps a backup and what it says; and the times of meshes from memory."""

from dataclasses import replace

import numpy as np
import pytest
from meshes import lagrange, square
from runs.test_archive_writer import BOUND, check, killed, state, write

import meshframelets as mf
from meshframelets.errors import collecting

OTHER = mf.read(lagrange(*square(5), 1, shared=True))[0]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "x.mfz"


def backups(path):
    return [file.read_bytes() for file in path.parent.glob("*backup*")]


def append(path, mesh, time=None, **options):
    with collecting() as notes, mf.ArchiveWriter(path, **BOUND | options) as archive:
        archive.append(mesh, time=time)
    return "\n".join(notes)


@pytest.mark.parametrize("ended", [write, killed])
@pytest.mark.parametrize("options", [{}, {"mesh_tol": 1e-2}])
def test_a_repeated_checkpoint_needs_no_backup(path, ended, options):
    ended(path, [0, 1, 2], **options)
    said = append(path, state(2), **options)
    assert "repeats its last" in said
    assert "numbering" not in said
    check(path, [0, 1, 2])
    assert not backups(path)
    step = state(2)
    u = step.point_data["u"] + 3e-3 * (step.point_data["id"] == 40)
    for count, arrays in enumerate([step.point_data | {"u": u}, {"u": u}], 1):
        append(path, replace(step, point_data=arrays), **options)
        assert len(backups(path)) == count


def test_only_a_whole_rerun_leaves_no_backup(path):
    for times in [0, 1], [0, 1], [0, 1, 2]:
        write(path, times, flush=True)
    assert not backups(path)
    write(path, [0, 1])
    write(path, [0, 1], run=1)
    assert len(backups(path)) == 2


@pytest.mark.parametrize(("time", "first"), [(None, 0), (0.5, 0.5), (9, 9)])
def test_another_run_starts_anew(path, time, first):
    write(path, [0, 1])
    old, other = path.read_bytes(), replace(OTHER, point_data={"T": OTHER.points[:, 0]})
    assert "holds another run" in append(path, other, time)
    assert (mf.read(path).times, backups(path)) == ((first,), [old])
    assert not append(path, state(10), resume=True)
    assert mf.read(path).times == (first, 10)


def test_what_changes_at_a_restart_is_said(path):
    write(path, [0])
    assert "numbering" in append(path, state(1), mesh_tol=1e-2)
    assert "numbering" in append(path, state(2), resume=True)
    assert "has another mesh;" in append(path, replace(OTHER, point_data={"u": OTHER.points}), 3)
    assert "has other fields;" in append(path, replace(OTHER, point_data={"T": OTHER.points}), 4)
    assert (len(mf.read(path)), backups(path)) == (5, [])
    for name, words in (path, "is as it was"), (path.with_name("y.mfz"), "was not written"):
        with pytest.warns(mf.MeshFrameletsWarning, match=f"no step was appended.*{words}"):
            write(name, [])


def test_meshes_have_the_time_that_they_state(path):
    meshes = [state(t).to_pyvista() for t in (0.5, 0.7)]
    for mesh, t in zip(meshes, (0.5, 0.7), strict=True):
        mesh.field_data["TimeValue"] = np.array([t])
    mf.compress(meshes, path, **BOUND)
    check(path, [0.5, 0.7])
    path.unlink()
    append(path, meshes[0])
    append(path, meshes[1], 3)
    assert mf.read(path).times == (0.5, 3)


def test_what_is_no_series_of_meshes_is_named(path):
    pairs = [(0.5, state(0))]
    for source, words in ([], "empty"), (iter(()), "empty"), (pairs, "tuple of float and Mesh"):
        with pytest.raises(mf.ArgumentError, match=words):
            mf.compress(source, path, **BOUND)
    with pytest.raises(mf.ArgumentError, match="tuple of float and Mesh"):
        append(path, pairs[0])


def test_many_fields_get_one_line_on_their_worst_steps(path, command):
    steps = [
        replace(state(t), point_data={f"u{k}": state(t, k).point_data["u"] for k in range(6)})
        for t in range(4)
    ]
    mf.compress(steps, path, rel_tol=0)
    printed = command("compress", path, "-o", path.with_name("y.mfz"), "--rel-tol", "1e-2")
    assert printed.out.count("step") == 1
