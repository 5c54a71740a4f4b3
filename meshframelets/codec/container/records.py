"""The record of one array: what it is, and how its values are stored."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ..wire import Cursor, damaged, number, sized
from . import summary

_PACKED = b"\1"
SECTIONS = ("point_data", "cell_data", "field_data")
# What a step's first record holds, as JSON: tables by name, and the test of an entry in each.
LABELS: dict[str, Callable[[Any], bool]] = {
    "field_degrees": lambda degree: type(degree) is int and degree >= 0,
    "component_names": lambda names: type(names) is list and all(type(n) is str for n in names),
    "roles": lambda name: type(name) is str,
}


def pack_labels(labels: dict[str, Any]) -> bytes:
    """Return a step's first record."""
    plain = json.dumps(labels, separators=(",", ":")).encode()
    return min(plain, _PACKED + sized(summary.pack(labels)), key=len)


def split_labels(body: bytes) -> tuple[bytes, bytes]:
    """Return the labels in a step's first record, and the summary after them, which may be empty."""
    cursor = Cursor(body)
    if body[:1] == _PACKED:
        cursor.take(1)
        cursor.sized()
    end = body.find(b"\0", cursor.position)
    return (body, b"") if end < 0 else (body[:end], body[end + 1 :])


def read_labels(body: bytes) -> dict[str, dict[str, Any]]:
    """Return all `LABELS` from a step's first record."""
    text = split_labels(body)[0]
    try:
        found = (
            summary.unpack(Cursor(text[1:]).sized()) if text[:1] == _PACKED else json.loads(text)
        )
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise damaged("a step's labels cannot be read")
    labels = {label: found.get(label, {}) for label in LABELS}
    for label, table in labels.items():
        if not isinstance(table, dict) or not all(map(LABELS[label], table.values())):
            raise damaged(f"a step's {label} are of the wrong type")
    return labels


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
