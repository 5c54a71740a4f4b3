"""The cache of kernels saves time, and no fault of it or change in Numba costs more than time."""

import errno
import importlib
import os
import runpy
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import numba
import numpy as np
import pytest

from meshframelets.chunks import thread_count
from meshframelets.codec import cache, sharing
from meshframelets.errors import collecting

ARCHIVES = Path(__file__).parents[1] / "archives"
SOURCE = """
from meshframelets.codec.jit import kernel

@kernel
def twice(x):
    return 2 * x
"""
posix = pytest.mark.skipif(os.name != "posix", reason="it needs user ids")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a kernel as a new process would, with `tmp_path` as the package; return the notes."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")  # no second process
    monkeypatch.syspath_prepend(tmp_path)

    def call(value=21):
        monkeypatch.setattr(cache, "_said", set())
        cache.folder.cache_clear()
        with collecting() as notes:
            twice = runpy.run_module("tiny", alter_sys=True, run_name="__main__")["twice"]
            assert twice(value) == 2 * value
        return " | ".join(notes)

    yield call
    cache.folder.cache_clear()


def flipped(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 255]) + data[middle + 1 :]


@pytest.mark.parametrize("spoil", [lambda _: b"", lambda data: data[: len(data) // 2], flipped])
def test_a_broken_cache_is_rebuilt(run, tmp_path, spoil):
    assert "later runs load them" in run()
    (file,) = tmp_path.rglob("*.nbc")
    file.write_bytes(spoil(file.read_bytes()))
    assert "was unreadable" in run()
    assert not run()


def test_a_full_disk(run, tmp_path, monkeypatch):
    def full(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    run(21)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full)
        assert "No space left on device; to make later runs quick, set NUMBA_CACHE_DIR" in run(0.25)
    assert len(list(cache.folder().iterdir())) == 1
    assert "compiling" in run(0.25)  # and the code for integers is not taken for it


@pytest.mark.parametrize("changed", ["kernel", "tools"])
def test_only_the_latest_versions_are_kept(run, tmp_path, monkeypatch, changed):
    def run_version(version):
        if changed == "tools":
            monkeypatch.setattr(sys, "version", str(version))
        else:
            (tmp_path / "tiny.py").write_text(SOURCE.replace("* x", "* x" + " + 0" * version))
        return run()

    for version in range(11):
        assert "compiling" in run_version(version)
    assert len(list(tmp_path.rglob("*.nbc"))) == 8
    assert not run_version(9)


@posix
def test_a_suspended_process_is_not_waited_for_without_end(run, tmp_path, monkeypatch):
    run()
    (file,) = tmp_path.rglob("*.nbc")
    file.unlink()
    monkeypatch.setattr(sharing, "_PATIENCE", 0.1)
    with sharing.claimed(file):
        assert sharing.is_claimed(file)
        assert "compiling" in run()
    assert list(file.parent.iterdir()) == [file]


@pytest.fixture
def private(tmp_path, monkeypatch):
    """Block the usual folders with a file, which stops root too; return the last resort."""
    (blocked := tmp_path / "codec").touch()
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(blocked))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    return tmp_path / f"meshframelets-kernels-{os.getuid()}"


@posix
def test_with_no_home_the_cache_is_a_private_temporary_folder(run, private):
    assert "later runs load them" in run()
    assert not run()
    assert private.stat().st_mode & 0o777 == 0o700
    assert list(private.rglob("*.nbc"))


@posix
@pytest.mark.parametrize("fault", ["open", "link", "open parent", "file"])
def test_with_no_safe_folder_no_cache_is_promised(run, private, tmp_path, fault):
    if fault == "open":
        private.mkdir()
        private.chmod(0o777)
    elif fault == "link":
        (tmp_path / "other").mkdir(0o700)
        private.symlink_to(tmp_path / "other")
    elif fault == "open parent":
        tmp_path.chmod(0o777)
    else:
        private.touch()
    notes = run()
    assert "nowhere to keep them; to make later runs quick, set NUMBA_CACHE_DIR" in notes
    assert "load them" not in notes
    assert not list(Path(tmp_path).rglob("*.nbc"))


PROBE = {
    "constants.py": """
from typing import NamedTuple
import numpy as np

CONSTANT, TABLE, UNUSED = 100, np.array([[0, 0], [1000, 0]]), 7
Made = NamedTuple("Made", [("a", int), ("b", int)])
Given = NamedTuple("Given", [("c", int), ("d", int)])
""",
    "parts.py": """
from meshframelets.codec.jit import inlined, lean
import constants

@inlined
def inner(extra=0):
    return 20 + extra + constants.TABLE[1, 0]

@lean
def called():
    return 3 + constants.Made(0, 10000).a
""",
    "probe.py": """
from meshframelets.codec.jit import kernel
import parts
from constants import CONSTANT
from parts import inner

@kernel
def total(given):
    return CONSTANT + inner() + parts.called() + given.c  # a remark
""",
}


@pytest.mark.parametrize(
    ("name", "old", "new", "expected"),
    [
        ("constants.py", "= 100", "= 400", 1423),
        ("constants.py", "[1000", "[2000", 2123),
        ("constants.py", "[[0, 0], [1000, 0]]", "[[0], [0], [1000], [0]]", 123),
        ("constants.py", '"a", int), ("b"', '"b", int), ("a"', 11123),
        ("constants.py", '"c", int), ("d"', '"d", int), ("c"', 1128),
        ("parts.py", "20", "50", 1153),
        ("parts.py", "extra=0", "extra=1", 1124),
        ("parts.py", "3 +", "6 +", 1126),
        ("probe.py", "given.c", "given.d", 1128),
        ("constants.py", ", 7", ", 8", None),
        ("probe.py", "a remark", "a change\n", None),
    ],
)
def test_a_kernel_is_compiled_again_if_and_only_if_it_changes(
    run, tmp_path, monkeypatch, name, old, new, expected
):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for file, text in PROBE.items():
        (tmp_path / file).write_text(text)

    def total(meanwhile=lambda: None):
        monkeypatch.setattr(cache, "_said", set())
        cache.folder.cache_clear()
        importlib.invalidate_caches()
        probe = importlib.import_module("probe")
        constants, *_ = [sys.modules.pop(file.removesuffix(".py")) for file in PROBE]
        meanwhile()
        with monkeypatch.context() as patch, collecting() as notes:
            for module in probe, probe.parts, constants:
                patch.setitem(sys.modules, module.__name__, module)
            return probe.total(constants.Given(0, 5)), bool(notes)

    # The old code is running, and what that compiles must not be kept as the new.
    assert total(lambda: (tmp_path / name).write_text(PROBE[name].replace(old, new))) == (
        1123,
        True,
    )
    assert total() == (expected or 1123, bool(expected))
    assert total() == (expected or 1123, False)


def start(code, folder, *arguments, threads=1):
    """Start a process whose cache is in a folder."""
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache"), "OMP_NUM_THREADS": str(threads)}
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.Popen(command, cwd=folder, env=env, stdout=PIPE, stderr=PIPE, text=True)


def finish(process):
    """Return a process's output and its notes."""
    out, notes = process.communicate()
    assert process.returncode == 0, notes
    return out.strip(), notes


READ = """
import sys
import meshframelets as mf
from meshframelets.codec import jit

mf.read(sys.argv[1])[0]
print(*(f"{k.__module__}.{k.__name__}" for k in jit.kernels() if k.stats.cache_misses))
"""


@posix
def test_workers_compile_only_what_is_needed_and_each_kernel_once(tmp_path):
    workers = [start(READ, tmp_path, ARCHIVES / "v1_curved.mfz") for _ in range(2)]
    compiled = [name for worker in workers for name in finish(worker)[0].split()]
    assert len(compiled) == len(set(compiled)) == len(list(tmp_path.rglob("*.nbc"))) > 2
    assert not [name for name in compiled if "topology" in name or "mixing" in name]


BESIDE = """
import time
import numpy as np
from meshframelets.codec import cache, sharing
from meshframelets.codec.fields import tree

tree.spatial_order(np.eye(3))
deadline = time.monotonic() + 100
while not any(cache.folder().glob("mixing.*.nbc")) and time.monotonic() < deadline:
    time.sleep(0.05)
print(sharing.is_claimed(cache.folder() / "ahead"))
"""


@posix
@pytest.mark.skipif(thread_count() < 2, reason="it needs two cores")
def test_a_second_process_compiles_ahead_and_ends_with_the_first(tmp_path):
    assert finish(start(BESIDE, tmp_path, threads=2))[0] == "True"
    (entry,) = tmp_path.rglob("mixing.*.nbc")
    assert not sharing.is_claimed(entry.with_name("ahead"))


CHANGED_NUMBA = {
    "no classes": """
        for name in [name for name in vars(caching) if "Cache" in name]:
            delattr(caching, name)
        del compiler.CompileResult._reduce, compiler.CompileResult._rebuild
    """,
    "no attributes": """
        for method in "__init__", "compile":
            rewrite(dispatcher.Dispatcher, method, "self._cache", "self._store")
        del cpu._options_mixin._nrt, cpu._options_mixin.no_cfunc_wrapper
    """,
    "other calls": """
        caching.NullCache.prepare = caching.NullCache.load_overload = lambda *_, **__: None
        new = "self._cache.prepare() or self._cache.load_overload(self, sig, fresh=True, context="
        rewrite(dispatcher.Dispatcher, "compile", "self._cache.load_overload(sig, ", new)
        compiler.CompileResult._reduce = lambda self, protocol: None
    """,
}
READ_WITH_CHANGED_NUMBA = """
import inspect, sys, textwrap
from numba.core import caching, compiler, cpu, dispatcher, registry

def rewrite(owner, method, old, new):
    source, found = textwrap.dedent(inspect.getsource(getattr(owner, method))), {}
    assert old in source
    exec(source.replace(old, new), vars(dispatcher), found)
    setattr(owner, method, found[method])

registry.cpu_target.target_context.refresh()
exec(textwrap.dedent(sys.argv[1]))

import numpy as np
import meshframelets as mf
from meshframelets.api.info import describe

print(describe(sys.argv[2]).facts.notes[0])
mesh = mf.read(sys.argv[2])[0]
np.savez("found.npz", points=mesh.points, connectivity=mesh.connectivity, **mesh.point_data)
"""


@pytest.mark.parametrize("change", CHANGED_NUMBA)
def test_an_archive_opens_when_the_internals_of_numba_change(tmp_path, change):
    path = ARCHIVES / "v1_curved.mfz"
    out, notes = finish(start(READ_WITH_CHANGED_NUMBA, tmp_path, CHANGED_NUMBA[change], path))
    assert "the kernels are not compiled yet" in out
    assert "compiling the compression kernels" in notes
    assert "keep" in notes
    assert not list(tmp_path.rglob("*.nbc"))
    expected, found = np.load(path.with_suffix(".npz")), np.load(tmp_path / "found.npz")
    assert len(found) > 2
    for name, values in found.items():
        assert values.tobytes() == expected[f"0/{name}"].tobytes(), name
