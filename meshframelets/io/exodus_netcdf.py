"""The variables of a netCDF file: classic, 64-bit offset, CDF-5, or netCDF-4 in HDF5."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, NamedTuple

import h5py
import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import hdf5

_DTYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CUT_HEADER = "the netCDF header is cut short, or claims more than the file holds"


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    start: int
    in_records: bool
    attributes: dict[str, bytes]

    @property
    def size(self) -> int:
        """The bytes of the whole variable, or of its share of one record."""
        return math.prod(self.shape[self.in_records :]) * self.dtype.itemsize


class Classic:
    """A netCDF-3 file. SciPy's reader knows no CDF-5, and trusts the sizes in the header."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file, self._length = file, os.fstat(file.fileno()).st_size
        self._width = 8 if version == 5 else 4
        records = self._number()
        if records == (1 << 8 * self._width) - 1:
            raise InputError("the number of steps is not recorded: the file was never closed")
        dimensions = [(self._name(), self._number()) for _ in self._list(_DIMENSIONS)]
        self._dimensions = {name: size or records for name, size in dimensions}
        self._attributes()
        self._variables: dict[str, _Variable] = {}
        for _ in self._list(_VARIABLES):
            name = self._name()
            axes = [self._number() for _ in self._count()]
            if max(axes, default=-1) >= len(dimensions) or len(axes) > 8:
                raise InputError(f"the variable {name!r} has dimensions that do not exist")
            sizes = [dimensions[axis][1] for axis in axes]
            attributes, dtype, claimed = self._attributes(), self._dtype(), self._number()
            start = self._number(4 if version == 1 else 8)
            shape = tuple(size or records for size in sizes)
            variable = _Variable(shape, dtype, start, sizes[:1] == [0], attributes)
            # A size beyond 32 bits is not recorded.
            wrong = variable.size < 2**32 - 4 and not 0 <= claimed - variable.size < 4
            if wrong or 0 in sizes[1:] or name in self._variables:
                raise InputError(f"the netCDF header is damaged at the variable {name!r}")
            self._variables[name] = variable
        shares = [v.size for v in self._variables.values() if v.in_records]
        self._stride = shares[0] if len(shares) == 1 else sum(n + -n % 4 for n in shares)
        self._check_layout(records)

    def _check_layout(self, records: int) -> None:
        end = self._file.tell()
        for name, variable in sorted(self._variables.items(), key=lambda item: item[1].start):
            if variable.in_records and not records:
                continue
            if variable.start < end or variable.start % 4:
                raise InputError(f"the netCDF header is damaged: it misplaces {name!r}")
            end = variable.start + variable.size
            if end + variable.in_records * (records - 1) * self._stride > self._length:
                raise InputError(f"the file is cut short: it ends before all of {name!r}")

    def _bytes(self, size: int) -> bytes:
        if size + -size % 4 > self._length - self._file.tell():
            raise InputError(_CUT_HEADER)
        return self._file.read(size + -size % 4)[:size]

    def _number(self, width: int = 0) -> int:
        return int.from_bytes(self._bytes(width or self._width))

    def _count(self) -> range:
        count = self._number()
        if 4 * count > self._length - self._file.tell():
            raise InputError(_CUT_HEADER)
        return range(count)

    def _name(self) -> str:
        name = self._bytes(self._number())
        if not 0 < len(name) <= 1024:
            raise InputError("the netCDF header is damaged: it holds an impossible name")
        return hdf5.as_text(name)

    def _list(self, expected: int) -> range:
        tag, entries = self._number(4), self._count()
        if tag != expected and (tag or entries):
            raise InputError("the netCDF header is damaged: its lists are out of order")
        return entries

    def _dtype(self) -> np.dtype:
        code = self._number(4)
        if code not in _DTYPES:
            raise InputError(f"the netCDF header names the unknown data type {code}")
        return np.dtype(">" + _DTYPES[code])

    def _attributes(self) -> dict[str, bytes]:
        return {
            self._name(): self._bytes(self._dtype().itemsize * self._number())
            for _ in self._list(_ATTRIBUTES)
        }

    def dimension(self, name: str) -> int | None:
        """Return a dimension's length, or None if there is none of that name."""
        return self._dimensions.get(name)

    def shape(self, name: str) -> tuple[int, ...] | None:
        """Return a variable's shape, or None if there is none of that name."""
        return self._variables[name].shape if name in self._variables else None

    def text(self, name: str, attribute: str) -> str:
        """Return a variable's text attribute, which is empty if absent."""
        return hdf5.as_text(self._variables[name].attributes.get(attribute))

    def read(self, name: str, row: int | None = None) -> Array:
        """Return a variable, or one entry along its first axis. Characters come as bytes."""
        variable = self._variables[name]
        if row is None and variable.in_records:
            rows = [self.read(name, row) for row in range(variable.shape[0])]
            return np.array(rows).reshape(variable.shape)
        shape, start = variable.shape, variable.start
        if row is not None:
            shape = shape[1:]
            start += row * (
                self._stride if variable.in_records else variable.size // variable.shape[0]
            )
        values = np.empty(shape, variable.dtype)
        self._file.seek(start)
        if self._file.readinto(values.reshape(-1).view(np.uint8)) != values.nbytes:  # type: ignore[attr-defined]
            raise InputError("the file is cut short: it shrank while it was read")
        if values.dtype.kind == "S":
            return values.view(np.uint8)
        return values.astype(values.dtype.newbyteorder("="), copy=False)


class Modern:
    """A netCDF-4 file, with the methods of `Classic`."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def dimension(self, name: str) -> int | None:
        shape = getattr(hdf5.member(self._file, name), "shape", None)
        return shape[0] if shape else None

    def shape(self, name: str) -> tuple[int, ...] | None:
        data = hdf5.member(self._file, name)
        # Writers declare optional variables, such as the blocks' names, and never fill them.
        if not isinstance(data, h5py.Dataset) or not data.id.get_storage_size():
            return None
        return tuple(data.shape)

    def text(self, name: str, attribute: str) -> str:
        return hdf5.as_text(hdf5.attribute(self._file[name], attribute))

    def read(self, name: str, row: int | None = None) -> Array:
        data = self._file[name]
        if data.dtype == "S1":
            # Names are padded, and their unused rows may never have been written.
            if math.prod(data.shape) > 1 << 26:
                raise InputError(f"the variable {name!r} claims more text than the file holds")
            return np.asarray(data[() if row is None else row]).view(np.uint8)
        return hdf5.read(data) if row is None else hdf5.read(data, (slice(row, row + 1),))[0]


NetCDF = Classic | Modern


@contextmanager
def opened(path: Path) -> Iterator[NetCDF]:
    """Open a netCDF file of any kind."""
    with path.open("rb") as file:
        magic = file.read(4)
        if magic in (b"CDF\x01", b"CDF\x02", b"CDF\x05"):
            yield Classic(file, magic[3])
            return
    if not h5py.is_hdf5(path):
        raise InputError("this is not an Exodus file: it is neither netCDF-3 nor netCDF-4")
    with hdf5.opened(path) as container:
        yield Modern(container)
