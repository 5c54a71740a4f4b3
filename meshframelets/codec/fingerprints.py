"""All that a kernel's machine code depends on, as text that is the same in every process.

It is taken from the loaded objects. The source differs from these after an edit during the run, or
one that fooled Python's own cache; and an edit elsewhere, or to a comment, changes no kernel.
"""

import hashlib
import inspect
from functools import cache
from types import CodeType
from typing import Any

import numba
import numpy as np


def digest(data: bytes) -> str:
    """Return a short name for some bytes."""
    return hashlib.sha256(data).hexdigest()[:24]


def fingerprint(kernel: Any, *rest: Any) -> str:
    """Return a digest of a kernel, of all kernels that it reaches, and of the `rest`."""
    reached = [kernel]
    for each in reached:
        reached += [callee for callee in _own(each)[1] if callee not in reached]
    return digest(_spelt([[_own(each)[0] for each in reached], rest]).encode())


@cache
def _own(kernel: Any) -> tuple[str, list[Any]]:
    """Return a digest of a kernel's options, its bytecode and all that it names; and its callees."""
    function = kernel.py_func
    names = _names(function.__code__)
    named = [function.__globals__.get(name) for name in names]
    named += [cell.cell_contents for cell in function.__closure__ or ()]
    opened = [np]  # its version stands for its contents
    for value in named:
        if inspect.ismodule(value) and value not in opened:
            opened.append(value)
            named += [vars(value).get(name) for name in names]
    options = sorted(kernel.targetoptions.items()), getattr(kernel, "unroll", None)
    text = _spelt([kernel, options, function.__code__, function.__defaults__, named])
    return digest(text.encode()), [value for value in named if hasattr(value, "py_func")]


def _names(code: CodeType) -> list[str]:
    inner = (name for each in code.co_consts if inspect.iscode(each) for name in _names(each))
    return [*code.co_names, *inner]


def _spelt(value: Any) -> str:
    if inspect.iscode(value):
        return _spelt([value.co_code, value.co_varnames, value.co_names, value.co_consts])
    if isinstance(value, np.ndarray | np.generic):
        return f"{value.dtype} {value.shape} {value.strides} {digest(value.tobytes())}"
    if isinstance(value, tuple | list):
        return f"{_spelt(type(value))}({', '.join(map(_spelt, value))})"
    if isinstance(value, numba.types.BaseTuple):  # its own text leaves out the names of the fields
        return _spelt([getattr(value, "instance_class", None), value.types])
    if inspect.isclass(value):
        parts = [
            getattr(value, name, None) for name in ("_fields", "_field_defaults", "__members__")
        ]
        return f"{value.__module__}.{value.__qualname__}{parts}"
    if hasattr(value, "py_func") or inspect.isroutine(value):
        return f"{value.__module__}.{value.__qualname__}"
    return value.__name__ if inspect.ismodule(value) else repr(value)
