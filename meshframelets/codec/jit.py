"""Compiled kernels. They use IEEE arithmetic in a fixed order, so every machine gets the same bits."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

from ..errors import note

F = TypeVar("F", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says once that kernels are being compiled; loading them from the cache is no such event."""

    said = False

    def on_start(self, event: Any) -> None:
        if not self.said and event.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.said = True
            note("compiling the compression kernels; later runs load them from a cache")

    def on_end(self, event: Any) -> None:
        pass


event.register("numba:compile", _Notice())


def kernel(function: F, **options: bool) -> F:
    """Compile a function on first use. It checks no index, and releases the interpreter lock."""
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # there is no folder in which to keep a cache
        return numba.njit(nogil=True, error_model="numpy", **options)(function)


def lean(function: F) -> F:
    """Compile a `kernel` that makes no array, and so need not count references at every call."""
    return kernel(function, _nrt=False)


def inlined(function: F) -> F:
    """Make a small function part of the kernels that call it."""
    return numba.njit(inline="always", error_model="numpy")(function)
