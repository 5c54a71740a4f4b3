"""All of a netCDF file but its variables' values, as docs/format/netcdf.md describes it."""

import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ....arrays import Array
from ....errors import InputError
from ... import hdf5
from ...cf import FILL_ATTRIBUTES
from ...failures import reason
from ...isolated import Child
from ...netcdf import Classic, opened
from .library import TYPES, Item, dataset, dtype_of

_MODELS = {1: "NETCDF3_CLASSIC", 2: "NETCDF3_64BIT_OFFSET", 5: "NETCDF3_64BIT_DATA"}
# The library follows a netCDF-4 file's pointers on trust.
_CHILD = Child("the netCDF library", "the file may be damaged")
# HDF5's name for a variable that is called like a dimension, but is not its coordinate.
_APART = "_nc4_non_coord_"


def read_header(path: Path) -> tuple[Item, list[str]]:
    """Return a file's header, and in words what that lacks."""
    with opened(path) as file:
        if isinstance(file, Classic):
            return _classic(file)
    return _CHILD.call(_modern, path, size=path.stat().st_size)


def shape_of(header: Item, variable: Item) -> tuple[int, ...]:
    """Return how far a variable was written along each of its axes."""
    whole = [header["dimensions"][axis]["size"] for axis in variable["axes"]]
    return tuple(variable.get("shape", whole))


def fills_of(variable: Item) -> Array:
    """Return the numbers that a floating-point variable's attributes mark as missing."""
    if variable["type"] not in ("f4", "f8"):
        return np.zeros(0)
    given = [
        np.frombuffer(bytes.fromhex(own["value"]), f"<{own['type']}")
        for own in variable["attributes"]
        if own["name"] in FILL_ATTRIBUTES and own["type"] not in ("char", "string")
    ]
    with np.errstate(over="ignore"):
        return np.concatenate([np.zeros(0), *given]).astype(variable["type"])


def data_of(root: h5py.Group, header: Item, variable: Item) -> h5py.Dataset:
    """Return HDF5's array for a variable."""
    group = _group_in(root, header, variable["group"])
    apart = hdf5.member(group, _APART + variable["name"])
    return hdf5.dataset(group, variable["name"]) if apart is None else apart


def _group_in(root: h5py.Group, header: Item, number: int) -> h5py.Group:
    own = header["groups"][number]
    return _group_in(root, header, own["group"])[own["name"]] if number else root


def _classic(file: Classic) -> tuple[Item, list[str]]:
    axes = {name: number for number, name in enumerate(file.dimensions)}
    header: Item = {
        "model": _MODELS[file.version],
        "groups": [{"attributes": [_attribute(*item) for item in file.attributes.items()]}],
        "dimensions": [
            _dimension(name, 0, size, name in file.endless)
            for name, size in file.dimensions.items()
        ],
        "variables": [],
    }
    odd = [name for name in _names(file) if unicodedata.normalize("NFC", name) != name]
    lost = [f"the spelling of the name {name!r}" for name in (*file.respelled, *odd)]
    for name in file.variables():
        own = file.declared(name)
        variable = {
            "name": name,
            "group": 0,
            "type": _type(own.dtype),
            "axes": [axes[axis] for axis in own.axes],
            "attributes": [_attribute(*item) for item in own.attributes.items()],
        }
        if shape_of(header, variable)[own.in_records :] == own.shape[own.in_records :]:
            header["variables"].append(variable)
        else:
            lost.append(f"the variable {name!r}, whose dimension is declared twice")
    if not any(file.declared(name).in_records for name in file.variables()):
        lost += [f"the length of {name!r}" for name in file.endless if file.dimension(name)]
    return header, lost


def _names(file: Classic) -> Iterator[str]:
    yield from (*file.dimensions, *file.attributes)
    for name in file.variables():
        yield from (name, *file.declared(name).attributes)


def _type(dtype: np.dtype) -> str:
    return "char" if dtype == "S1" else dtype.str[1:]


def _dimension(name: str, group: int, size: int, endless: bool) -> Item:
    return {"name": name, "group": group, "size": size} | ({"unlimited": True} if endless else {})


def _attribute(name: str, values: Array) -> Item:
    data = values.astype(values.dtype.newbyteorder("<")).tobytes()
    kind = _type(values.dtype)
    value = data.decode("latin-1") if kind == "char" else data.hex()
    return {"name": name, "type": kind, "value": value}


def _modern(path: Path) -> tuple[Item, list[str]]:
    """The library knows the structure. It cleans text, so the attributes come from HDF5."""
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"  # a solver may be writing; this process is ours
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            with dataset(path, "r") as file:
                header, lost = _structure(file)
        except (OSError, RuntimeError, ValueError, AttributeError, LookupError, TypeError) as error:
            raise InputError(reason(error)) from error
    for warning in caught:
        if match := re.search(r"variable '(.*)' has unsupported", text := str(warning.message)):
            lost.append(f"the variable {match[1]!r}, of a user-defined type")
        elif "unsupported" in text:
            lost.append("a user-defined type")
    with hdf5.opened(path) as root:
        for number, group in enumerate(header["groups"]):
            _fill_attributes(_group_in(root, header, number), group, "the file", lost)
        for variable in header["variables"]:
            data = data_of(root, header, variable)
            _fill_attributes(data, variable, repr(variable["name"]), lost)
            _fill_storage(data, header, variable)
    return header, lost


def _structure(file: Any) -> tuple[Item, list[str]]:
    groups, lost = [file], list[str]()
    header: Item = {"model": file.data_model, "groups": [{}], "dimensions": [], "variables": []}
    axes: dict[int, int] = {}
    for number, group in enumerate(groups):  # it grows
        header["groups"][number]["attributes"] = group.ncattrs()
        for name, axis in group.dimensions.items():
            axes[axis._dimid] = len(axes)
            header["dimensions"].append(_dimension(name, number, len(axis), axis.isunlimited()))
        for name in (*group.cmptypes, *group.vltypes, *group.enumtypes):
            lost.append(f"the user-defined type {name!r}")
        for name, own in group.variables.items():
            plain = isinstance(own.datatype, np.dtype)
            if not plain and own.dtype is not str:
                lost.append(f"the variable {name!r}, of a user-defined type")
                continue
            variable = {
                "name": name,
                "group": number,
                "type": _type(own.dtype) if plain else "string",
                "axes": [axes[axis._dimid] for axis in own.get_dims()],
                "attributes": own.ncattrs(),
            }
            header["variables"].append(variable | _filters(own.filters()))
        groups += group.groups.values()
        header["groups"] += [{"name": name, "group": number} for name in group.groups]
    return header, lost


def _filters(said: dict[str, Any]) -> Item:
    found: Item = {"checksum": True} if said["fletcher32"] else {}
    if szip := said["szip"]:
        return found | {
            "filter": "szip",
            "coding": szip["coding"],
            "block": szip["pixels_per_block"],
        }
    for name in filter(said.get, ("zlib", "zstd", "bzip2")):
        shuffle = {"shuffle": True} if said["shuffle"] and name == "zlib" else {}
        return found | {"filter": name, "level": said["complevel"]} | shuffle
    # netCDF's blosc fails on a chunk that does not shrink.
    return found | ({"filter": "zlib", "level": 1, "shuffle": True} if said["blosc"] else {})


def _fill_attributes(holder: h5py.HLObject, item: Item, whose: str, lost: list[str]) -> None:
    """Replace the names of an item's attributes by all that they hold."""
    names, item["attributes"] = item["attributes"], []
    for name in names:
        if found := _modern_attribute(holder, name):
            item["attributes"].append(found)
        else:
            lost.append(f"the attribute {name!r} of {whose}, of a user-defined type")


def _modern_attribute(holder: h5py.HLObject, name: str) -> Item | None:
    stored = holder.attrs.get_id(name)
    dtype, shape = stored.dtype, stored.shape
    if dtype.kind == "S" and not shape:
        text = np.zeros((), f"V{dtype.itemsize}")
        if shape is not None:
            stored.read(text, stored.get_type())
        return _attribute(name, np.frombuffer(b"" if shape is None else text.tobytes(), "S1"))
    if h5py.check_string_dtype(dtype):
        words = [] if shape is None else np.ravel(np.array(holder.attrs[name], object)).tolist()
        raw = (w if isinstance(w, bytes) else w.encode(errors="surrogateescape") for w in words)
        return {"name": name, "type": "string", "value": [word.decode("latin-1") for word in raw]}
    if _type(dtype) not in TYPES or h5py.check_enum_dtype(dtype):
        return None
    return _attribute(name, np.zeros(0, dtype) if shape is None else np.ravel(holder.attrs[name]))


def _fill_storage(data: h5py.Dataset, header: Item, variable: Item) -> None:
    axes = [header["dimensions"][axis] for axis in variable["axes"]]
    shape, string = data.shape, variable["type"] == "string"
    fits = (
        shape is not None
        and len(shape) == len(axes)
        and all(
            own <= axis["size"] if axis.get("unlimited") else own == axis["size"]
            for own, axis in zip(shape, axes, strict=True)
        )
    )
    if not fits or not (string or data.dtype.newbyteorder("=") == dtype_of(variable["type"])):
        raise InputError(f"the variable {variable['name']!r} is not as its header says")
    if shape != shape_of(header, variable):
        variable["shape"] = list(shape)
    if data.chunks:
        variable["chunks"] = list(data.chunks)
    if data.dtype.str[0] == ">":
        variable["big"] = True
    settings = data.id.get_create_plist()
    if not string and settings.fill_value_defined() != h5py.h5d.FILL_VALUE_USER_DEFINED:
        variable["unfilled"] = True
    empty = not (data.is_virtual or data.id.get_storage_size())
    if empty and not any(axis.get("unlimited") for axis in axes):
        never = settings.get_fill_time() == h5py.h5d.FILL_TIME_NEVER
        if string or never or _reads_as_fill(data, variable):
            variable["unwritten"] = True


def _reads_as_fill(data: h5py.Dataset, variable: Item) -> bool:
    """Tell whether netCDF would make up the same values. Other writers of HDF5 leave zeros."""
    from netCDF4 import default_fillvals

    dtype = dtype_of(variable["type"])
    declared = (own for own in variable["attributes"] if own["name"] == "_FillValue")
    usual = _attribute("_FillValue", np.array([default_fillvals[dtype.str[1:]]], dtype))
    own = _attribute("_FillValue", np.array([data.fillvalue], dtype))
    return not variable.get("unfilled") and own == next(declared, usual)
