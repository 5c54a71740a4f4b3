"""Reading an archive of any version as groups of steps."""

import io
import os
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError
from ..wire import damaged
from . import frames, indexed, table
from .frames import HEADER, START, Place, Slot
from .groups import Contents, Group, Packed
from .records import Record
from .table import Shared, Table

_CHECK_AT_ONCE = 64 << 20  # in a larger file, each record is checked when it is read
_SKIPPED = b"\x80"  # a record whose first byte is below this may be skipped
_TRIES = 20  # to open an archive whose writer changes it meanwhile


class Reader:
    """Reads records, and refuses any that is not as it was written.

    Attributes
    ----------
    groups : list of Group
    times : list of float, or [None]
    meshes : list of (Place, Place)
        Where each step's cells and points are.
    size, version : int
    unfinished : bool
        Whether its writer is still at work, or was killed.
    shared : dict
        In version 3, the `Place` of the latest cells or points with each CRC.
    """

    _copy: bytes | None = None  # of a small file whose writer may soon replace its last groups

    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        for left in reversed(range(_TRIES)):
            try:
                return self._open()
            except InputError:
                if not left or not self._changed():
                    raise

    def _open(self) -> None:
        with self._path.open("rb") as file:
            self._head = file.read(START)
            self.size, self.version = os.fstat(file.fileno()).st_size, frames.version_of(self._head)
            self.unfinished, self._copy = False, None
            if self.version < 3:
                self.arrange(indexed.groups(indexed.read_index(file, self.size), self._step))
            else:
                self.arrange(self._walk(file, Slot.unpack(self._head[HEADER:])))
        if len(self.times) > 1 and None in self.times:
            raise damaged("a step of its series has no time")
        if self.size <= _CHECK_AT_ONCE:
            self.records(sorted({place for mesh in self.meshes for place in mesh}))
            for group in self.groups:
                group.contents()

    def arrange(self, groups: Sequence[Group]) -> None:
        """Take these groups, each of which supersedes all earlier steps from its first on."""
        self.groups: list[Group] = []
        self.times: list[Any] = []
        self.meshes: list[tuple[Place, Place]] = []
        for group in groups:
            if group.first > len(self.times):
                raise damaged(f"the steps before step {group.first:,} are not there")
            while self.groups and self.groups[-1].first >= group.first:
                self.groups.pop()
            self.groups.append(group)
            self.times[group.first :] = group.times
            self.meshes[group.first :] = [(group.cells, points) for points in group.points]
        self._firsts = [group.first for group in self.groups]

    def locate(self, step: int) -> tuple[Group, int]:
        """Return a step's group, and its number in that."""
        group = self.groups[bisect_right(self._firsts, step) - 1]
        return group, step - group.first

    def steps_of(self, group: Group) -> range:
        """Return a group's steps, less those that are superseded."""
        later = bisect_right(self._firsts, group.first)
        return range(
            group.first, self._firsts[later] if later < len(self.groups) else len(self.times)
        )

    def record(self, place: Place) -> bytes:
        """Return the body of a record."""
        return self.records([place])[0]

    def records(self, places: Sequence[Place]) -> list[bytes]:
        """Return the bodies of some records."""
        with self._reading() as file:
            return [frames.read(file, place, self.size) for place in places]

    def kinds(self, places: Sequence[Place]) -> list[bytes]:
        """Return the first byte of some records' bodies, unchecked."""
        with self._reading() as file:
            return [frames.first_byte(file, place, self.size) for place in places]

    def packed(self, group: Group) -> Packed:
        """Return a group as a writer takes it."""
        places = list({group.cells, *group.points})
        mesh = dict(zip(places, self.records(places), strict=True))
        (labels, tracks, summary), count = group.contents(), len(group.times)
        points, bodies = [mesh[p] for p in group.points], [track.pack(count) for track in tracks]
        rest = group.fingerprint or 0, summary, self.records(group.others), group.provisional
        return Packed(group.times, mesh[group.cells], points, labels, bodies, *rest)

    @contextmanager
    def _reading(self) -> Iterator[BinaryIO]:
        try:
            with io.BytesIO(self._copy) if self._copy else self._path.open("rb") as file:
                yield file
        except InputError:
            if self._changed():
                raise InputError(
                    "the archive was rewritten while it was open; open it again"
                ) from None
            raise

    def _changed(self) -> bool:
        with self._path.open("rb") as file:
            return file.read(START) != self._head

    def _step(self, entry: indexed.Entry) -> list[bytes]:
        """Return the records of a step of version 1 or 2."""
        bodies, start = [], entry.start
        with self._reading() as file:
            for _ in range(entry.records):
                bodies.append(frames.read(file, Place(start), self.size))
                start += frames.record_size(bodies[-1])
        return bodies

    def _walk(self, file: BinaryIO, slot: Slot) -> list[Group]:
        """Return the groups of version 3. Only their tables are read."""
        if self.size < slot.end:
            raise frames.cut_short()
        if self.size > slot.end and not slot.unfinished:
            raise damaged("there are bytes after its end")
        self.size, self.unfinished = slot.end, slot.unfinished
        if slot.unfinished and slot.end <= _CHECK_AT_ONCE:
            file.seek(0)
            file = io.BytesIO(copy := file.read(slot.end))
            self._copy = copy
        groups, known, others = [], dict[bytes, Place](), list[Place]()
        self.shared, start, end = known, START, START

        def following() -> Place:
            nonlocal start
            place, start = frames.skip(file, start, end)
            return place

        def found(shared: Shared) -> Place:
            if shared.new:
                place = following()
                known[place.crc] = place
            if shared.crc not in known or (shared.new and place.crc != shared.crc):
                raise damaged("a step's cells or points are not there")
            return known[shared.crc]

        for stretch in frames.stretches(file, slot):
            start, end = stretch
            while start < end:
                here = following()
                if self.size > _CHECK_AT_ONCE and frames.first_byte(file, here, end) < _SKIPPED:
                    others.append(here)
                    continue
                body = frames.read(file, here, end)
                if body.startswith(table.MARK):
                    said, others = Table.unpack(body), []
                    cells = found(said.cells)
                    points = [p for run, shared in said.points for p in [found(shared)] * run]
                    read = partial(self._contents, said, [following() for _ in range(said.tracks)])
                    rest = others, here.start, said.fingerprint, said.provisional
                    groups.append(Group(said.first, said.times, cells, points, read, *rest))
                elif body < _SKIPPED:
                    others.append(here)
                elif not body.startswith(table.COPY):
                    raise damaged(f"the record at byte {here.start:,} is of no known kind")
        return groups

    def _contents(self, said: Table, places: list[Place]) -> Contents:
        tracks = [Record.unpack(body, len(said.times)) for body in self.records(places)]
        return Contents(said.labels, tracks, said.summary)
