"""The record that opens a group of steps, and says all about them but their arrays."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from ..wire import Cursor, damaged, number, sized
from . import fingerprints, times

# How a table's body starts, and that of its copy after the group. A scan can look for these.
MARK, COPY = b"\xf1MG", b"\xf2MG"
MOST_STEPS = 4096  # in a group; without a limit, a few bytes could claim any number of times


class Shared(NamedTuple):
    """Cells or points, by their record's CRC: the next after the table if `new`, or the latest."""

    crc: bytes
    new: bool


@dataclass(frozen=True)
class Table:
    """A group's steps.

    Attributes
    ----------
    first : int
        The number of its first step. It supersedes all earlier groups' steps from there on.
    times, labels : list
        One for each step.
    points : list of (int, Shared)
        Runs of steps with the same points.
    tracks : int
        How many records of tracks follow the new cells and points.
    fingerprint : int
        Of its steps before they were compressed; it tells a rerun from another run.
    summary : bytes
        Of its last step, or empty.
    provisional : bool
        Whether it holds a flush, which its writer means to replace.
    """

    first: int
    times: list[Any]
    cells: Shared
    points: list[tuple[int, Shared]]
    labels: list[bytes]
    tracks: int
    fingerprint: int = 0
    summary: bytes = b""
    provisional: bool = False

    def pack(self) -> bytes:
        """Return the record's body."""
        flags = len(self.times) << 2 | self.provisional << 1 | self.cells.new
        parts = [MARK, number(self.first), number(flags), times.pack(self.times), self.cells.crc]
        parts += [number(run << 1 | shared.new) + shared.crc for run, shared in self.points]
        for text, run in groupby(self.labels):
            parts += [number(len(list(run))) * (len(self.times) > 1), sized(text)]
        parts += [number(self.tracks), self.fingerprint.to_bytes(fingerprints.SIZE, "little")]
        return b"".join([*parts, self.summary])

    @classmethod
    def unpack(cls, body: bytes) -> "Table":
        """Read the body of a table or of its copy."""
        cursor = Cursor(body)
        mark, first, flags = cursor.take(len(MARK)), cursor.number(), cursor.number()
        if mark not in (MARK, COPY) or not 0 < (count := flags >> 2) <= MOST_STEPS:
            raise damaged("a table of steps cannot be read")
        when, cells = times.unpack(cursor, count), Shared(cursor.take(4), bool(flags & 1))
        points, labels, left = [], list[bytes](), count
        while left:
            token = cursor.number()
            left -= _run(token >> 1, left)
            points.append((token >> 1, Shared(cursor.take(4), bool(token & 1))))
        while left := count - len(labels):
            run = _run(cursor.number(), left) if count > 1 else 1
            labels += [cursor.sized()] * run
        tracks, own = cursor.number(), int.from_bytes(cursor.take(fingerprints.SIZE), "little")
        return cls(first, when, cells, points, labels, tracks, own, cursor.rest(), bool(flags & 2))


def _run(length: int, left: int) -> int:
    if not 0 < length <= left:
        raise damaged("a table's runs do not add up to its steps")
    return length
