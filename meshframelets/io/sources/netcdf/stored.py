"""The values of a netCDF file's variables as they are stored: no masks, scales or decoded text."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ....arrays import Array
from ....errors import InputError
from ... import hdf5
from ...cf import DEFAULT_FILLS
from ...grids import native
from ...netcdf import Classic, NetCDF, opened
from .header import data_of, shape_of
from .library import Item, dtype_of


class Stored:
    """An open file. Its values are read as the steps were, without the netCDF library."""

    def __init__(self, file: NetCDF, header: Item) -> None:
        self.file, self._header = file, header

    def read(self, variable: Item, axis: int = 0, rows: range | None = None) -> Array:
        """Return a variable, or some rows along one axis. Characters are ``uint8``, strings bytes."""
        shape = list(shape_of(self._header, variable))
        where = [slice(0, size) for size in shape]
        if rows is not None:
            where[axis], shape[axis] = slice(rows.start, rows.stop), len(rows)
        if isinstance(self.file, Classic):
            values = self._classic(self.file, variable, where, shape)
        else:
            with hdf5.translated("the file"):
                data = data_of(self.file.root, self._header, variable)
                values = hdf5.read_raw(data, tuple(where))
        if values.shape != tuple(shape):
            raise InputError("the file has changed")
        if variable["type"] == "string":
            return np.array(values.ravel().tolist(), bytes).reshape(shape)
        return values.view(np.uint8) if values.dtype.kind == "S" else native(values)

    def _classic(
        self, file: Classic, variable: Item, where: list[slice], shape: list[int]
    ) -> Array:
        own = file.declared(name := variable["name"])
        if not math.prod(own.shape):  # SciPy gives no room to what was never assigned
            dtype = dtype_of(variable["type"])
            fills = [*file.numbers(name, "_FillValue"), DEFAULT_FILLS.get(dtype.name, 0)]
            with np.errstate(all="ignore"):
                return np.full(shape, np.array(fills[0]).astype("u1" if dtype == "S1" else dtype))
        if tuple(shape) == own.shape:
            return file.read(name)
        if shape[0] == 1 and tuple(shape[1:]) == own.shape[1:] and where[0].stop <= own.shape[0]:
            return np.asarray(file.read(name, where[0].start))[None]
        return np.array(file.mapped(name)[tuple(where)])


@contextmanager
def stored(path: Path, header: Item) -> Iterator[Stored]:
    """Open a file whose header is known."""
    with opened(path, "a netCDF file", gaps=True) as file:
        yield Stored(file, header)
