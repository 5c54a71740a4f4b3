"""The record of a track: one array through consecutive steps, and how its values are stored."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import prod

import numpy as np

from ...errors import InputError
from ..wire import Cursor, damaged, number, sized
from . import chains
from .frames import record_size

Key = tuple[str, str]  # an array's section and name
SECTIONS = ("point_data", "cell_data", "field_data")
MARKS = b"\xf4\xf5\xf6"  # the first byte of a track in each section
# Higher codes are text, of 0 characters and up.
_TYPES = ("b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_MANY, _MOST_DIMENSIONS = 7, 32  # from the first, their count follows; the second is NumPy 1's


class Method(IntEnum):
    """How a track is coded. With the first two, all its steps have the same array."""

    EXACT = 0
    LOSSY = 1
    CHAINS = 2
    STACKED = 3
    HISTORIES = 4
    CONSERVED = 5


@dataclass(frozen=True)
class Record:
    """One array through the steps `start` to ``start + count - 1`` of a group.

    `shape` leaves out the number of points or cells, and `size` is its bytes in the file.
    """

    section: str
    name: str
    dtype: np.dtype
    shape: tuple[int, ...]
    method: Method
    data: bytes
    start: int = 0
    count: int = 1
    size: int = 0

    @property
    def key(self) -> Key:
        """Its section and name."""
        return self.section, self.name

    @property
    def steps(self) -> range:
        """Its steps, counted from the group's first."""
        return range(self.start, self.start + self.count)

    def parts(self, shape: tuple[int, ...]) -> int:
        """Return the real columns of a lossy array of this shape, or refuse one that is no field."""
        if not shape or self.dtype.kind not in "fc" or not all(shape):
            raise damaged("an array that is no field is stored as one")
        return prod(shape[1:]) * (1 + (self.dtype.kind == "c"))

    def exact_steps(self) -> list[bool]:
        """Return which of its steps are stored exactly."""
        if self.method != Method.CHAINS:
            return [self.method in (Method.EXACT, Method.STACKED)] * self.count
        found = chains.unpack(self.data, self.count)
        return [chain.kind == chains.Kind.EXACT for chain in found for _ in range(chain.count)]

    def pack(self, steps: int) -> bytes:
        """Return the record's body, in a group of so many steps."""
        rank, partial, size = len(self.shape), self.count != steps, self.dtype.itemsize
        text = self.dtype.kind == "U"
        code = len(_TYPES) + size // 4 if text else _TYPES.index(f"{self.dtype.kind}{size}")
        numbers = [self.method << 4 | min(rank, _MANY) << 1 | partial, code]
        numbers += [rank] * (rank >= _MANY) + [*self.shape] + [self.start, self.count] * partial
        head = bytes([MARKS[SECTIONS.index(self.section)]]) + b"".join(map(number, numbers))
        return head + sized(self.name.encode(errors="surrogatepass")) + self.data

    @classmethod
    def unpack(cls, body: bytes, steps: int) -> "Record":
        """Read a record's body, in a group of so many steps."""
        cursor = Cursor(body)
        mark, flags, code = cursor.take(1), cursor.number(), cursor.number()
        if mark not in MARKS or code >= 10**8:
            raise damaged("an array is of no known kind")
        section = SECTIONS[MARKS.index(mark)]
        dtype = np.dtype(_TYPES[code] if code < len(_TYPES) else f"U{code - len(_TYPES)}")
        rank = flags >> 1 & _MANY
        shape = read_shape(cursor, cursor.number() if rank == _MANY else rank, section)
        start, count = (cursor.number(), cursor.number()) if flags & 1 else (0, steps)
        if not 0 < count <= steps - start:
            raise damaged("an array's steps do not match its group's")
        name = read_name(cursor)
        if flags >> 4 not in set(Method):
            raise InputError(
                f"the array {name!r} is coded in an unknown way; upgrade meshframelets"
            )
        method, size = Method(flags >> 4), record_size(body)
        return cls(section, name, dtype, shape, method, cursor.rest(), start, count, size)


def read_shape(cursor: Cursor, rank: int, section: str) -> tuple[int, ...]:
    """Read an array's dimensions."""
    if rank > _MOST_DIMENSIONS - (section != "field_data"):
        raise damaged("an array has too many dimensions")
    return tuple(cursor.number() for _ in range(rank))


def read_name(cursor: Cursor) -> str:
    """Read an array's name."""
    try:
        return cursor.sized().decode(errors="surrogatepass")
    except UnicodeDecodeError:
        raise damaged("an array's name is no text") from None


def threaded(steps: Iterable[Sequence[Hashable]]) -> list[list[int]]:
    """Return the track of each array of each step; equal arrays of consecutive steps share one.

    Tracks are numbered so that those of a step ascend, unless its arrays have changed places.
    """
    order, found = list[int](), list[list[int]]()
    before: Sequence[Hashable] = ()
    for arrays in steps:
        if found and arrays == before:
            found.append(found[-1])
            continue
        going = dict(zip(before, found[-1] if found else (), strict=True))
        tracks: list[int] = []
        for array in arrays:
            if (track := going.pop(array, None)) is None:
                order.insert(order.index(tracks[-1]) + 1 if tracks else 0, track := len(order))
            tracks.append(track)
        found.append(tracks)
        before = arrays
    rank = {track: i for i, track in enumerate(order)}
    return [[rank[track] for track in tracks] for tracks in found]
