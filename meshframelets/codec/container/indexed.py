"""Versions 1 and 2, with a record for each array of each step and an index, as groups and tracks."""

import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import BinaryIO, NamedTuple

import numpy as np

from ...errors import InputError
from ..wire import SALVAGE, Cursor, damaged, parsed_json, sized
from . import frames
from .chains import KEY_INTERVAL, Chain, Kind
from .frames import Place
from .groups import Contents, Group
from .labels import split_labels, with_order
from .records import SECTIONS, Method, Record, read_name, read_shape, threaded

TRAILER = 12  # bytes
EXACT, LOSSY, UNCHANGED, PREDICTED = range(4)  # the last two need the previous step


class Entry(NamedTuple):
    """A step in the index: where its cells, its points and its own records start, and their number."""

    time: float | None
    cells: int
    points: int
    start: int
    records: int


class Single(NamedTuple):
    """One array of one step: a `Record` that has its bytes, and their method in these versions."""

    record: Record
    method: int

    @classmethod
    def unpack(cls, body: bytes) -> "Single":
        """Read a record's body."""
        cursor = Cursor(body)
        flags, kind, size = cursor.number(), cursor.number(), cursor.number()
        code = f"{chr(kind & 127)}{size}"
        if flags & 3 == 3 or not re.fullmatch(r"b1|[iu][1248]|f[248]|c8|c16|U\d{1,8}", code):
            raise damaged("an array is of no known kind")
        shape = read_shape(cursor, flags >> 4, section := SECTIONS[flags & 3])
        head = section, read_name(cursor), np.dtype(code), shape
        record = Record(*head, Method.CHAINS, cursor.rest(), size=frames.record_size(body))
        return cls(record, flags >> 2 & 3)


def read_index(file: BinaryIO, size: int) -> list[Entry]:
    """Return the index of a file of this size."""
    file.seek(size - TRAILER)
    if not frames.intact(trailer := file.read(TRAILER)):
        raise InputError(f"the archive is cut short or damaged: its end is not as written{SALVAGE}")
    rows = parsed_json(frames.read(file, Place(struct.unpack("<Q", trailer[:8])[0]), size))
    if not (isinstance(rows, list) and rows and all(map(_is_entry, rows))):
        raise damaged("its index cannot be read")
    return [Entry(*row) for row in rows]


def _is_entry(row: object) -> bool:
    if not isinstance(row, list) or len(row) != len(Entry._fields):
        return False
    return isinstance(row[0], float | None) and all(type(n) is int and n > 0 for n in row[1:])


def groups(index: Sequence[Entry], records: Callable[[Entry], list[bytes]]) -> list[Group]:
    """Return the steps in groups, which end where no array can build on the step before."""

    def read(entries: list[Entry]) -> Contents:
        return contents([records(entry) for entry in entries])

    found: list[Group] = []
    for _, run in groupby(range(len(index)), lambda i: (i // KEY_INTERVAL, index[i][1:3])):
        entries = [index[i] for i in run]
        first, head = found[-1].first + len(found[-1].times) if found else 0, entries[0]
        times, points = [entry.time for entry in entries], [Place(head.points)] * len(entries)
        found.append(Group(first, times, Place(head.cells), points, partial(read, entries)))
    return found


def contents(steps: Sequence[Sequence[bytes]]) -> Contents:
    """Return as tracks the records of some steps on one mesh: for each, its labels and arrays."""
    arrays = [list(map(Single.unpack, bodies[1:])) for bodies in steps]
    orders = threaded([(r.key, r.dtype, r.shape) for r, _ in step] for step in arrays)
    tracks: dict[int, tuple[int, list[Single]]] = {}
    for start, (step, order) in enumerate(zip(arrays, orders, strict=True)):
        for single, track in zip(step, order, strict=True):
            tracks.setdefault(track, (start, []))[1].append(single)
    texts = [split_labels(bodies[0]) for bodies in steps]
    labels = [with_order(text, order) for (text, _), order in zip(texts, orders, strict=True)]
    return Contents(labels, [_track(*tracks[i]) for i in range(len(tracks))], texts[-1][1])


def _track(start: int, steps: list[Single]) -> Record:
    chains: list[Chain] = []
    for record, method in steps:
        if method < UNCHANGED:
            chains.append(Chain(Kind.EXACT if method == EXACT else Kind.FULL, record.data))
        elif not chains or (method == PREDICTED and chains[-1].kind == Kind.EXACT):
            raise damaged("an array builds on one that is not there")
        elif method == UNCHANGED:
            chains[-1].repeat()
        else:
            chains[-1].build(sized(record.data))
    data, size = b"".join(chain.pack() for chain in chains), sum(r.size for r, _ in steps)
    return replace(steps[0].record, data=data, start=start, count=len(steps), size=size)
