"""netCDF's classic containers: the first, 64-bit offset, and CDF-5."""

import math
import os
from typing import BinaryIO, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from . import hdf5
from .grids import native
from .text import read_exactly

Axes = dict[str, tuple[str, ...]]  # the names of each variable's dimensions
ROOT = "/"  # in place of a variable's name, for the file's own attributes
_DTYPES = dict(enumerate(["i1", "S1", "i2", "i4", "f4", "f8", "u1", "u2", "u4", "i8", "u8"], 1))
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_CUT_HEADER = "the netCDF header is cut short, or claims more than the file holds"


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    start: int
    in_records: bool
    attributes: dict[str, Array]
    axes: tuple[str, ...]

    @property
    def size(self) -> int:
        """The bytes of the whole variable, or of its share of one record."""
        return math.prod(self.shape[self.in_records :]) * self.dtype.itemsize


class Classic:
    """A netCDF-3 file. SciPy's reader knows no CDF-5, and trusts the sizes in the header.

    `endless` are its dimensions of no fixed length, and `respelled` the names that are not UTF-8
    as they stand.
    """

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file, self._length = file, os.fstat(file.fileno()).st_size
        self._width = 8 if version == 5 else 4
        self.version, self.respelled = version, list[str]()
        records = self._number()
        if records == (1 << 8 * self._width) - 1:
            raise InputError("the number of steps is not recorded: the file was never closed")
        dimensions = [(self._name(), self._number()) for _ in self._list(_DIMENSIONS)]
        self.dimensions = {name: size or records for name, size in dimensions}
        self.endless = [name for name, size in dimensions if not size]
        self.attributes = self._attributes()
        self._variables: dict[str, _Variable] = {}
        unwritten = []
        for _ in self._list(_VARIABLES):
            name = self._name()
            axes = [self._number() for _ in self._count()]
            if max(axes, default=-1) >= len(dimensions) or len(axes) > 8:
                raise InputError(f"the variable {name!r} has dimensions that do not exist")
            sizes = [dimensions[axis][1] for axis in axes]
            attributes, dtype, claimed = self._attributes(), self._dtype(), self._number()
            start = self._number(4 if version == 1 else 8)
            shape = tuple(size or records for size in sizes)
            names = tuple(dimensions[axis][0] for axis in axes)
            variable = _Variable(shape, dtype, start, sizes[:1] == [0], attributes, names)
            # A size beyond 32 bits is not recorded.
            wrong = variable.size < 2**32 - 4 and not 0 <= claimed - variable.size < 4
            # SciPy gives no room in the records to a variable that was never assigned.
            if variable.in_records and not claimed:
                variable, wrong = variable._replace(shape=(0, *shape[1:])), False
                unwritten.append(name)
            if wrong or 0 in sizes[1:] or name in self._variables:
                raise InputError(f"the netCDF header is damaged at the variable {name!r}")
            self._variables[name] = variable
        shares = [v.size * bool(v.shape[0]) for v in self._variables.values() if v.in_records]
        self._stride = shares[0] if len(shares) == 1 else sum(n + -n % 4 for n in shares)
        self._check_layout(records)
        if records > 1 and self._stride:
            self._check_records(records, unwritten)

    def _check_layout(self, records: int) -> None:
        end = self._file.tell()
        for name, variable in sorted(self._variables.items(), key=lambda item: item[1].start):
            if variable.in_records and not variable.shape[0]:
                continue
            if variable.start < end or variable.start % 4:
                raise InputError(f"the netCDF header is damaged: it misplaces {name!r}")
            end = variable.start + variable.size
            if end + variable.in_records * (records - 1) * self._stride > self._length:
                raise InputError(f"the file is cut short: it ends before all of {name!r}")

    def _check_records(self, records: int, unwritten: list[str]) -> None:
        """Refuse what SciPy writes over the records: scalars, and zeros for unassigned variables."""
        starts = [v.start for v in self._variables.values() if v.in_records and v.shape[0]]
        first = min(starts)
        second, end = first + self._stride, first + records * self._stride
        for name, variable in self._variables.items():
            if name in unwritten:
                if variable.start not in (*starts, second):
                    raise InputError(f"the netCDF header is damaged at the variable {name!r}")
                # Its zeros do no harm where the variables after it were written over them.
                harmful = first < variable.start and variable.start + variable.size > second
            else:
                harmful = not variable.in_records and first <= variable.start < end
            if harmful:
                raise InputError(
                    f"the file is damaged: {name!r} lies over the steps of other variables, as when "
                    "SciPy writes a scalar or an empty variable beside them; write it with netCDF4"
                )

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
        if (text := hdf5.as_text(name)).encode() != name:
            self.respelled.append(text)
        return text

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

    def _attributes(self) -> dict[str, Array]:
        found = {}
        for _ in self._list(_ATTRIBUTES):
            name, dtype = self._name(), self._dtype()
            found[name] = np.frombuffer(self._bytes(dtype.itemsize * self._number()), dtype)
        return found

    def variables(self) -> Axes:
        """Return the names of each variable's dimensions."""
        return {name: variable.axes for name, variable in self._variables.items()}

    def is_numeric(self, name: str) -> bool:
        """Return whether a variable holds numbers."""
        return self._variables[name].dtype.kind != "S"

    def dimension(self, name: str) -> int | None:
        """Return a dimension's length, or None if there is none of that name."""
        return self.dimensions.get(name)

    def shape(self, name: str) -> tuple[int, ...] | None:
        """Return a variable's shape, or None if there is none of that name."""
        return self._variables[name].shape if name in self._variables else None

    def text(self, name: str, attribute: str) -> str:
        """Return a text attribute of a variable or of `ROOT`, which is empty if absent."""
        value = self._attribute(name, attribute)
        return "" if value is None or value.dtype.kind != "S" else hdf5.as_text(value.tobytes())

    def numbers(self, name: str, attribute: str) -> Array:
        """Return the numbers in an attribute, which are none if it is absent."""
        return numbers_in(self._attribute(name, attribute), self.text(name, attribute))

    def _attribute(self, name: str, attribute: str) -> Array | None:
        return (self if name == ROOT else self._variables[name]).attributes.get(attribute)

    def declared(self, name: str) -> _Variable:
        """Return all that the header says of a variable."""
        return self._variables[name]

    def read(self, name: str, row: int | None = None) -> Array:
        """Return a variable, or one entry along its first axis. Characters come as bytes."""
        variable = self._variables[name]
        if row is None and variable.in_records:
            rows = [self.read(name, row) for row in range(variable.shape[0])]
            return np.array(rows).reshape(variable.shape)
        shape, start = variable.shape, variable.start
        if row is not None:
            shape = shape[1:]
            stride = self._stride if variable.in_records else variable.size // variable.shape[0]
            start += row * stride
        self._file.seek(start)
        data = read_exactly(self._file, math.prod(shape) * variable.dtype.itemsize)
        values = data.view(variable.dtype).reshape(shape)
        return values.view(np.uint8) if values.dtype.kind == "S" else native(values)

    def mapped(self, name: str) -> Array:
        """Return a view of a variable in the file, for parts that do not lie together."""
        variable = self._variables[name]
        shape, size = variable.shape, variable.dtype.itemsize
        strides = [size * math.prod(shape[k + 1 :]) for k in range(len(shape))]
        if variable.in_records:
            strides[0] = self._stride
        whole = np.memmap(self._file, np.uint8, "r")
        return np.ndarray(shape, variable.dtype, whole, variable.start, strides)


def numbers_in(value: object, text: str) -> Array:
    """Return an attribute's numbers, which some writers give as text."""
    values = np.ravel(np.asarray(value))
    if values.dtype.kind in "iuf":
        return native(values)
    try:
        return np.array([float(word) for word in text.replace(",", " ").split()])
    except ValueError:
        return np.zeros(0)
