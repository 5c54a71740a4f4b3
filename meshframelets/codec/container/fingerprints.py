"""A few bytes that tell the steps of one run from those of any other, whatever the tolerance."""

import hashlib
import zlib
from collections.abc import Iterable

import numpy as np

from ...arrays import Array
from ...mesh.grid import MESH_ARRAYS, Grid
from .records import SECTIONS

# Bytes. Two runs are taken for one with a chance of 4e-15, or of 2e-10 if only one array differs:
# each array counts by its CRC-32, which is several times quicker than its SHA-256.
SIZE = 6


class Fingerprints:
    """Gives the fingerprint of each step, from its mesh and arrays before they are compressed.

    A mesh array that is the last step's own object is not read again, so it must not have changed.
    """

    def __init__(self) -> None:
        self._mesh: dict[str, tuple[Array, bytes]] = {}

    def __call__(self, grid: Grid, time: float | None) -> int:
        """Return a number of `SIZE` bytes."""
        parts = [repr(None if time is None else float(time)).encode()]
        for name in MESH_ARRAYS:
            if (values := getattr(grid, name)) is not None:
                if name not in self._mesh or self._mesh[name][0] is not values:
                    self._mesh[name] = values, _digest("mesh", name, values)
                parts.append(self._mesh[name][1])
        for section in SECTIONS:
            arrays = getattr(grid, section)
            # Declaring a fill value is an option of `compress`, and makes no other run.
            own = (x for x in arrays if section != "field_data" or not x.endswith("_FillValue"))
            parts += [_digest(section, name, arrays[name]) for name in sorted(own)]
        return int.from_bytes(hashlib.sha256(b"".join(parts)).digest()[:SIZE], "little")


def joined(fingerprints: Iterable[int]) -> int:
    """Return the fingerprint of several steps, or groups of steps."""
    return sum(fingerprints) % 256**SIZE


def _digest(section: str, name: str, values: Array) -> bytes:
    flat = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).reshape(-1)
    crc = zlib.crc32(flat.view(np.uint8).data) if flat.nbytes else 0
    return ascii((section, name, flat.dtype.str, values.shape, crc)).encode()
