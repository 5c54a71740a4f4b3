"""Writing groups of steps as records."""

import hashlib
from collections.abc import Iterator, MutableMapping
from dataclasses import replace
from itertools import groupby
from typing import BinaryIO

from . import frames, table
from .frames import HEADER, START, Slot
from .groups import Packed
from .table import Shared, Table

Known = MutableMapping[bytes, bytes]  # for each CRC, the digest of the latest mesh record with it
EMPTY = frames.header() + Slot(START, unfinished=True).pack()
_COPY_SHARE = 50  # a table is repeated after a group this many times larger, and so costs 2%


def digest(body: bytes) -> bytes:
    """Return what tells apart two records that have the same CRC."""
    return hashlib.sha256(body).digest()


def records_of(group: Packed, first: int, known: Known) -> Iterator[bytes]:
    """Yield a group's records, less the cells and points that are `known`, which gains the rest."""
    meshes = []

    def shared(body: bytes) -> Shared:
        record, own = frames.framed(body), digest(body)
        if new := known.get(record[-4:]) != own:
            known[record[-4:]] = own
            meshes.append(record)
        return Shared(record[-4:], new)

    cells = shared(group.cells)
    points = [(len(list(run)), shared(body)) for body, run in groupby(group.points)]
    rest = len(group.tracks), group.fingerprint, group.summary, group.provisional
    said = Table(first, list(group.times), cells, points, list(group.labels), *rest)
    yield frames.framed(said.pack())
    yield from meshes
    yield from map(frames.framed, (*group.tracks, *group.others))
    if len(group.times) > 2:  # fewer steps would then take more than in version 2
        copy = frames.framed(table.COPY + replace(said, summary=b"").pack()[len(table.MARK) :])
        if _COPY_SHARE * len(copy) <= sum(map(len, (*meshes, *group.tracks))):
            yield copy


class Writer:
    """Writes a new archive from start to end. Cells or points that it has are not repeated."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._steps = file, 0
        self._known: Known = {}
        file.write(EMPTY)

    def add(self, group: Packed) -> None:
        """Append a group."""
        self._file.writelines(records_of(group, self._steps, self._known))
        self._steps += len(group.times)

    def finish(self) -> None:
        """Commit all groups."""
        end = self._file.tell()
        self._file.seek(HEADER)
        self._file.write(Slot(end).pack())
