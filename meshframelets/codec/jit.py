"""Compiled kernels. They use IEEE arithmetic in a fixed order, so every machine gets the same bits."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import event

from .cache import KernelCache, announce

F = TypeVar("F", bound=Callable[..., Any])
wide: Any = np.int64  # a narrow integer would compile its callee once more
_KERNELS: dict[Any, KernelCache | None] = {}


class _Announcer(event.Listener):
    """Hears, by Numba's public events, when a kernel is about to be compiled."""

    def on_start(self, started: Any) -> None:
        if (compiled := started.data["dispatcher"]) in _KERNELS:
            announce(cached=_KERNELS[compiled] is not None)

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _known(**options: bool) -> dict[str, bool]:
    """Return those of some undocumented options that Numba has. They only save time."""
    with suppress(AttributeError):
        known = numba.njit(lambda: None).targetdescr.options
        return {name: value for name, value in options.items() if hasattr(known, name)}
    return {}


_USUAL = {"nogil": True, "error_model": "numpy"} | _known(no_cfunc_wrapper=True)
_UNCOUNTED, _INLINED = _known(_nrt=False), _known(forceinline=True)


def kernel(function: F, unroll: bool = False, **options: bool) -> F:
    """Compile a function on first use. It checks no index, and releases the interpreter lock."""
    if numba.config.DISABLE_JIT:
        return function
    try:
        from .compiler import Kernel

        compiled: Any = Kernel(function, _USUAL | options, unroll)
    except (ImportError, AttributeError, TypeError):  # Numba's internals have changed
        compiled = numba.njit(**_USUAL, **options)(function)
    _KERNELS[compiled] = None
    with suppress(AttributeError):
        if compiled._cache.load_overload and compiled._cache.save_overload:
            compiled._cache = _KERNELS[compiled] = kept = KernelCache(compiled)
            compiled.turn = kept.turn
    return compiled


def lean(function: F) -> F:
    """Compile a `kernel` that makes and returns no array, and so need not count references."""
    return kernel(function, **_UNCOUNTED)


def unrolled(function: F) -> F:
    """Compile a `lean` kernel with its loops unrolled, which pays where they have a few turns."""
    return kernel(function, True, **_UNCOUNTED)


def inlined(function: F) -> F:
    """Make a small `lean` function part of the kernels that call it."""
    return kernel(function, **_UNCOUNTED, **_INLINED)


def compile_ahead(compiled: Any, arguments: tuple[Any, ...]) -> None:
    """Compile a kernel for such arguments, unless the cache has it or another process is at it."""
    signature = tuple(map(numba.typeof, arguments))
    if (kept := _KERNELS[compiled]) and kept.unclaimed(signature):
        compiled.compile(signature)


def begun(compiled: Any) -> bool:
    """Return whether any process has begun to compile a kernel into the cache."""
    return (kept := _KERNELS[compiled]) is not None and kept.begun()


def kernels() -> list[Any]:
    """Return every kernel of the codec."""
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        importlib.import_module(module.name)
    return [each for each in _KERNELS if each.__module__.startswith(f"{__package__}.")]


@contextmanager
def interpreted(*modules: ModuleType) -> Iterator[None]:
    """Run the kernels of some modules as plain Python, a hundred times slower."""
    found = [(m, name, f) for m in modules for name, f in vars(m).items() if hasattr(f, "py_func")]
    try:
        for module, name, compiled in found:
            setattr(module, name, compiled.py_func)
        with np.errstate(all="ignore"):  # integers wrap round, as they do when compiled
            yield
    finally:
        for module, name, compiled in found:
            setattr(module, name, compiled)
