"""Writing a netCDF file with netCDF4, from its header and its variables' values."""

import ctypes
import errno
import math
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Array
from ....codec.wire import damaged
from ....errors import note
from ...failures import reason

Item = dict[str, Any]  # a header, or one of its groups, dimensions, variables or attributes
TYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "char")
_MODELS = (
    "NETCDF3_CLASSIC",
    "NETCDF3_64BIT_OFFSET",
    "NETCDF3_64BIT_DATA",
    "NETCDF4_CLASSIC",
    "NETCDF4",
)
# What netCDF4 raises for the library's refusals.
_REFUSALS = (
    RuntimeError,
    AttributeError,
    ValueError,
    TypeError,
    OverflowError,
    IndexError,
    OSError,
)
_MOST_CACHE = 1 << 28  # bytes of one variable's chunks that wait for their later steps
_FULL = 1 << 20  # bytes; a disk with less room is why HDF5 has failed, which does not say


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
    """Open a file with netCDF4, also one whose path is not UTF-8."""
    if os.name == "posix":
        return _class()(os.fsencode(path).decode("latin-1"), mode, encoding="latin-1", **options)
    return _class()(path, mode, **options)


def refusals(header: Item) -> list[str]:
    """Mark as "lost" what the library will not write, such as a name with a slash, and say what."""
    found = list[str]()

    def refused(item: Item, what: str, error: Exception) -> None:
        item["lost"] = True
        found.append(f"{what}, which netCDF does not allow ({reason(error)})")

    # The classic models would allocate all variables in memory.
    small = header["model"].startswith("NETCDF3")
    sizes = [1 if small else axis["size"] for axis in header["dimensions"]]
    file = dataset(Path(f"trial-{id(header)}.nc"), "w", format=header["model"], diskless=True)
    try:
        _define(file, header, sizes, refused)
    except BaseException:
        with suppress(*_REFUSALS):
            _close(file)
        raise
    try:
        _close(file)
    except _REFUSALS as error:
        refused(header, "the whole file", error)
    return found


class Output:
    """A file that is being written. With `single`, its dimension of time has one entry."""

    def __init__(self, path: Path, header: Item, single: bool) -> None:
        self.path, self.header, self._variables = path, header, dict[int, Any]()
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
            self._variables = _define(self._file, header, sizes, refused)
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
        """Close the file. A later `put` opens it again."""
        file, self._file, self._variables = self._file, None, {}
        if file is not None:
            with self._writing():
                _close(file)

    def abandon(self) -> None:
        """Close the file after a failure."""
        with suppress(OSError):
            self.close()

    def _variable(self, number: int) -> Any:
        if self._file is None:
            self._file = dataset(self.path, "a")
            self._file.set_fill_off()
            groups = [self._file]
            for group in self.header["groups"][1:]:
                groups.append(groups[group["group"]].groups.get(group["name"]))
            for k, own in enumerate(self.header["variables"]):
                if not own.get("lost"):
                    self._variables[k] = _raw(groups[own["group"]].variables[own["name"]])
        return self._variables[number]

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (RuntimeError, PermissionError) as error:  # the latter is any failure to create
            if shutil.disk_usage(self.path.parent).free < _FULL:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC)) from error
            raise OSError(errno.EIO, reason(error)) from error


def _close(file: Any) -> None:
    try:
        file.close()
    finally:
        # The library has freed the file even if it failed, and would crash on a second attempt.
        type(file)._isopen.__set__(file, 0)


def _raw(variable: Any) -> Any:
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    type(variable)._has_lsd.__set__(variable, False)  # the values were rounded once already
    return variable


def _define(
    file: Any, header: Item, sizes: list[int], refused: Callable[[Item, str, Exception], None]
) -> dict[int, Any]:
    """Declare all that is not lost, and return the variables by their numbers."""
    import netCDF4

    def each(items: list[Item], what: str, make: Callable[[int, Item], Any]) -> dict[int, Any]:
        made = {}
        for number, item in enumerate(items):
            try:
                if not item.get("lost"):
                    made[number] = make(number, item)
            except (*_REFUSALS, KeyError) as error:
                refused(item, what.replace("{}", repr(item.get("name")), 1), error)
        return made

    def with_attributes(holder: Any, item: Item) -> Any:
        whose = repr(item["name"]) if "name" in item else "the file"
        each(item["attributes"], f"the attribute {{}} of {whose}", lambda _, x: _set(holder, x))
        return holder

    def group(number: int, item: Item) -> Any:
        groups[number] = netCDF4.Group(groups[item["group"]], item["name"]) if number else file
        if number:
            groups[item["group"]].groups[item["name"]] = groups[number]
        return with_attributes(groups[number], item)

    def dimension(number: int, item: Item) -> Any:
        size = None if item.get("unlimited") else sizes[number]
        return groups[item["group"]].createDimension(item["name"], size)

    def variable(_: int, item: Item) -> Any:
        own = tuple(axes[axis] for axis in item["axes"])
        kind = str if item["type"] == "string" else dtype_of(item["type"])
        if item.get("big"):
            kind = np.dtype(kind).newbyteorder(">")
        options = _storage(file, header, item, sizes)
        made = netCDF4.Variable(groups[item["group"]], item["name"], kind, own, **options)
        return with_attributes(_raw(made), item)

    if header["model"].startswith("NETCDF3"):
        file.set_fill_off()  # every value is written
    groups: dict[int, Any] = {}
    each(header["groups"], "the group {}", group)
    axes = each(header["dimensions"], "the dimension {}", dimension)
    return each(header["variables"], "the variable {}", variable)


def _storage(file: Any, header: Item, variable: Item, sizes: list[int]) -> dict[str, Any]:
    """Return netCDF4's keywords for the layout, the filters and the filling of a variable."""
    if header["model"].startswith("NETCDF3"):
        return {}
    options = {
        "endian": "big" if variable.get("big") else "native",
        "fill_value": False if variable.get("unfilled") else None,
        "fletcher32": bool(variable.get("checksum")),
        "shuffle": bool(variable.get("shuffle")),
        "contiguous": "chunks" not in variable,
    }
    if "chunks" in variable:
        chunks, waiting = [], 1
        for size, axis in zip(variable["chunks"], variable["axes"], strict=True):
            endless = header["dimensions"][axis].get("unlimited")
            chunks.append(size := size if endless else min(size, sizes[axis]))
            waiting *= size if axis == header.get("time") else size * -(-sizes[axis] // size)
        # A chunk that holds several steps is packed once if it stays in memory; others need no room.
        timed = zip(chunks, variable["axes"], strict=True)
        shared = any(size > 1 and axis == header.get("time") for size, axis in timed)
        room = min(8 * max(waiting, math.prod(chunks)), _MOST_CACHE) if shared else 1
        options |= {"chunksizes": chunks, "chunk_cache": room}
    if (name := variable.get("filter")) in ("zstd", "bzip2", "szip"):
        if not getattr(file, f"has_{name}_filter")():
            note(f"this netCDF4 has no {name} filter, so deflate takes its place")
            return options | {"compression": "zlib"}
        if name == "szip":
            options |= {
                "szip_coding": variable["coding"],
                "szip_pixels_per_block": variable["block"],
            }
    return options | {"compression": name, "complevel": variable.get("level", 1)}


def _set(holder: Any, attribute: Item) -> None:
    name, kind, value = attribute["name"], attribute["type"], attribute["value"]
    if kind == "string":
        words = [word.encode("latin-1") for word in value]
        if not words:
            raise ValueError("a list of no strings")
        holder.setncattr_string(name, words if words[1:] else words[0])
    elif kind != "char":
        values = np.frombuffer(bytes.fromhex(value), dtype_of(kind).newbyteorder("<"))
        holder.setncatts({name: values.astype(dtype_of(kind))})
        if np.asarray(holder.getncattr(name)).dtype != dtype_of(kind):
            raise TypeError(f"no {values.dtype.name} in this kind of file")
    else:
        holder.setncatts({name: (text := value.encode("latin-1"))})
        if text[-1:] in (b"", b"\0") and (put := _text_writer()):
            variable = holder._varid if hasattr(type(holder), "_varid") else -1
            if status := put(holder._grpid, variable, name.encode(), len(text), text):
                raise RuntimeError(f"netCDF's error {status}")


@cache
def _text_writer() -> Any:
    """Return the C library's function for text: netCDF4 drops the NULs with which Exodus ends it.

    Windows does not find it by way of the extension, and then those are left out.
    """
    import netCDF4

    with suppress(OSError, AttributeError):
        put = ctypes.PyDLL(netCDF4._netCDF4.__file__).nc_put_att_text
        put.argtypes = ctypes.c_int, ctypes.c_int, ctypes.c_char_p, ctypes.c_size_t, ctypes.c_char_p
        return put
    return None
