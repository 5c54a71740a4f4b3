"""The last release as a peer: its source is exported from git, and runs in another process."""

import compileall
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
from importlib import import_module
from pathlib import Path

COMMIT = "c56e8d6"
_HERE = Path(__file__).resolve().parent


def source():
    """Return the folder that holds the release's package."""
    folder = _HERE.parent / "out" / COMMIT
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        command = "git", "archive", COMMIT, "meshframelets"
        tar = subprocess.run(command, cwd=_HERE.parent, stdout=subprocess.PIPE, check=True).stdout
        export = Path(tempfile.mkdtemp(dir=folder.parent))
        with tarfile.open(fileobj=io.BytesIO(tar)) as files:
            files.extractall(export, filter="data")
        compileall.compile_dir(export, quiet=1)
        export.rename(folder)
    return folder


def environment(kernels=None):
    """Return the variables under which Python, in any folder, imports the release.

    It keeps its compiled kernels in the folder `kernels`, by default beside its source.
    """
    return os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, [source(), _HERE])),
        "PYTHONSAFEPATH": "1",  # or the package in the current folder comes first
        "NUMBA_CACHE_DIR": str(kernels or source() / "kernels"),
    }


def call(function, *arguments):
    """Return what a benchmark's function gives when `meshframelets` is the release."""
    task = pickle.dumps((Path(function.__code__.co_filename).stem, function.__name__, arguments))
    done = subprocess.run(
        [sys.executable, __file__],
        input=task,
        stdout=subprocess.PIPE,
        env=environment(),
        check=True,
    )
    return pickle.loads(done.stdout)


def series(run):
    """Return a `Run` as the release's `Series`, since it takes no list of meshes."""
    from meshframelets import Series
    from meshframelets.io.steps import Steps

    return Series(Steps(list(run.meshes()).__getitem__, run.times.tolist()))


if __name__ == "__main__":
    assert Path(import_module("meshframelets").__file__).is_relative_to(source())
    module, name, arguments = pickle.load(sys.stdin.buffer)
    pickle.dump(getattr(import_module(module), name)(*arguments), sys.stdout.buffer)
