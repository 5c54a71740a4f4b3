"""The netCDF4 package, as it must be used to write a file just as it was."""

import os
import re
import threading
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ....codec.wire import damaged

Item = dict[str, Any]  # a header, or one of its groups, dimensions, variables or attributes
TYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "char")
LOCK = threading.RLock()  # the library keeps its files in one list, and does not guard that
# In a path, the library takes a backslash for a slash, and netCDF4 refuses what is not UTF-8.
_MISREAD = re.compile(r"[\\\udc80-\udcff]")
# What netCDF4 raises for the library's refusals.
REFUSALS = (
    RuntimeError,
    AttributeError,
    ValueError,
    TypeError,
    OverflowError,
    IndexError,
    OSError,
)


def dtype_of(kind: str) -> np.dtype:
    """Return the type of a variable's or an attribute's values, other than strings."""
    if kind not in TYPES:
        raise damaged(f"a variable of the source has the unknown type {kind!r}")
    return np.dtype("S1" if kind == "char" else kind)


@cache
def _class() -> Any:
    import netCDF4

    class Dataset(netCDF4.Dataset):
        """Stays in define mode. Leaving it after each variable would move all data each time."""

        def _redef(self) -> None: ...

        def _enddef(self) -> None: ...

        def defined(self) -> None:
            netCDF4.Dataset._enddef(self)  # type: ignore[attr-defined]

    return Dataset


def dataset(path: Path, mode: str, **options: Any) -> Any:
    """Open a file with netCDF4, at any path."""
    if os.name != "posix" or not _MISREAD.search(str(path)):
        return _class()(path, mode, **options)
    with TemporaryDirectory() as folder:
        (link := Path(folder, "file.nc")).symlink_to(path.absolute())
        return _class()(link, mode, **options)


def close(file: Any) -> None:
    """Close a file for good."""
    try:
        file.close()
    finally:
        # The library has freed the file even if it failed, and would crash on a second attempt.
        type(file)._isopen.__set__(file, 0)


def raw(variable: Any) -> Any:
    """Return a variable that writes values as they are."""
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    type(variable)._has_lsd.__set__(variable, False)  # the values were rounded once already
    return variable
