import errno
import os
import shutil
import signal
import subprocess
import sys
import weakref
from contextlib import suppress
from functools import cache

import cases
import numpy as np
import pytest
import pyvista as pv
from clusters import local_client
from meshes import lagrange, square

import meshframelets as mf
from meshframelets.io.writing import output
from meshframelets.mesh import memory
from meshframelets.mesh.elements import Elements
from meshframelets.progress import watching

COMMANDS = {
    "decompose": ["-o", "out.pvd", "--scope", "mesh"],
    "smoothness": ["-o", "out.pvd"],
    "denoise": ["-o", "out.pvd"],
    "compress": ["-o", "out.mfz", "--rel-tol", 1e-3],
}


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    @cache
    def save(side, steps):
        path = tmp_path_factory.mktemp("series") / "in.pvd"
        return cases.save_series(cases.grid_mesh(side), path, steps)

    return save


@pytest.fixture
def series(saved, request):
    """A run of several parts, of which those of `compress` have 256 steps."""
    compressing = "compress" in request.node.name
    return saved(6, 530) if compressing else saved(20, 70)


@pytest.fixture
def run(command, tmp_path, monkeypatch):
    """Run a command in a folder of some name, and give the bytes of all files there."""

    def in_folder(name, *arguments, status=0):
        (tmp_path / name).mkdir(exist_ok=True)
        monkeypatch.chdir(tmp_path / name)
        command(*arguments, status=status)
        return contents(tmp_path / name)

    return in_folder


def contents(folder):
    return {
        p.relative_to(folder).as_posix(): p.read_bytes() for p in folder.rglob("*") if p.is_file()
    }


@pytest.fixture(scope="module")
def client():
    with local_client(2) as client:
        yield client


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("name", COMMANDS)
def test_a_cluster_writes_the_same_bytes(run, series, client, name):
    arguments = name, series, *COMMANDS[name]
    assert run("cluster", *arguments, "--scheduler", client.scheduler.address) == run(
        "alone", *arguments
    )


@pytest.mark.xdist_group("cluster")
@pytest.mark.parametrize("name", ["denoise", "compress"])
def test_a_killed_worker_changes_nothing(run, series, client, name, tmp_path):
    expected, killed = run("alone", name, series, *COMMANDS[name]), []
    client.wait_for_workers(2)
    victim = min(client.run(os.getpid).values())

    def kill_once(done, total):
        if done and not killed:
            os.kill(victim, signal.SIGKILL)
            killed.append(done < total)

    (tmp_path / "cluster").mkdir()
    with watching(kill_once):
        if name == "compress":
            mf.compress(series, tmp_path / "cluster" / "out.mfz", rel_tol=1e-3, client=client)
        else:
            mf.process(name, series, tmp_path / "cluster" / "out.pvd", client=client)
    assert killed == [True]
    assert contents(tmp_path / "cluster") == expected


@pytest.mark.parametrize("name", ["decompose", "compress"])
def test_local_jobs_write_the_same_bytes(run, series, name):
    arguments = name, series, *COMMANDS[name]
    assert run("jobs", *arguments, "--jobs", 2) == run("alone", *arguments)


def test_a_workers_error_is_the_users_one_line(command, series, tmp_path):
    printed = command(
        "decompose", series, "-o", tmp_path / "o.pvd", "--field", "v", "--jobs", 2, status=1
    )
    assert printed.err.count("\n") == 1
    assert "no field 'v'" in printed.err
    assert not list(tmp_path.iterdir())


def partitioned(folder):
    meshes = [
        lagrange(*square(4), 1, u=np.hypot),
        pv.UnstructuredGrid(),
        lagrange(*square(3), 4, u=np.hypot),
    ]
    meshes.append(pv.Plane(i_resolution=2, j_resolution=2).cast_to_unstructured_grid())
    meshes[-1].clear_data()
    meshes[-1]["u"] = np.arange(9.0)
    for i, mesh in enumerate(meshes):
        cases.save_raw(mesh, folder / f"{i}.vtu")
    entries = "".join(f'<Piece Source="{i}.vtu"/>' for i in range(4))
    (folder / "in.pvtu").write_text(
        f'<VTKFile type="PUnstructuredGrid"><PUnstructuredGrid>{entries}</PUnstructuredGrid></VTKFile>'
    )
    return folder / "in.pvtu"


@pytest.mark.xdist_group("cluster")
def test_pieces_are_spread_and_equal_the_whole(run, client, tmp_path):
    source = partitioned(tmp_path)
    alone = run("alone", "decompose", source, "-o", "out.pvtu")
    assert alone == run(
        "cluster", "decompose", source, "-o", "out.pvtu", "--scheduler", client.scheduler.address
    )
    assert sum(name.endswith(".vtu") for name in alone) == 3
    pieces, whole = pv.read(tmp_path / "alone" / "out.pvtu"), mf.decompose(source).to_pyvista()
    np.testing.assert_array_equal(pieces.points, whole.points)
    for name in set(whole.array_names) - {"source_cell"}:
        np.testing.assert_allclose(pieces[name], whole[name], atol=1e-14)


@pytest.mark.parametrize("name", ["decompose", "compress"])
@pytest.mark.parametrize("earlier", [False, True])
def test_resume_does_only_what_is_left(run, series, name, earlier, monkeypatch):
    arguments = name, series, *COMMANDS[name]
    expected = run("whole", *arguments)
    before = (
        run("cut", *arguments, "--field", "coordinates") if earlier and name != "compress" else {}
    )
    load, loaded = mf.Series.__getitem__, []

    def interrupted(self, step):
        if step == (300 if name == "compress" else 40):
            raise KeyboardInterrupt
        return load(self, step)

    monkeypatch.setattr(mf.Series, "__getitem__", interrupted)
    left = run("cut", *arguments, status=130)
    for file, data in left.items():  # under its final name, a file is whole: the old or the new
        assert "/." in f"/{file}" or data == (before or expected)[file]
    assert ("out.pvd" in left) == bool(before)
    monkeypatch.setattr(
        mf.Series, "__getitem__", lambda self, step: loaded.append(step) or load(self, step)
    )
    assert run("cut", *arguments, "--resume") == expected
    assert loaded == ([0, *range(256, 530)] if name == "compress" else list(range(40, 70)))


def test_resume_redoes_what_has_changed(run, series, tmp_path):
    source = shutil.copytree(series.parent, tmp_path / "input") / "in.pvd"
    run("a", "decompose", source, "-o", "out.pvd")
    shutil.copy(source.with_name("in_0.vtu"), source.with_name("in_5.vtu"))
    (tmp_path / "a" / "out" / "out_0007.vtu").write_bytes(b"cut")
    assert run("a", "decompose", source, "-o", "out.pvd", "--resume") == run(
        "b", "decompose", source, "-o", "out.pvd"
    )
    other = "decompose", source, "-o", "out.pvd", "--levels", 1
    assert run("a", *other, "--resume") == run("c", *other)


@pytest.mark.parametrize("target", ["out.vtu", "out.vtm", "out.pvd"])
def test_a_full_disk_leaves_nothing(command, data, tmp_path, monkeypatch, target):
    def full(path, grid):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(output, "write_vtu", full)
    assert (
        "No space left"
        in command("decompose", data / "corner.vtu", "-o", tmp_path / target, status=1).err
    )
    assert not list(tmp_path.iterdir())


def test_coefficients_beyond_the_memory_are_refused(command, data, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    options = "-o", tmp_path / "out.vtm", "--rule", "kronecker"
    printed = command("decompose", data / "wave.vtu", *options, status=1)
    assert "5,046,888 coefficients would need 0.3 GB" in printed.err
    assert "write a .vtu" in printed.err
    assert not list(tmp_path.iterdir())


def test_a_series_lets_go_of_its_earlier_meshes(tmp_path, monkeypatch):
    source = cases.save_series(cases.grid_mesh(5), tmp_path / "in.pvd", 6)
    for step in range(6):
        cases.save_raw(cases.grid_mesh(5 + step), tmp_path / f"in_{step}.vtu")
    alive, counts, build = weakref.WeakSet(), [], Elements.__init__

    def counted(self, *arguments):
        counts.append(len(alive))
        alive.add(self)
        build(self, *arguments)

    monkeypatch.setattr(Elements, "__init__", counted)
    for name in ("decompose", "smoothness", "denoise"):
        mf.process(name, source, tmp_path / f"{name}.pvd")
    assert counts == [0] * 18


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_bar_shows_on_a_terminal_and_not_in_a_pipe(series, tmp_path):
    import pty

    slow = (
        "import time, meshframelets as mf, meshframelets.cli as cli; load = mf.Series.__getitem__;"
        "mf.Series.__getitem__ = lambda s, i: time.sleep(0.02) or load(s, i); cli.main()"
    )
    arguments = [sys.executable, "-c", slow, "smoothness", series, "-o", tmp_path / "out.pvd"]
    assert subprocess.run(arguments, capture_output=True, check=True).stderr == b""
    ours, theirs = pty.openpty()
    shown = bytearray()
    child = subprocess.Popen(
        arguments, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    with suppress(OSError):  # the terminal closes with the command
        while chunk := os.read(ours, 4096):
            shown += chunk
    assert child.wait() == 0
    assert b"100%" in shown


def test_mistakes(series, tmp_path):
    for options, message in (
        ({"jobs": 0}, "1 or more"),
        ({"jobs": 2, "client": "x"}, "not both"),
        ({"sigma": 1}, "no option 'sigma'"),
    ):
        with pytest.raises(mf.ArgumentError, match=message):
            mf.process("decompose", series, tmp_path / "out.pvd", **options)
