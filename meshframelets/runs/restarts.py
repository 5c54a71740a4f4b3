"""The archive that a writer finds under its name, and how it goes on with that."""

import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from ..codec.container.appender import Appender, is_blank
from ..codec.container.file import Reader
from ..codec.container.frames import VERSION
from ..codec.container.writer import Writer
from ..errors import InputError, counted, moment, note
from ..io import mfz
from ..io.reading import guarded
from ..io.writing.staging import Staging, keep_backup
from ..mesh.grid import Grid

# Times that differ by this share of a step are one: a checkpoint's is often rounded in a text file.
_SAME_TIME = 1e-4


class Earlier:
    """What a file holds. Nothing changes before `opened`.

    `resume` is as for `ArchiveWriter`. Flushed steps are coded after all if their groups have `tag`.
    """

    def __init__(self, path: Path, resume: bool | None, tag: bytes) -> None:
        self._path, self._resume, self._tag = path, resume, tag
        self._reader: Reader | None = None
        self._blank = is_blank(path)
        if resume is not False and not self._blank:
            try:
                with guarded(path):
                    self._reader = Reader(path)
            except InputError as error:
                error.args = (f"{error}; `resume=False` starts anew, and keeps it as a backup",)
                raise
        found = self._reader.times if self._reader else []
        self.times: list[float] = [] if None in found else found
        self.unfinished = bool(self._reader and self._reader.unfinished and self.times)

    def before(self, time: float) -> int:
        """Return how many steps are left when those that are not before a time are superseded."""
        times, count = self.times, len(self.times)
        slack = _SAME_TIME * min((abs(b - a) for a, b in pairwise(times)), default=0.0)
        while count and not times[count - 1] < time - slack:
            count -= 1
        return count

    def flushed(self, kept: int) -> range:
        """Return the last of the first `kept` steps, which a killed writer left as they were given."""
        first = kept
        while first and self._reader:
            group = self._reader.locate(first - 1)[0]
            with guarded(self._path):
                if not (group.provisional and self._tag in self._reader.records(group.others)):
                    break
            first = group.first
        return range(first, kept)

    def steps(self, which: range) -> Iterator[tuple[Grid, float]]:
        """Yield some steps, with their times."""
        if self._reader and which:
            with guarded(self._path):
                load = mfz.steps_of(self._reader).load
                yield from ((load(step), self.times[step]) for step in which)

    def opened(self, kept: int, again: int) -> Appender:
        """Open the file, to keep so many steps, of which those from `again` on are stored anew."""
        path, reader, dropped = self._path, self._reader, len(self.times) - kept
        if kept and reader:
            if dropped:
                which = f"{counted(dropped, 'step')} from time {moment(self.times[kept])} on"
                keep_backup(path, f"has {which}, which the new steps supersede", copy=True)
            elif self._resume is None:
                note(
                    f"going on with {path.name}, after its {counted(kept, 'step')} up to time "
                    f"{moment(self.times[-1])}; `resume=False` starts anew"
                )
            if reader.version < VERSION:
                _convert(path, reader)
        elif not is_blank(path) and (not reader or reader.times):
            why = "holds no step before the new ones" if self.times else "is not carried on"
            keep_backup(path, why)
        appender = Appender(path)
        try:
            with guarded(path):
                appender.go_back(Reader(path), again)
        except BaseException:
            appender.close()
            raise
        return appender


def _convert(path: Path, reader: Reader) -> None:
    """Put an archive's streams, as they are, into the present container."""
    with Staging() as staging, staging.file(path) as hidden, hidden.open("wb") as file:
        writer = Writer(file)
        for group in reader.groups:
            with guarded(path):
                packed = reader.packed(group)
            writer.add(packed)
        writer.finish()
        file.flush()
        os.fsync(file.fileno())
    note(
        f"{path.name} now has format version {VERSION}, with the same values as in {reader.version}"
    )
