"""Numbers and runs of bytes, one after another."""

import zlib

import numpy as np

from ..arrays import Array
from ..errors import InputError


def damaged(detail: str) -> InputError:
    """Return the error for an archive that is not as it was written."""
    return InputError(f"the archive is damaged: {detail}")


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


class Cursor:
    """Reads what `number` and `sized` wrote, and never past the end."""

    def __init__(self, data: bytes) -> None:
        self._data, self.position = data, 0

    def take(self, count: int) -> bytes:
        """Return the next bytes."""
        if self.position + count > len(self._data):
            raise damaged("a record claims more bytes than it has")
        self.position += count
        return self._data[self.position - count : self.position]

    def number(self) -> int:
        """Return the next `number`."""
        value = 0
        for shift in range(0, 63, 7):
            byte = self.take(1)[0]
            value |= (byte & 127) << shift
            if byte < 128:
                return value
        raise damaged("a number has no end")

    def sized(self) -> bytes:
        """Return the next `sized` bytes."""
        return self.take(self.number())

    def rest(self) -> bytes:
        """Return all that is left."""
        return self.take(len(self._data) - self.position)
