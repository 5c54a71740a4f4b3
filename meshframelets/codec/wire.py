"""Numbers and runs of bytes, one after another."""

import json
import struct
import zlib
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError

SALVAGE = "; decompress with `salvage=True` recovers all that is intact"


def damaged(detail: str) -> InputError:
    """Return the error for an archive that is not as it was written."""
    return InputError(f"the archive is damaged: {detail}{SALVAGE}")


def checksum(values: Array) -> bytes:
    """Return the four bytes of the CRC-32 of an array's little-endian values."""
    data = np.ascontiguousarray(values, values.dtype.newbyteorder("<")).data
    return zlib.crc32(data).to_bytes(4, "little")


def number(value: int) -> bytes:
    """Return a whole number from 0 up, seven bits to a byte, the lowest first."""
    out = bytearray()
    while value > 127:
        out.append(value & 127 | 128)
        value >>= 7
    return bytes(out) + bytes([value])


def sized(data: bytes) -> bytes:
    """Return bytes behind their length."""
    return number(len(data)) + data


def double(value: float) -> bytes:
    """Return a big-endian double less its trailing zero bytes, `sized`."""
    return sized(struct.pack(">d", value).rstrip(b"\0"))


def upper(value: float) -> bytes:
    """Return the upper three bytes of a big-endian double, which round it towards 0."""
    return struct.pack(">d", value)[:3]


def from_upper(data: bytes) -> float:
    """Return the big-endian double that has these bytes, and then zeros."""
    return struct.unpack(">d", data.ljust(8, b"\0"))[0]


def shortest(low: float, high: float) -> float:
    """Return a number from `low` to `high` whose `double` has the fewest bytes."""
    if low <= 0 <= high:
        return 0.0
    if high < 0:
        return -shortest(-high, -low)
    first, last = struct.unpack(">2Q", struct.pack(">2d", low, high))
    # Positive doubles are in the order of their bits.
    cut = next((bits for n in range(56, 0, -8) if (bits := last >> n << n) >= first), last)
    return struct.unpack(">d", struct.pack(">Q", cut))[0]


def parsed_json(text: bytes, parse_float: Callable[[str], float] = float) -> object:
    """Return the values of a JSON text, or None if it is none."""
    try:
        return json.loads(text, parse_float=parse_float)
    except (ValueError, RecursionError):
        return None


class Cursor:
    """Reads what `number`, `sized` and `double` wrote, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self._data, self.position = data, 0

    def take(self, count: int) -> bytes:
        """Return the next bytes."""
        if self.position + count > len(self._data):
            raise damaged("a record claims more bytes than it has")
        self.position += count
        return self._data[self.position - count : self.position]

    def number(self, bits: int = 63) -> int:
        """Return the next `number`, which has at most so many bits."""
        value = 0
        for shift in range(0, bits, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise damaged("a number has no end")

    def sized(self) -> bytes:
        """Return the next `sized` bytes."""
        return self.take(self.number())

    def double(self) -> float:
        """Return the next `double`."""
        if len(data := self.sized()) > 8:
            raise damaged("a number has too many bytes")
        return from_upper(data)

    def rest(self) -> bytes:
        """Return all that is left."""
        return self.take(len(self._data) - self.position)
