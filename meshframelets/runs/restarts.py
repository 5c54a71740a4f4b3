"""The archive that a writer finds under its name, and how it goes on with that."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import identical
from ..codec.container.appender import Appender, is_blank
from ..codec.container.file import Reader
from ..codec.container.frames import VERSION
from ..codec.container.records import SECTIONS
from ..codec.container.writer import Writer
from ..errors import InputError, collecting, counted, moment, note
from ..io import mfz
from ..io.reading import guarded
from ..io.writing import reruns
from ..io.writing.staging import Staging, keep_backup
from ..mesh.grid import Grid

if TYPE_CHECKING:
    from ..codec.packing import Held

# Times that differ by this share of a step are one: a checkpoint's is often rounded in a text file.
_SAME_TIME = 1e-4


class Earlier:
    """What a file holds. Nothing changes before `opened`.

    `resume` is as for `ArchiveWriter`. Flushed steps are coded after all if their groups have `tag`.
    """

    def __init__(self, path: Path, resume: bool | None, tag: bytes) -> None:
        self._path, self._resume, self._tag = path, resume, tag
        self._reader: Reader | None = None
        self._backup: Path | None = None  # of the whole archive, if the writer starts anew
        self._meshes: dict[int, Grid] = {}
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

    def is_other_run(self, first: Grid) -> bool:
        """Tell whether a writer's first step has nothing in common with the archive's last."""
        return self._resume is None and len(self._differences(first)) == 2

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

    def opened(self, kept: int, again: int, first: Grid | None, held: "Held | None") -> Appender:
        """Open the file, to keep so many steps, of which those from `again` on are stored anew.

        The `first` new step, if there is one, is `held` by the encoder.
        """
        path, reader = self._path, self._reader
        if kept and reader:
            if first and held:
                self._carry_on(kept, again, first, held)
            if reader.version < VERSION:
                _convert(path, reader)
        elif not is_blank(path) and (not reader or reader.times):
            why = "holds no step before the new ones" if self.times else "is not carried on"
            if first and self.is_other_run(first):
                why = (
                    "holds another run, with another mesh and other fields (`resume=True` goes on)"
                )
            self._backup = keep_backup(path, why)
        appender = Appender(path)
        try:
            with guarded(path):
                appender.go_back(Reader(path), again)
        except BaseException:
            appender.close()
            raise
        return appender

    def drop_backup(self, steps: Iterable[tuple[float | None, int]]) -> None:
        """Remove the backup of a new start if the finished archive, with these `steps`, is a rerun."""
        if self._backup and not reruns.loss(self._backup, steps):
            with suppress(OSError):
                self._backup.unlink()
                note(f"removed {self._backup.name} again: {self._path.name} has all its steps")

    def _carry_on(self, kept: int, again: int, first: Grid, held: "Held") -> None:
        """Say how the archive goes on, and copy it if that loses anything."""
        path, dropped = self._path, len(self.times) - kept
        differences = " and ".join(self._differences(first))
        though = f", though the new step has {differences}" * bool(differences)
        last = (grid for grid, _ in self.steps(range(kept, kept + 1)))
        if dropped > 1 or (dropped and not _repeats(next(last), first, held)):
            which = f"{counted(dropped, 'step')} from time {moment(self.times[kept])} on"
            keep_backup(path, f"has {which}, which the new steps supersede{though}", copy=True)
        elif self._resume is None:
            note(
                f"going on with {path.name}, after its {counted(kept, 'step')} up to time "
                f"{moment(self.times[kept - 1])}{though}"
                f"{'; the new step repeats its last' * dropped}; `resume=False` starts anew"
            )
        if again == kept:  # or else the steps before are coded along with the new one
            old, new = self._mesh(kept - 1), held.mesh.grid
            if _alike(old, new) and not np.array_equal(old.connectivity, new.connectivity):
                note(
                    f"the numbering of points and cells in {path.name} changes from step {kept} on, "
                    "as it does with another `mesh_tol=`"
                )

    def _differences(self, grid: Grid) -> list[str]:
        """Return in words what sets a step apart from the archive's last."""
        if not (self._reader and self.times):
            return []
        group, k = self._reader.locate(last := len(self.times) - 1)
        with guarded(self._path):
            old = {r.name for r in group.contents().at(k) if r.section != "field_data"}
        new = {*grid.point_data, *grid.cell_data}
        mesh = ["another mesh"] * (not _alike(self._mesh(last), grid))
        return mesh + ["other fields"] * (old != new and old.isdisjoint(new))

    def _mesh(self, step: int) -> Grid:
        from ..codec.decoder import Decoder

        assert self._reader
        if step not in self._meshes:
            with guarded(self._path):
                self._meshes[step] = Decoder(self._reader).mesh(step)
        return self._meshes[step]


def _alike(a: Grid, b: Grid) -> bool:
    """Tell whether two meshes may be one that has moved, or was renumbered."""
    return len(a.points) == len(b.points) and np.array_equal(np.sort(a.types), np.sort(b.types))


def _repeats(old: Grid, new: Grid, held: "Held") -> bool:
    """Tell whether all of a stored step is in a new one, within the bounds of that."""
    from ..codec.fields.bounds import real_columns

    arrays = {(at, name): x for at in SECTIONS for name, x in getattr(old, at).items()}
    # A flushed step is stored as it was given, and any other as it is held.
    if old.same_mesh(new) and all(
        identical(x, getattr(new, at).get(name)) for (at, name), x in arrays.items()
    ):
        return True
    if not old.same_mesh(held.mesh.grid):
        return False
    for column, step in zip(held.plan.columns, held.arrays, strict=True):
        if (stored := arrays.pop(column.key, None)) is None or identical(stored, step.values):
            continue
        tolerance = column.tolerance
        if not (tolerance and tolerance.lossy) or (stored.dtype, stored.shape) != column[1:3]:
            return False
        with collecting(), np.errstate(all="ignore"):
            bounds = step.bounds(tolerance, column.key[0])
            pairs = zip(real_columns(stored).T, real_columns(step.values).T, strict=True)
            for k, (a, b) in enumerate(pairs):
                part = bounds.parts[:, k]  # with NaN for fill values, which are near nothing
                near = np.abs(np.subtract(a, part, dtype=float)) <= bounds.of_part(k, part)[1]
                if not (near | (a == b) | (np.isnan(a) & np.isnan(b))).all():
                    return False
    return not arrays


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
