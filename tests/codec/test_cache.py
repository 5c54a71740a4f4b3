import errno
import os
import runpy
from pathlib import Path

import numba
import pytest
from numba.core import caching

from meshframelets.codec import cache
from meshframelets.errors import collecting

SOURCE = """
from meshframelets.codec.jit import kernel

@kernel
def twice(x):
    return 2 * x
"""
posix = pytest.mark.skipif(os.name != "posix", reason="it needs user ids")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Call a kernel as a new process would; return the notes."""
    (tmp_path / "tiny.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.syspath_prepend(tmp_path)

    def call(value=21):
        monkeypatch.setattr(cache, "_said", set())
        with collecting() as notes:
            assert (
                runpy.run_module("tiny", alter_sys=True, run_name="__main__")["twice"](value)
                == 2 * value
            )
        return " | ".join(notes)

    return call


def flipped(data):
    middle = len(data) // 4
    return data[:middle] + bytes([data[middle] ^ 255]) + data[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("spoil", [lambda _: b"", lambda data: data[: len(data) // 2], flipped])
def test_a_broken_cache_is_rebuilt(run, tmp_path, suffix, spoil):
    assert "later runs load them" in run()
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(spoil(file.read_bytes()))
    assert "compiling" in run()
    assert not run()


def test_a_full_disk(run, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    run(21)
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", full)
        assert "No space left on device; to make later runs quick, set NUMBA_CACHE_DIR" in run(0.25)
    assert "compiling" in run(0.25)  # and the code for integers is not taken for it


@pytest.fixture
def private(tmp_path, monkeypatch):
    """Block Numba's folders with a file, which stops root too; return the last resort."""
    (blocked := tmp_path / "__pycache__").touch()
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
