"""An archive that is written from a solver's loop, killed, and carried on."""

import gc
import os
import random
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from archives.make import digests
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.codec import grouping
from meshframelets.codec.container import appender, file
from meshframelets.codec.container.file import Reader
from meshframelets.errors import collecting

ARCHIVES = Path(__file__).parents[1] / "archives"
MESH = mf.read(lagrange(*square(9), 1, shared=True))[0]
BOUND = {"abs_tol": 1e-3}


def state(t, run=0):
    x, y, _ = MESH.points.T
    u = np.sin(3 * x + t + run) * np.cos(2 * y)
    return replace(MESH, point_data={"u": u, "id": np.arange(len(x))}, time=t)


def check(path, times, runs=None):
    series = mf.read(path)
    assert series.times == tuple(times)
    for step, mesh in enumerate(series):
        u = state(mesh.time, runs[step] if runs else 0).point_data["u"][mesh.point_data["id"]]
        assert np.abs(mesh.point_data["u"] - u).max() <= 1e-3


def write(path, times, run=0, flush=False, **options):
    with mf.ArchiveWriter(path, **BOUND | options) as archive:
        for t in times:
            archive.append(state(t, run))
            if flush:
                archive.flush()
    return archive


def killed(path, times, **options):
    """Leave the file as it is after a flush of each step."""
    with mf.ArchiveWriter(path, **BOUND | options) as archive:
        for t in times:
            archive.append(state(t))
            archive.flush()
        left = path.read_bytes()
    path.write_bytes(left)


def tenths(*span):
    return [k / 10 for k in range(*span)]


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(grouping, "_USUAL", 5)
    monkeypatch.setattr(grouping, "_LONGEST", 5)
    return tmp_path / "x.mfz"


@pytest.mark.parametrize("options", [{}, {"mesh_tol": 1e-2}])
def test_every_way_writes_the_same_bytes(path, options):
    times, files = tenths(13), [path.with_name(f"{k}.mfz") for k in range(13)]
    for t, name in zip(times, files, strict=True):
        mf.compress(state(t), name, rel_tol=0)
    report = mf.compress(files, path, **BOUND | options) | {"input": None}
    del report["source"]
    expected, meshes = path.read_bytes(), list(map(state, times))
    for source in meshes, tuple(meshes), iter(meshes):
        found = mf.compress(source, path, **BOUND | options)
        assert not found.pop("source")["replaceable"]
        assert found == report
        assert path.read_bytes() == expected
    for flush in False, True:
        path.unlink()
        assert write(path, times, flush=flush, **options).report == report
        assert path.read_bytes() == expected
    path.unlink()
    killed(path, times[:8], **options)
    check(path, times[:8])
    write(path, times[8:], **options)
    assert path.read_bytes() == expected
    assert {p.name for p in path.parent.iterdir()} == {p.name for p in (path, *files)}


@pytest.mark.parametrize("generator", [False, True])
def test_a_solver_may_reuse_its_buffers(path, generator):
    def solve():
        mesh = replace(state(0.0), points=MESH.points.copy(), time=None)
        for k in range(7):
            mesh.point_data["u"][:] = state(k).point_data["u"]
            mesh.points[:, 2] = k // 2
            mesh.roles = {"PointData.Scalars": "u"} if k == 3 else {}
            yield mesh

    if generator:
        mf.compress(solve(), path, **BOUND)
    else:
        with mf.ArchiveWriter(path, **BOUND) as archive:
            for mesh in solve():
                archive.append(mesh)
    check(path, range(7))
    assert [mesh.points[5, 2] for mesh in mf.read(path)] == [0, 0, 1, 1, 2, 2, 3]
    assert [bool(mesh.roles) for mesh in mf.read(path)] == [k == 3 for k in range(7)]


def test_other_libraries_objects(path):
    import ngsolve
    from netgen.geom2d import unit_square

    u = ngsolve.GridFunction(ngsolve.H1(ngsolve.Mesh(unit_square.GenerateMesh(maxh=0.3))), "u")
    cells = [("triangle", MESH.connectivity.reshape(-1, 3))]
    with mf.ArchiveWriter(path, **BOUND) as archive:
        for t in 1, np.float32(2):
            u.Set(float(t) * ngsolve.x)
            archive.append(u, time=t)
        archive.append(meshio.Mesh(MESH.points, cells, {"u": 3 * MESH.points[:, 0]}), time=3)
        mesh = MESH.to_pyvista()
        mesh["u"] = 4 * MESH.points[:, 0]
        archive.append(mesh, time=np.array(4.0))
    assert archive.times == mf.read(path).times == (1, 2, 3, 4)
    for mesh in mf.read(path):
        assert np.abs(mesh.point_data["u"] - mesh.time * mesh.points[:, 0]).max() <= 1e-3


@pytest.mark.parametrize("at", [0, 3, 5])
def test_a_refused_step_changes_nothing(path, at):
    odd = replace(state(9), points=2 * MESH.points, field_data={"x": np.array([None])})
    short = replace(state(9), point_data={"u": np.zeros(3)})
    mistakes = [(odd, 9), (short, 9), (7, 9), (state(9), np.nan), (state(9), "9")]
    with mf.ArchiveWriter(path, **BOUND) as archive:
        for k, t in enumerate(tenths(7)):
            for mesh, when in (mistakes + [(state(9), 0.2)] * (k > 2)) * (k == at):
                with pytest.raises((mf.InputError, mf.ArgumentError)):
                    archive.append(mesh, time=when)
            archive.append(state(t))
    write(path.with_name("y.mfz"), tenths(7))
    assert path.read_bytes() == path.with_name("y.mfz").read_bytes()
    with pytest.raises(mf.ArgumentError, match="is closed"):
        archive.append(state(9))


def test_a_misspelt_field_is_named(path):
    with pytest.raises(mf.ArgumentError, match="no field 'U'; did you mean 'u'"):
        mf.compress([state(0), state(1)], path, rel_tol={"U": 1e-3})
    with pytest.warns(mf.MeshFrameletsWarning, match="no field 'U'; did you mean 'u'"):
        write(path, [0], rel_tol={"U": 1e-3})


def test_an_error_or_a_forgotten_writer_loses_nothing(path):
    with pytest.raises(ZeroDivisionError), mf.ArchiveWriter(path, **BOUND) as archive:
        for k in 1, 2, 3:
            archive.append(state(k), time=k + 0 / (3 - k))
    mf.ArchiveWriter(path, **BOUND).append(state(3))
    gc.collect()
    check(path, [1, 2, 3])
    assert not Reader(path).unfinished


def test_one_writer_at_a_time_and_no_file_without_steps(path):
    with mf.ArchiveWriter(path, **BOUND) as archive:
        archive.flush()
        for other in mf.ArchiveWriter, lambda *a, **k: mf.compress(state(0), *a, **k):
            with pytest.raises(mf.OutputError, match="another run is writing"):
                other(path, **BOUND)
    assert archive.report is None
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("small", [True, False])
def test_a_reader_meanwhile(path, small, monkeypatch):
    if not small:
        monkeypatch.setattr(file, "_CHECK_AT_ONCE", 0)
    with mf.ArchiveWriter(path, **BOUND) as archive:
        for t in tenths(7):
            archive.append(state(t))
            archive.flush()
        with pytest.warns(mf.MeshFrameletsWarning, match=r"still at work.* 7 steps"):
            series = mf.read(path)
    assert np.abs(series[4].point_data["u"] - state(0.4).point_data["u"]).max() <= 1e-3
    if small:
        assert np.array_equal(series[6].point_data["u"], state(0.6).point_data["u"])
    else:
        with pytest.raises(mf.InputError, match="open it again"):
            series[6]


@pytest.mark.parametrize("ended", [write, killed])
@pytest.mark.parametrize("restart", [0, 3, 5, 11, 12, 13])
def test_a_restart_supersedes_later_steps_and_keeps_a_backup(path, ended, restart):
    ended(path, tenths(13))
    old, before = path.read_bytes(), digests(path)
    with collecting() as notes:
        archive = write(path, tenths(restart, 19), run=1, flush=True)
    check(path, tenths(19), [0] * restart + [1] * (19 - restart))
    assert archive.times == tuple(tenths(19))
    backups = [p.read_bytes() for p in path.parent.glob("*backup*")]
    assert backups == [old] * (restart < 13)
    assert len(notes) == 1
    coded = restart if ended is write else min(restart, 10)
    kept = {key for key in before if int(key.split("/")[0]) < coded}
    assert digests(path).items() >= {key: before[key] for key in kept}.items()
    assert not any(group.provisional for group in Reader(path).groups)


def test_a_checkpoints_rounded_time_is_the_same_step(path):
    write(path, [0.1, 0.2, 0.3])
    assert write(path, [0.1 + 0.2, 0.4]).times == (0.1, 0.2, 0.1 + 0.2, 0.4)


def test_closing_finishes_a_killed_archive_under_its_own_bounds(path):
    write(whole := path.with_name("y.mfz"), tenths(8))
    killed(path, tenths(8))
    shutil.copy(path, loose := path.with_name("z.mfz"))
    write(path, [], resume=True)
    assert path.read_bytes() == whole.read_bytes()
    write(loose, [], abs_tol=0.5)
    check(loose, tenths(8))
    assert not Reader(loose).unfinished


def test_starting_anew_and_what_cannot_be_carried_on(path):
    write(path, [1, 2])
    old = path.read_bytes()
    write(path, [3], resume=False)
    check(path, [3])
    assert path.with_name("x.backup.mfz").read_bytes() == old
    path.write_bytes(old[:-9])
    with pytest.raises(mf.InputError, match=r"salvage=True.*resume=False"):
        mf.ArchiveWriter(path, **BOUND)
    write(path, [4], resume=False)
    assert path.with_name("x.backup2.mfz").read_bytes() == old[:-9]


@pytest.mark.parametrize("name", ["v1_series", "v2_series", "v2_moved_series"])
def test_an_older_format_is_carried_on_with_the_same_bits(path, name):
    shutil.copy(ARCHIVES / f"{name}.mfz", path)
    before = digests(path)
    write(path, [1e3])
    assert digests(path).items() > before.items()
    assert (len(mf.read(path)), Reader(path).version) == (19, 3)


class Disk:
    """Stands for a writer's file, and keeps each state in which a crash could leave it."""

    def __init__(self, monkeypatch, path, fail=None):
        self.states, self.promised, self.calls = {}, 0, 0
        self._path, self._fail, self._unsynced = path, fail, []
        self._synced = path.read_bytes() if path.exists() else b""
        opened = Path.open

        def opening(name, mode="r", *options, **named):
            found = opened(name, mode, *options, **named)
            if name != path or "+" not in mode:
                return found
            self._file = found
            return self

        monkeypatch.setattr(Path, "open", opening)
        monkeypatch.setattr(appender.os, "fsync", self._sync)

    def __getattr__(self, name):
        return getattr(self._file, name)

    def write(self, data):
        position, data = self._file.tell(), bytes(data)
        if position > 14:  # the slot lies within one sector
            self._happens(position, data[: len(data) // 2], False)
        self._file.write(data)
        self._happens(position, data)
        return len(data)

    def truncate(self, size):
        self._file.truncate(size)
        self._happens(size, None)

    def _sync(self, _):
        self._may_fail()
        self._synced, self._unsynced = self._path.read_bytes(), []

    def _happens(self, position, data, whole=True):
        # A power cut may keep any of the changes since the last sync: here all, or only this one.
        for changes in [*self._unsynced, (position, data)], [(position, data)]:
            content = self._synced
            for at, new in changes:
                tail = b"" if new is None else new + content[at + len(new) :]
                content = content[:at].ljust(at, b"\0") + tail
            self.states[content] = self.promised
        self._unsynced += [(position, data)] * whole
        self._may_fail()

    def _may_fail(self):
        self.calls += 1
        if self.calls == self._fail:
            raise OSError(28, "No space left on device")


def test_a_crash_at_every_write_and_sync_loses_nothing_flushed(path, monkeypatch):
    times = tenths(8)
    write(whole := path.with_name("y.mfz"), times)
    with monkeypatch.context() as patch:
        disk = Disk(patch, path)
        with mf.ArchiveWriter(path, **BOUND) as archive:
            for k, t in enumerate(times):
                archive.append(state(t))
                if k % 3 != 1:
                    disk.states[disk._synced] = disk.promised
                    archive.flush()
                    disk.states[disk._synced] = disk.promised = k + 1
    assert sum(content[14:15] > b"" and content[14] & 2 > 0 for content in disk.states) > 4  # gaps
    monkeypatch.setattr(os, "fsync", lambda _: None)
    for content, promised in disk.states.items():
        path.write_bytes(content)
        with mf.ArchiveWriter(path, **BOUND, resume=True) as archive:
            count = len(archive.times)
            assert count >= promised
            if count:
                check(path, times[:count])
            for t in times[count:]:
                archive.append(state(t))
        check(path, times)
        assert path.stat().st_size <= whole.stat().st_size


def test_a_full_disk_at_any_moment_can_be_overcome(path, monkeypatch):
    times, failures = tenths(7), 0
    for fail in range(5, 80, 2):
        path.unlink(missing_ok=True)
        with monkeypatch.context() as patch:
            disk = Disk(patch, path, fail)
            with mf.ArchiveWriter(path, **BOUND) as archive:
                for t in times:
                    try:
                        archive.append(state(t))
                        archive.flush() if t > 0.25 else None
                    except mf.OutputError:
                        failures += 1
                        archive.flush()
                        check(path, archive.times)
                disk._fail = None
        check(path, times)
    assert failures > 25


def test_a_failure_while_closing_keeps_what_was_flushed(path, monkeypatch):
    for fail in range(1, 17):
        path.unlink(missing_ok=True)
        with monkeypatch.context() as patch:
            disk = Disk(patch, path)
            with pytest.raises(mf.OutputError), mf.ArchiveWriter(path, **BOUND) as archive:
                archive.append(state(0))
                archive.flush()
                archive.append(state(1))
                disk._fail = disk.calls + fail
        check(path, [0, 1])


SOLVER = """
import sys, itertools
from test_archive_writer import *
grouping._USUAL = grouping._LONGEST = 5
mf.compress([state(0), state(1)], sys.argv[1] + ".warm.mfz", **BOUND)
for line in sys.stdin:  # a fork for each life saves the seconds that an import takes
    if not (child := os.fork()):
        archive = mf.ArchiveWriter(sys.argv[1], **BOUND, resume=True)
        print(os.getpid(), flush=True)
        for k in itertools.count(len(archive.times)):
            archive.append(state(k / 10))
            archive.flush()
            os.write(1, b"%d\\n" % (k + 1))
    os.waitpid(child, 0)
    print("dead", flush=True)
archive = mf.ArchiveWriter(sys.argv[1], **BOUND, resume=True)
archive.append(state(len(archive.times) / 10))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_kills_at_random_moments_and_an_exit_without_closing(path):
    here, rng, count = Path(__file__).parent, random.Random(0), 0
    paths = os.pathsep.join([str(here), *sys.path])
    with subprocess.Popen(
        [sys.executable, "-c", SOLVER, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | {"PYTHONPATH": paths, "OMP_NUM_THREADS": "1"},
        text=True,
    ) as solver:
        for _ in range(15):
            print(file=solver.stdin, flush=True)
            child, flushed = int(solver.stdout.readline()), int(solver.stdout.readline())
            try:
                assert len(mf.read(path)) >= flushed  # while it runs
                time.sleep(rng.uniform(0, 0.02))
            finally:
                os.kill(child, 9)
            flushed = max([flushed, *map(int, iter(solver.stdout.readline, "dead\n"))])
            count = len(mf.read(path))
            assert flushed <= count <= flushed + 1
        check(path, tenths(count))
    assert solver.returncode == 0
    check(path, tenths(count + 1))
    assert not Reader(path).unfinished
