"""Compiled kernels. They use IEEE arithmetic in a fixed order, so every machine gets the same bits."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
import numpy as np

from .cache import cache_for

F = TypeVar("F", bound=Callable[..., Any])
_KERNELS: list[Any] = []


def kernel(function: F, **options: bool) -> F:
    """Compile a function on first use. It checks no index, and releases the interpreter lock."""
    compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
    compiled._cache = cache_for(function)  # what cache=True does, with Numba's own class
    _KERNELS.append(compiled)
    return compiled


def lean(function: F) -> F:
    """Compile a `kernel` that makes no array, and so need not count references at every call."""
    return kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """Make a small function part of the kernels that call it."""
    return numba.njit(inline="always", error_model="numpy")(function)


def kernels() -> list[Any]:
    """Return every kernel of the codec."""
    for module in pkgutil.walk_packages([str(Path(__file__).parent)], f"{__package__}."):
        importlib.import_module(module.name)
    return [each for each in _KERNELS if each.__module__.startswith(f"{__package__}.")]


def uncached() -> list[Any]:
    """Return the kernels that have a cache, and no code in it yet."""
    return [each for each in kernels() if each._cache.empty()]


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
