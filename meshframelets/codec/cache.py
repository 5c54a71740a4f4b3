"""Numba's cache of compiled kernels, such that no fault of it costs more than time."""

import os
import pickle
import stat
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, serialize
from numba.core.registry import cpu_target

from ..errors import MeshFrameletsError, note

_COMPILING = "compiling the compression kernels"
_FIRST = f"{_COMPILING}, which takes about a minute; later runs load them from a cache"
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


def announce(message: str = _FIRST) -> None:
    """Tell the user, once, that kernels are about to be compiled."""
    if _bans:
        raise NotCompiledError("the compression kernels are not compiled yet")
    _say_once("compiling", message)


def _say_once(topic: str, message: str) -> None:
    if topic not in _said:
        _said.add(topic)
        note(message)


class _Temporary(caching._SourceFileBackedLocatorMixin, caching._CacheLocator):
    """The last resort: a folder among the temporary files that is this user's alone."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._lineno = file, function.__code__.co_firstlineno
        self._user = os.getuid() if hasattr(os, "getuid") else None
        temporary = Path(os.environ.get("TMPDIR") or "/tmp").absolute()
        self._root = temporary / f"meshframelets-kernels-{self._user}"

    def get_cache_path(self) -> str:
        return str(self._root / self.get_suitable_cache_subpath(self._py_file))

    def ensure_cache_path(self) -> None:
        # A cache holds code, so nobody else may be able to fill the folder, or to swap it.
        parent = self._root.parent.stat()
        shared = parent.st_mode & 0o022 and not parent.st_mode & stat.S_ISVTX
        if self._user is None or shared or parent.st_uid not in (0, self._user):
            raise PermissionError(f"others can change {self._root.parent}")
        self._root.mkdir(0o700, exist_ok=True)
        root = self._root.lstat()
        if not stat.S_ISDIR(root.st_mode) or root.st_uid != self._user or root.st_mode & 0o077:
            raise PermissionError(f"{self._root} is not private")
        super().ensure_cache_path()


class _Checked(caching.CompileResultCacheImpl):
    """Entries with a checksum: damaged machine code would crash the process."""

    _locator_classes = (*caching.CompileResultCacheImpl._locator_classes, _Temporary)

    def get_filename_base(self, name: str, flags: str) -> str:
        return "checked-" + super().get_filename_base(name, flags)

    def reduce(self, compiled: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(compiled))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, entry: tuple[int, bytes]) -> Any:
        checksum, data = entry
        if zlib.crc32(data) != checksum:
            raise ValueError("the entry fails its checksum")
        return super().rebuild(context, pickle.loads(data))


class _Cache(caching.FunctionCache):
    _impl_class = _Checked

    def load_overload(self, signature: Any, context: Any) -> Any:
        message = _FIRST
        try:
            if (compiled := super().load_overload(signature, context)) is not None:
                return compiled
        except Exception:  # unpickling damaged bytes can raise anything
            self._forget()
            message = f"{_COMPILING} again, as their cache in {self.cache_path} was unreadable"
        announce(message)
        return None

    def empty(self) -> bool:
        """Return whether no code for this source and this processor is kept."""
        try:
            keys = self._cache_file._load_index()
        except Exception:  # as above
            return True
        processor = cpu_target.target_context.codegen().magic_tuple()
        return not any(processor in key for key in keys)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:
            # The index is written first, and may now point at another signature's old code.
            self._forget()
            cause = getattr(error, "strerror", None) or error
            _say_once("saving", f"cannot keep the kernels in {self.cache_path}: {cause}; {_REMEDY}")

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


class _Nowhere(caching.NullCache):
    def load_overload(self, signature: Any, context: Any) -> None:
        announce(f"{_COMPILING}, with nowhere to keep them; {_REMEDY}")

    def empty(self) -> bool:
        """Return False, as there is nothing to fill."""
        return False


def cache_for(function: Callable[..., Any]) -> Any:
    """Return a kernel's cache, which also tells the user when the kernel has to be compiled."""
    try:
        return _Cache(function)
    except (RuntimeError, OSError):  # no folder can be written
        return _Nowhere()
