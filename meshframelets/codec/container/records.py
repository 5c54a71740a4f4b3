"""The record of one array: what it is, and how its values are stored."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from ...mesh.grid import Grid
from ..wire import Cursor, damaged, number, parsed_json, sized
from . import summary

Labels = dict[str, Any]  # tables, by their names in `Grid`

_PACKED = b"\1"
_MOST_DIMENSIONS = 32  # as in NumPy 1
SECTIONS = ("point_data", "cell_data", "field_data")
# A step's first record holds, as JSON, the `Grid`'s tables of these names.
# Beside each stands the test of one entry.
_LABELS: dict[str, Callable[[object], bool]] = {
    "field_degrees": lambda degree: type(degree) is int and degree >= 0,
    "component_names": lambda names: type(names) is list and all(type(n) is str for n in names),
    "roles": lambda name: type(name) is str,
}
# A role of no array stands for `Grid.cell_means`; earlier releases pass over it.
_MEANS = "CellData.Means"


def pack_labels(grid: Grid) -> bytes:
    """Return a step's first record."""
    labels = {label: table for label in _LABELS if (table := getattr(grid, label))}
    if grid.cell_means and grid.cell_data:
        labels["roles"] = grid.roles | {_MEANS: ""}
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


def read_labels(body: bytes) -> Labels:
    """Return the labels in a step's first record."""
    text = split_labels(body)[0]
    found = summary.unpack(Cursor(text[1:]).sized()) if text[:1] == _PACKED else parsed_json(text)
    if not isinstance(found, dict):
        raise damaged("a step's labels cannot be read")
    for label, sound in _LABELS.items():
        table = found.setdefault(label, {})
        if not isinstance(table, dict) or not all(map(sound, table.values())):
            raise damaged(f"a step's {label} are of the wrong type")
    means = found["roles"].pop(_MEANS, None) is not None
    return {label: found[label] for label in _LABELS} | {"cell_means": means}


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
        shape = tuple(cursor.number() for _ in range(min(flags >> 4, _MOST_DIMENSIONS)))
        code, name = f"{chr(kind & 127)}{size}", cursor.sized()
        if flags & 3 == 3 or not re.fullmatch(r"b1|[iu][1248]|f[248]|c8|c16|U\d{1,8}", code):
            raise damaged("an array is of no known kind")
        if flags >> 4 > _MOST_DIMENSIONS - ((section := SECTIONS[flags & 3]) != "field_data"):
            raise damaged("an array has too many dimensions")
        try:
            text = name.decode(errors="surrogatepass")
        except UnicodeDecodeError:
            raise damaged("an array's name is no text") from None
        return cls(section, text, np.dtype(code), shape, Method(flags >> 2 & 3), cursor.rest())
