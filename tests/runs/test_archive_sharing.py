"""Archives among forks, threads and interruptions."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec import steps

MESH = mf.read(lagrange(*square(12), 1, shared=True))[0]

FORKING = """
import os, sys
import meshframelets as mf

mesh, archive = mf.read(sys.argv[1])[0], mf.ArchiveWriter(sys.argv[2], abs_tol=0)
archive.append(mesh, time=0)
archive.flush()
if not (child := os.fork()):
    try:
        archive.append(mesh, time=7)
    except mf.ArgumentError as error:
        print(error)
    sys.exit()
os.waitpid(child, 0)
archive.append(mesh, time=1)
archive.close()
"""


def state(t):
    x, y, _ = MESH.points.T
    return replace(MESH, point_data={"u": np.sin(3 * x + t) * np.cos(2 * y)}, time=t)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_adds_nothing_and_leaves_the_lock_to_its_parent(tmp_path):
    source, path = tmp_path / "mesh.mfz", tmp_path / "run.mfz"
    mf.compress(state(0), source, abs_tol=0)
    done = subprocess.run(
        [sys.executable, "-c", FORKING, source, path],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "a forked one cannot add steps" in done.stdout
    assert mf.read(path).times == (0, 1)


def test_points_do_not_build_on_a_step_that_was_interrupted(tmp_path, monkeypatch):
    def moved(t):
        mesh = state(t / 10)
        points = mesh.points + 0.1 * mesh.point_data["u"][:, None]
        return replace(mesh, points=points, point_data={"x": points, **mesh.point_data})

    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / "run.mfz"
    with mf.ArchiveWriter(path, abs_tol={"u": 1e-3, "x": 0}, mesh_tol=1e-3) as archive:
        archive.append(moved(0), time=0)
        archive.append(moved(1), time=1)
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(steps, "missing", interrupt)
            archive.append(moved(2), time=2)
        archive.append(moved(3), time=3)
    series = mf.read(path)
    assert series.times == (0, 1, 3)
    for mesh in series:
        assert 0 < np.abs(mesh.points - mesh.point_data["x"]).max() < 1e-4


def test_threads_read_one_series(tmp_path):
    # Leaps in size keep the field step by step, where each step builds on the one before.
    meshes = [state(t / 10) for t in range(40)]
    for k, mesh in enumerate(meshes):
        mesh.point_data["u"] *= 1e4 ** (3 * k % 7)
        mesh.point_data["id"] = k + np.arange(len(mesh.points))
    mf.compress(meshes, tmp_path / "run.mfz", rel_tol=1e-3)
    series, interval = mf.read(tmp_path / "run.mfz"), sys.getswitchinterval()
    alone = [mesh.point_data for mesh in series]
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(3) as pool:
            together = list(pool.map(lambda k: series[k % 40].point_data, range(160)))
    finally:
        sys.setswitchinterval(interval)
    np.testing.assert_equal(together, alone * 4)
