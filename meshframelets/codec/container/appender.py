"""Adding groups to an archive in place, so that it is whole after a crash at any moment.

Bytes are written where nothing committed lies, and are on the disk before the slot names them.
"""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ..wire import damaged
from . import frames
from .file import Reader
from .frames import HEADER, START, Slot
from .groups import Packed
from .writer import EMPTY, Known, digest, records_of

_BLOCK = 1 << 22  # bytes copied at once


def is_blank(path: Path) -> bool:
    """Return whether there is no file, or only what a crash left while one was being made."""
    if not path.exists():
        return True
    return path.stat().st_size <= START and EMPTY.startswith(path.read_bytes().rstrip(b"\0"))


class Appender:
    """Holds an archive open. What lies after the *settled* groups lasts until the next of those."""

    def __init__(self, path: Path) -> None:
        """Open an archive of the present version, or make an empty one."""
        blank = is_blank(path)
        self._file: BinaryIO = path.open("w+b" if blank else "r+b", 0)
        self._known: Known = {}  # in the settled groups
        self._flushed: Known = {}  # in all
        self._settled = self._end = START
        self._replacing = False
        try:
            if blank:
                self._write(0, [EMPTY])
                _sync_folder(path.parent)
            else:
                self._reopen()
        except BaseException:
            self._file.close()
            raise

    def go_back(self, reader: Reader, step: int) -> None:
        """Let the next settled group replace those that start at a step or later.

        The `reader` was opened after this.
        """
        self._settled = next((g.start for g in reader.groups if g.first >= step), self._end)
        # The latest cells and points are those that a restart will bring again.
        for place in reader.meshes[step - 1] if step else ():
            if reader.shared[place.crc] == place and place.start < self._settled:
                self._known[place.crc] = digest(reader.record(place))
        self._flushed = dict(self._known)

    def add(self, group: Packed, first: int) -> None:
        """Make a group durable, as the steps from `first` on. It may be tried again if it fails."""
        if group.provisional and self._replacing:
            raise OSError("an earlier write did not finish")
        known = dict(self._flushed if group.provisional else self._known)
        records = list(records_of(group, first, known))
        if group.provisional or self._end == self._settled:
            # Until that is done, it is not certain which records are the latest with their CRC.
            self._flushed = {}
            self._commit(self._write(self._end, records))
        else:
            size = sum(map(len, records))
            beyond, self._flushed = max(self._end, self._settled + size), {}
            end = self._write(beyond, [*records, frames.pack_gap(self._settled, beyond)])
            self._replacing = True  # from here, only the same group can put the file in order
            self._commit(end, gap=True)
            self._shrink(self._write(self._settled, records))
        self._flushed = known
        if not group.provisional:
            self._settled, self._known, self._replacing = self._end, known, False

    def finish(self) -> None:
        """Say that no writer is at work any more."""
        self._file.truncate(self._end)
        os.fsync(self._file.fileno())
        self._write(HEADER, [Slot(self._end).pack()])

    def close(self) -> None:
        """Let go of the file."""
        self._file.close()

    def _reopen(self) -> None:
        """Say that a writer is at work, and close any gap that a crash has left."""
        slot = Slot.unpack(self._file.read(START)[HEADER:])
        (_, end), *beyond = frames.stretches(self._file, slot)
        for start, stop in beyond:
            if stop - start > start - end:
                raise damaged("its gap is too short for what follows it")
            for position in range(start, stop, _BLOCK):
                self._file.seek(position)
                end = self._write(end, [self._file.read(min(_BLOCK, stop - position))])
        self._shrink(end)
        self._settled = end

    def _write(self, position: int, parts: Iterable[bytes]) -> int:
        """Put bytes on the disk, and return where they end."""
        self._file.seek(position)
        for data in parts:
            part = memoryview(data)
            while part:  # a disk that fills takes only some
                part = part[self._file.write(part) :]
        os.fsync(self._file.fileno())
        return self._file.tell()

    def _commit(self, end: int, gap: bool = False) -> None:
        self._end = max(self._end, end)  # first, since a write that fails may yet have happened
        self._write(HEADER, [Slot(end, unfinished=True, gap=gap).pack()])

    def _shrink(self, end: int) -> None:
        self._commit(end)
        self._end = end
        self._file.truncate(end)


def _sync_folder(folder: Path) -> None:
    """Make a new name durable, where the system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
