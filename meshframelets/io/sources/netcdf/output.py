"""A netCDF file that is being written."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ....arrays import Array
from ....codec.wire import damaged
from ...failures import reason
from .declaring import define
from .library import LOCK, Item, close, dataset, dtype_of, raw

_MODELS = (
    "NETCDF3_CLASSIC",
    "NETCDF3_64BIT_OFFSET",
    "NETCDF3_64BIT_DATA",
    "NETCDF4_CLASSIC",
    "NETCDF4",
)
# The library writes no value of a variable whose fill value does not fit it, as SciPy allows.
# So that attribute has another name meanwhile, which takes the same room.
_FILL, _ASIDE = "_FillValue", "_FillValu~"
_FULL = 1 << 20  # bytes; a disk with less room is why HDF5 has failed, which does not say


def _misfit(variable: Item) -> bool:
    """Tell whether a variable's fill value is anything but one value of its type."""
    digits = 1 if variable["type"] == "char" else 2 * dtype_of(variable["type"]).itemsize
    fills = (own for own in variable["attributes"] if own["name"] == _FILL and not own.get("lost"))
    return any((own["type"], len(own["value"])) != (variable["type"], digits) for own in fills)


class Output:
    """Declared when it is made. With `single`, its dimension of time has one entry.

    Attributes
    ----------
    reopens : bool
        Whether it may be written after it was closed. netCDF 4.9 then garbles big-endian numbers.
    """

    def __init__(self, path: Path, header: Item, single: bool) -> None:
        self.path, self.header, self._variables = path, header, dict[int, Any]()
        self.reopens = not any(variable.get("big") for variable in header["variables"])
        classic = header["model"].startswith("NETCDF3")
        self._misfits = {k for k, own in enumerate(header["variables"]) if classic and _misfit(own)}
        sizes = [axis["size"] for axis in header["dimensions"]]
        if single and header["time"] is not None:
            sizes[header["time"]] = 1
        if header["model"] not in _MODELS:
            raise damaged("a file of the source is of an unknown kind")

        def refused(_: Item, what: str, error: Exception) -> None:
            raise damaged(f"netCDF does not allow {what} ({reason(error)})") from error

        with self._writing():
            self._file = dataset(path, "w", format=header["model"])
        try:
            with LOCK:
                self._variables = define(self._file, header, sizes, refused)
                self._rename(_FILL, _ASIDE)
                self._file.defined()
        except BaseException:
            self.abandon()
            raise

    def put(self, number: int, start: list[int], values: Array) -> None:
        """Write a block of a variable's values."""
        kind = self.header["variables"][number]["type"]
        if values.size:
            block = values.astype(object) if kind == "string" else values.view(dtype_of(kind))
            where = tuple(slice(a, a + n) for a, n in zip(start, values.shape, strict=True))
            with self._writing():
                self._variable(number)[where or ...] = block

    def close(self) -> None:
        """Close the file. A later `put` opens it again, if it `reopens`."""
        if self._file is not None:
            with self._writing():
                try:
                    self._rename(_ASIDE, _FILL)
                finally:
                    file, self._file, self._variables = self._file, None, {}
                    close(file)

    def abandon(self) -> None:
        """Close the file after a failure."""
        self._variables = {}
        with suppress(OSError):
            self.close()

    def _rename(self, old: str, new: str) -> None:
        for number in self._misfits & self._variables.keys():
            try:
                self._variables[number].renameAttribute(old, new)
            except AttributeError as error:  # as netCDF4 calls all its failures with attributes
                raise RuntimeError(error) from error

    def _variable(self, number: int) -> Any:
        if self._file is None:
            self._file = dataset(self.path, "a")
            self._file.set_fill_off()
            groups = [self._file]
            for group in self.header["groups"][1:]:
                groups.append(groups[group["group"]].groups.get(group["name"]))
            for k, own in enumerate(self.header["variables"]):
                if not own.get("lost"):
                    self._variables[k] = raw(groups[own["group"]].variables[own["name"]])
            self._rename(_FILL, _ASIDE)
        return self._variables[number]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            with LOCK:
                yield
        except (RuntimeError, PermissionError) as error:  # the latter is any failure to create
            if shutil.disk_usage(self.path.parent).free < _FULL:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
            raise OSError(errno.EIO, reason(error)) from error
