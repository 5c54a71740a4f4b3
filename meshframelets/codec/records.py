"""The record of one array: what it is, and how its values are stored."""

import re
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from .wire import Cursor, damaged, number, sized

SECTIONS = ("point_data", "cell_data", "field_data")
# What a step's first record holds, as JSON.
LABELS = ("field_degrees", "component_names", "roles")


class Method(IntEnum):
    """How values are stored. The last two need the previous step."""

    EXACT = 0
    LOSSY = 1
    UNCHANGED = 2
    PREDICTED = 3


@dataclass(frozen=True)
class Record:
    """One array of one step. `shape` leaves out the number of points or cells."""

    section: str
    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    method: Method
    data: bytes

    def pack(self) -> bytes:
        """Return the record's body."""
        flags = SECTIONS.index(self.section) | self.method << 2 | len(self.shape) << 4
        size = self.dtype.itemsize // (4 if self.dtype.kind == "U" else 1)
        numbers = b"".join(map(number, (flags, ord(self.dtype.kind), size, *self.shape)))
        return numbers + sized(self.name.encode(errors="surrogatepass")) + self.data

    @classmethod
    def unpack(cls, body: bytes) -> "Record":
        """Read a record's body."""
        cursor = Cursor(body)
        flags, kind, size = cursor.number(), cursor.number(), cursor.number()
        shape = tuple(cursor.number() for _ in range(min(flags >> 4, 32)))
        code, name = f"{chr(kind & 127)}{size}", cursor.sized()
        if flags & 3 == 3 or not re.fullmatch(r"b1|[iu][1248]|f[248]|c8|c16|U\d{1,8}", code):
            raise damaged("an array is of no known kind")
        text = name.decode(errors="surrogatepass")
        return cls(
            SECTIONS[flags & 3], text, np.dtype(code), shape, Method(flags >> 2 & 3), cursor.rest()
        )
