"""The cache of compiled kernels, such that no fault of it costs more than time.

Numba's own cache does not notice a change to a called kernel or to a constant, and crashes on a
damaged file. Numba has no public way to replace it, so each use of its internals here may fail;
kernels are then compiled in every run.
"""

import os
import pickle
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from ..errors import MeshFrameletsError, note
from . import sharing
from .fingerprints import digest, fingerprint

_PACKAGE = Path(__file__).parents[1]
_COMPILER = (
    "jit.py",
    "compiler.py",
    "cache.py",
)  # the files that decide how any kernel is compiled and kept
_NAME = "meshframelets-kernels"
_KEPT = 8  # versions of the tools, and of each kernel: several installations may share a cache
_COMPILING = "compiling the compression kernels"
_FIRST = f"{_COMPILING}, which takes a few seconds; later runs load them from a cache"
_REMEDY = "to make later runs quick, set NUMBA_CACHE_DIR to a writable folder with room"
_said: set[str] = set()
_bans: list[None] = []  # not a context variable, since kernels are also called in pool threads


class NotCompiledError(MeshFrameletsError):
    """A kernel is needed that is not in the cache, while compiling is ruled out."""


@contextmanager
def without_compiling() -> Iterator[None]:
    """Raise `NotCompiledError` in place of compiling a kernel."""
    _bans.append(None)
    try:
        yield
    finally:
        _bans.pop()


def announce(cached: bool = True, message: str = _FIRST) -> None:
    """Tell the user, once, that kernels are about to be compiled."""
    if _bans:
        raise NotCompiledError("the compression kernels are not compiled yet")
    if not cached:
        message = f"{_COMPILING}, which Numba {numba.__version__} does not let us keep"
    elif not folder():
        message = f"{_COMPILING}, with nowhere to keep them; {_REMEDY}"
    _say_once("compiling", message)


def _say_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        note(message)


@cache
def folder() -> Path | None:
    """Return the folder for these versions of the tools, or None if none can be written."""
    files = [Path(__file__).with_name(name) for name in _COMPILER]
    settings = [getattr(numba.config, name, None) for name in ("OPT", "BOUNDSCHECK")]
    for root in _roots():
        with suppress(OSError):
            root.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root).close()
            versions = f"{sys.version} {numba.__version__} {np.__version__} {settings}".encode()
            return root / digest(b"\0".join([versions, *map(Path.read_bytes, files)]))
    return None


def _roots() -> Iterator[Path]:
    if chosen := getattr(numba.config, "CACHE_DIR", ""):
        yield Path(chosen, _NAME).absolute()
    yield _PACKAGE / "codec" / "__pycache__" / _NAME
    with suppress(RuntimeError):  # the user has no home
        home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        yield Path(home or Path.home() / ".cache", _NAME)
    if hasattr(os, "getuid"):
        # A cache holds code, so nobody else may be able to fill the folder, or to swap it.
        user = os.getuid()
        root = Path(os.environ.get("TMPDIR") or "/tmp", f"{_NAME}-{user}").absolute()
        with suppress(OSError):
            parent = root.parent.stat()
            shared = parent.st_mode & 0o022 and not parent.st_mode & stat.S_ISVTX
            if not shared and parent.st_uid in (0, user):
                root.mkdir(0o700, exist_ok=True)
                own = root.lstat()
                if stat.S_ISDIR(own.st_mode) and own.st_uid == user and not own.st_mode & 0o077:
                    yield root


def _sealed(data: bytes) -> bytes:
    """Return an entry behind its checksum, since damaged machine code would crash the process."""
    return digest(data).encode() + b"\n" + data


def _drop_oldest(paths: Iterator[Path], remove: Callable[[Path], None]) -> None:
    """Make room for one more version."""
    with suppress(OSError):  # another process is doing the same
        for stale in sorted(paths, key=os.path.getmtime)[: 1 - _KEPT]:
            remove(stale)


def _prepare(here: Path) -> None:
    if not here.exists():
        _drop_oldest(here.parent.iterdir(), shutil.rmtree)
        here.mkdir(exist_ok=True)


class KernelCache:
    """Stands in for a kernel's own cache. It keeps a file for each signature."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def __getattr__(self, name: str) -> Callable[..., None]:
        """Do nothing for whatever else Numba may ask."""
        return lambda *_, **__: None

    def _stem(self) -> str:
        function = self._kernel.py_func
        return f"{function.__module__.rpartition('.')[2]}.{function.__name__}"

    def _name(self, signature: Any) -> str:
        processor = self._kernel.targetctx.codegen().magic_tuple()
        return f"{self._stem()}-{fingerprint(self._kernel, signature, processor)}.nbc"

    def _lacking(self, signature: Any) -> Path | None:
        """Return the file for a signature's code, if that could be kept and is not yet."""
        with suppress(Exception):
            if (here := folder()) and not (path := here / self._name(signature)).exists():
                return path
        return None

    def begun(self) -> bool:
        """Return whether some version of the kernel is kept or claimed."""
        return (here := folder()) is not None and any(here.glob(f"{self._stem()}-*"))

    def unclaimed(self, signature: Any) -> bool:
        """Return whether a signature's code is not kept, and no process is compiling it."""
        return (path := self._lacking(signature)) is not None and not sharing.is_claimed(path)

    @contextmanager
    def turn(self, signature: Any) -> Iterator[None]:
        """Wait for a process that is compiling the same code, and keep others waiting meanwhile."""
        if not (path := self._lacking(signature)):
            yield
            return
        announce()
        with suppress(OSError):
            _prepare(path.parent)
        sharing.start_second_process(path.parent)
        with sharing.claimed(path):
            yield

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        """Return the compiled code for a signature and a context, or None."""
        try:
            from numba.core.compiler import CompileResult

            signature, context = arguments
            if not (here := folder()) or not (path := here / self._name(signature)).exists():
                return None
            entry = path.read_bytes()
            if entry == _sealed(data := entry.partition(b"\n")[2]):
                context.refresh()
                return CompileResult._rebuild(context, *pickle.loads(data))
        except OSError:
            pass
        except Exception:
            announce(cached=False)
        announce(message=f"{_COMPILING} again, as their cache in {folder()} was unreadable")
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        """Keep a signature's compiled code, and drop the oldest versions."""
        if not (here := folder()):
            return
        hidden = here / os.urandom(8).hex()
        try:
            signature, compiled = arguments
            if compiled.library.has_dynamic_globals:
                raise ValueError("a kernel holds an address")
            data = pickle.dumps(compiled._reduce())
            _prepare(here)
            _drop_oldest(here.glob(f"{self._stem()}-*.nbc"), Path.unlink)
            hidden.write_bytes(_sealed(data))
            hidden.replace(here / self._name(signature))
        except Exception as error:
            cause = f"{error.strerror}; {_REMEDY}" if isinstance(error, OSError) else error
            _say_once("saving", f"cannot keep the kernels in {here}: {cause}")
            with suppress(OSError):
                hidden.unlink()
