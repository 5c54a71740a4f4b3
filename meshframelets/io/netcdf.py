"""The variables of a netCDF file: classic, 64-bit offset, CDF-5, or netCDF-4 in HDF5."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import hdf5
from .grids import native
from .netcdf3 import ROOT, Axes, Classic, numbers_in

__all__ = ["ROOT", "Axes", "Classic", "NetCDF", "opened"]

# How netCDF-4 marks a dimension with no variable.
_BARE = "This is a netCDF dimension but not"
# The most that is read on the header's word alone, where parts were never written.
_UNBACKED_BYTES = 1 << 26


class Modern:
    """A netCDF-4 file, with the methods of `Classic`."""

    def __init__(self, file: h5py.File, gaps: bool) -> None:
        self.root, self._gaps = file, gaps

    def variables(self) -> Axes:
        data = {k: v for k, v in hdf5.members(self.root).items() if isinstance(v, h5py.Dataset)}
        # Asking HDF5 for a dimension's name would search the whole file each time.
        names = {item.id: name for name, item in data.items()}

        def axes(name: str, item: h5py.Dataset) -> tuple[str, ...]:
            if item.is_scale and item.ndim == 1:
                return (name,)
            if item.is_scale:
                return tuple(numbered.get(n, "") for n in self.numbers(name, "_Netcdf4Coordinates"))
            if "DIMENSION_LIST" in item.attrs:  # HDF5 takes its form on trust, and would crash
                listed = item.attrs.get_id("DIMENSION_LIST")
                if listed.shape != (item.ndim,) or listed.dtype.kind != "O":
                    raise InputError(f"the list of the dimensions of {name!r} is damaged")
            return tuple(names.get(axis[0].id, "") if len(axis) else "" for axis in item.dims)

        numbered = {
            number: name
            for name, item in data.items()
            if item.is_scale
            for number in self.numbers(name, "_Netcdf4Dimid")
        }
        return {
            name: axes(name, item)
            for name, item in data.items()
            if not self.text(name, "NAME").startswith(_BARE)
        }

    def is_numeric(self, name: str) -> bool:
        return self.root[name].dtype.kind in "iuf"

    def numbers(self, name: str, attribute: str) -> Array:
        return numbers_in(hdf5.attribute(self.root[name], attribute), self.text(name, attribute))

    def dimension(self, name: str) -> int | None:
        shape = getattr(hdf5.member(self.root, name), "shape", None)
        return shape[0] if shape else None

    def shape(self, name: str) -> tuple[int, ...] | None:
        data = hdf5.member(self.root, name)
        # Writers declare optional variables, such as the blocks' names, and never fill them.
        if not isinstance(data, h5py.Dataset) or not data.id.get_storage_size():
            return None
        return tuple(data.shape)

    def text(self, name: str, attribute: str) -> str:
        # A list of strings stands for the same words with blanks between them.
        words = np.ravel(np.asarray(hdf5.attribute(self.root[name], attribute), object))
        return " ".join(map(hdf5.as_text, words)).strip()

    def read(self, name: str, row: int | None = None) -> Array:
        data = self.root[name]
        where = () if row is None else (slice(row, row + 1),)
        if data.dtype == "S1":
            # Names are padded, and their unused rows may never have been written.
            if math.prod(data.shape) > _UNBACKED_BYTES:
                raise InputError(f"the variable {name!r} claims more text than the file holds")
            values = hdf5.as_stored(data, where).view(np.uint8)
        elif self._has_gaps(data, row):
            values = native(hdf5.as_stored(data, where))
        else:
            values = hdf5.read(data, where)
        return values if row is None else np.asarray(values[0])

    def _has_gaps(self, data: h5py.Dataset, row: int | None) -> bool:
        """Return whether parts were never written, and may be read as the fill value."""
        size = math.prod(data.shape[row is not None :]) * data.dtype.itemsize
        allowed = self._gaps and data.fillvalue and size <= _UNBACKED_BYTES
        return bool(allowed) and not hdf5.is_stored(data)


NetCDF = Classic | Modern


@contextmanager
def opened(path: Path, what: str = "an Exodus file", *, gaps: bool = False) -> Iterator[NetCDF]:
    """Open a netCDF file of any kind. With `gaps`, parts never written read as the fill value."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            yield Classic(file, magic[3])
            return
    if not h5py.is_hdf5(path):
        raise InputError(f"this is not {what}: it is neither netCDF-3 nor netCDF-4")
    with hdf5.opened(path) as container:
        yield Modern(container, gaps)
