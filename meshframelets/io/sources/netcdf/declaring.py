"""Declare a file's groups, dimensions, variables and attributes with netCDF4."""

import ctypes
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import note
from ...failures import reason
from .library import LOCK, REFUSALS, Item, close, dataset, dtype_of, raw

_MOST_CACHE = 1 << 28  # bytes of one variable's chunks that wait for their later steps


def refusals(header: Item) -> list[str]:
    """Mark as "lost" what the library will not write, such as a name with a slash, and say what."""
    found = list[str]()

    def refused(item: Item, what: str, error: Exception) -> None:
        item["lost"] = True
        found.append(f"{what}, which netCDF does not allow ({reason(error)})")

    # The classic models would allocate all variables in memory.
    small = header["model"].startswith("NETCDF3")
    sizes = [1 if small else axis["size"] for axis in header["dimensions"]]
    with LOCK:
        file = dataset(Path(f"trial-{id(header)}.nc"), "w", format=header["model"], diskless=True)
        try:
            define(file, header, sizes, refused)
        except BaseException:
            with suppress(*REFUSALS):
                close(file)
            raise
        try:
            close(file)
        except REFUSALS as error:
            refused(header, "the whole file", error)
    return found


def define(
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
            except (*REFUSALS, KeyError) as error:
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
        made: Any = netCDF4.Variable(groups[item["group"]], item["name"], kind, own, **options)
        return with_attributes(raw(made), item)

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
    options: dict[str, Any] = {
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
    with suppress(OSError, AttributeError):
        put = ctypes.PyDLL(import_module("netCDF4._netCDF4").__file__).nc_put_att_text
        put.argtypes = ctypes.c_int, ctypes.c_int, ctypes.c_char_p, ctypes.c_size_t, ctypes.c_char_p
        return put
    return None
