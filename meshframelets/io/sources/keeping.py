"""What a family talks to while it describes the files of one step."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arrays import Array, identical
from ...codec import exact
from ...codec.container.records import Key
from ...codec.fields.bounds import Bounds
from ...codec.fields.tolerances import Tolerance, Tolerances
from ...codec.rest import Extra, Rest
from ...mesh.fields import catalogue, floating, floating_data
from ...mesh.grid import Grid
from ...mesh.missing import missing
from .references import Reference, array_in, selected


class Keeper:
    """Gathers a step's rest. Each method returns what a description holds in place of the data.

    Attributes
    ----------
    grid : Grid
        The step, as the archive stores it.
    missing, left_out : list of str
        What cannot be kept of the source; and the logs and strangers that are not meant to be.
    notes : list of str
        For the user. All other notes are dropped, as the reader has said them.
    """

    def __init__(self, grid: Grid, tolerances: Tolerances) -> None:
        self.grid, self.tolerances = grid, tolerances
        self.missing, self.left_out, self.notes = list[str](), list[str](), list[str]()
        self._blobs: dict[bytes, int] = {}
        self._arrays: dict[Key, tuple[list[Array], Tolerance | None]] = {}
        self._rows: dict[Key, int] = {}
        inexact = floating(grid)
        self._fields = {
            (f"{where}_data", name): key
            for key, (where, name) in catalogue(grid).items()
            if key in inexact
        }
        named = set(floating_data(grid)).intersection(tolerances.names)
        self._fields |= {("field_data", name): name for name in named}

    def blob(self, data: bytes) -> int:
        """Keep bytes."""
        return self._blobs.setdefault(bytes(data), len(self._blobs))

    def exact(self, values: Array) -> dict[str, Any]:
        """Keep an array that comes once, bit for bit."""
        dtype = values.dtype.newbyteorder("<")
        return {"type": dtype.str, "shape": values.shape, "blob": self.blob(exact.encode(values))}

    def claim(
        self,
        values: Array,
        section: str,
        name: str,
        start: int = 0,
        columns: Sequence[int] | None = None,
    ) -> Reference | None:
        """Refer to the step's array from a row on, if that has these ``(n, c)`` values, type aside."""
        if (array := array_in(self.grid, section, name)) is None:
            return None
        found = Reference(of=section, name=name, rows=[int(start), int(start) + len(values)])
        if columns is not None:
            found["columns"] = list(map(int, columns))
        try:
            own = selected(array, found)
        except (IndexError, ValueError):
            return None
        with np.errstate(all="ignore"):
            return found if identical(own.astype(values.dtype, copy=False), values) else None

    def track(
        self,
        name: str,
        values: Array,
        tolerance: Tolerance | None = None,
        section: str = "field_data",
    ) -> Reference:
        """Add ``(n, c)`` rows to an extra array that later steps have too, within a tolerance.

        A name has one type, width and tolerance in a step. On points or cells, it must get a row
        for each. It costs next to nothing while it does not change.
        """
        self._arrays.setdefault(key := (section, name), ([], tolerance))[0].append(values)
        start = self._rows.get(key, 0)
        self._rows[key] = stop = start + len(values)
        return Reference(of=section, name=name, rows=[start, stop], extra=True)

    def tolerance(self, section: str, name: str) -> Tolerance | None:
        """Return the tolerance of one of the step's arrays, or None if it is stored exactly."""
        field = self._fields.get((section, name))
        found = None if field is None else self.tolerances.get(field)
        return found if found and found.lossy else None

    def bounds(self, name: str, values: Array, tolerance: Tolerance) -> Array:
        """Return the ``(c,)`` bounds, which may be infinite, that a tolerance sets on an array."""
        return Bounds(values, missing(self.grid, name, values), tolerance, None).absolute

    def rest(self, index: dict[str, Any]) -> Rest:
        """Return all that was gathered."""
        lists = {"missing": self.missing, "left_out": self.left_out}
        arrays = {
            key: Extra(np.concatenate(parts), own) for key, (parts, own) in self._arrays.items()
        }
        return Rest(index | {k: v for k, v in lists.items() if v}, list(self._blobs), arrays)
