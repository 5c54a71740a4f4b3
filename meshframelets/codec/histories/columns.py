"""What stands around a part in a track: its steps that have one value, its logarithms, its outliers."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .. import exact
from ..fields.hierarchy import Hierarchy
from ..fields.powers import exp2
from ..wire import Cursor
from .layouts import by_step
from .part import neighbours, read_bits
from .rows import Rows
from .streams import Packer, Unpacker

# A column's flags. It has a mask of outliers, or else the latest one before it, or none.
_ALL_FLAT, _SOME_FLAT, _LOGARITHMS, _NEGATIVE, OUTLIERS, AS_BEFORE = 1, 2, 4, 8, 16, 32


class Column(NamedTuple):
    """One real column of a field through ``T`` steps.

    Attributes
    ----------
    flat, constants : (T,) arrays
        Which steps have only one value, and that. With NaN, all their values are outliers. Each
        other step is a lane of the part.
    sign : int
        0, or the sign of all values if the part holds the binary logarithms of their sizes.
    """

    flat: Array
    constants: Array
    sign: int

    def pack(self, flags: int) -> bytes:
        """Return the bytes before the part's; `flags` tell of the outliers."""
        flat = self.flat
        flags |= _ALL_FLAT if flat.all() else _SOME_FLAT * bool(flat.any())
        data = bytes([flags | _LOGARITHMS * bool(self.sign) | _NEGATIVE * (self.sign < 0)])
        data += np.packbits(flat).tobytes() if flags & _SOME_FLAT else b""
        return data + (exact.sized(self.constants[flat]) if flat.any() else b"")

    @classmethod
    def read(cls, cursor: Cursor, flags: int, count: int) -> "Column":
        """Read what follows the flags."""
        flat = (
            read_bits(cursor, count)
            if flags & _SOME_FLAT
            else np.full(count, flags & _ALL_FLAT > 0)
        )
        constants = np.zeros(count)
        if flat.any():
            constants[flat] = exact.read(cursor, float, int(flat.sum()))
        return cls(
            flat, constants, 0 if not flags & _LOGARITHMS else -1 if flags & _NEGATIVE else 1
        )

    def lanes(self, steps: Array) -> Array:
        """Return the lanes of those of some steps that have any."""
        return (np.cumsum(~self.flat) - 1)[steps[~self.flat[steps]]]

    def fill(self, out: Array, steps: Array, values: Array | None) -> None:
        """Write ``(L, m)`` values of some ascending steps, given the ``(m, lanes)`` of the part."""
        flat = self.flat[steps]
        out[flat] = self.constants[steps[flat], None]
        if values is not None and not flat.all():
            change = (lambda block: self.sign * exp2(block)) if self.sign else None
            by_step(values, out, np.flatnonzero(~flat), change)


def pack_mask(mask: Array, hierarchy: Hierarchy) -> bytes:
    """Return a ``(T, n)`` mask as a row for each node, with a 1 at each step at which it changes."""
    packer, changes = Packer(), np.diff(mask, axis=0, prepend=False).T[hierarchy.order]
    packer.add(Rows.of(changes), len(mask), neighbours(hierarchy))
    return packer.packed()


def read_mask(cursor: Cursor, count: int, hierarchy: Hierarchy) -> Array:
    """Read a mask of so many steps."""
    exact.require(3 * count * len(hierarchy.order))
    rows = Unpacker(cursor).take(count, neighbours(hierarchy))
    changes = np.empty((count, len(hierarchy.order)), bool)
    changes.T[hierarchy.order] = rows.table(count, bool)
    return np.logical_xor.accumulate(changes)
