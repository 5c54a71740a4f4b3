"""Steps into an archive: in one go, or in spans that workers share and a later run can resume."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..api.info import survey
from ..api.outline import with_summary
from ..api.series import (
    Mesh,
    Series,
    files_of,
    path_of,
    settings_of,
    sources_at,
)
from ..codec.container.file import Reader
from ..codec.container.writer import Writer
from ..codec.fields.tolerances import Tolerances
from ..codec.grouping import group_length
from ..errors import alterations, collecting, naming, note
from ..io.vtk.repeats import Repeats
from ..io.writing import reruns
from ..io.writing.claims import Claim
from ..io.writing.staging import Staging
from ..mesh.fields import catalogue, floating, floating_data, quoted, unknown_field
from ..mesh.grid import Grid
from ..progress import advance
from .archive_report import Row, rows_of
from .journal import Part, run_parts, scratch
from .sources import Original
from .workers import Execution, run_tasks

if TYPE_CHECKING:
    from ..codec.rest import Rest
    from ..codec.steps import Encoder

Given = tuple[int, Grid, float | None, "Rest | None"]  # as `Encoder.add` takes a step


def write_archive(
    series: Series,
    original: Original | None,
    tolerances: Tolerances,
    mesh_tol: float,
    claim: Claim,
    how: Execution,
) -> list[Row]:
    """Write the archive, and return the report of each step."""
    sent, every = claim.absolute() if how.client else claim, range(len(series))
    task = _Task(series, tolerances, mesh_tol, sent, original)
    if len(series) <= (span := task.span):
        return next(run_tasks(task, [((every, None, True), [sent.path])], how))[1]
    # Each span of steps is an archive of its own, and these are then copied into one.
    settings, times = (tolerances, mesh_tol, settings_of(series)), series.times or ()
    total = len(series) if original else 0  # the first step's rest says it

    def part(steps: range, folder: Path) -> Part:
        facts = times[steps.start : steps.stop], total * (0 in steps)
        reads = [file for step in steps for file in sources_at(series, step)]
        reads += original.files(steps) if original else ()
        return Part((steps, facts, every[-1] in steps), reads, [folder / f"{steps.start}.mfz"])

    with scratch(claim, settings, files_of(series), how) as workspace:
        parts = [part(every[start : start + span], workspace.folder) for start in every[::span]]
        rows = [row for found in run_parts(task, parts, how, workspace) for row in found]
        places = [workspace.place(part.writes[0]).absolute() for part in parts]
        known = [(row["time"], row["fingerprint"]) for row in rows]
        list(run_tasks(_join, [(places, known, sent)], how))
    return rows


class _Task:
    """Writes some steps as an archive, and returns the report of each.

    It is told its steps, their times, and whether they end the series: all that its bytes depend
    on beside their files, so that a run which is resumed notices a change.
    """

    def __init__(
        self,
        series: Series,
        tolerances: Tolerances,
        mesh_tol: float,
        claim: Claim,
        original: Original | None,
    ) -> None:
        self._series, self._claim, self._original = series, claim, original
        self._tolerances = original.tightened(tolerances) if original else tolerances
        self._mesh_tol, self._repeats = mesh_tol, Repeats()
        self._altered: list[str] = []
        with collecting():  # said when the step is stored
            self.span = group_length(self._load(0)) if len(series) > 1 else 1

    @cached_property
    def _encoder(self) -> "Encoder":
        from ..codec.steps import Encoder

        return Encoder(self._tolerances, self._mesh_tol, lambda: self._series[0], span=self.span)

    def _load(self, step: int) -> Mesh:
        with self._repeats.step() if len(self._series) > 1 else nullcontext():
            return self._read(step)

    def _read(self, step: int) -> Mesh:
        with alterations(self._altered):
            return self._series[step]

    def __call__(self, item: tuple[tuple[range, object, bool], list[Path]]) -> list[Row]:
        (steps, _, ends), (path,) = item
        series, original, tolerances = self._series, self._original, self._tolerances
        further = set(original.source.names if original and original.source else ())
        further -= {name for name, own in tolerances.by_name.items() if own.conserve}

        def loaded() -> Iterator[Given]:
            for step in steps:
                grid = self._load(step)
                if step == 0:
                    names = [name for name in tolerances.names if name not in further]
                    check_names(grid, self._read, len(series), names)
                rest = (
                    original.rest(step, grid, tolerances, step == steps.start) if original else None
                )
                yield step, grid, grid.time, rest
                advance(step + 1, len(series))

        self._encoder.restart()
        with naming(path_of(series)):
            rows = store(self._encoder, loaded(), path, self._claim, ends)
        rows[0]["altered"] = list(self._altered)
        return rows


def store(
    encoder: "Encoder",
    steps: Iterable[Given],
    path: Path,
    claim: Claim,
    ends: bool = True,
) -> list[Row]:
    """Write steps as an archive, which has a summary if it `ends` the run; return their report."""
    rows, known = list[Row](), list[tuple[float | None, int]]()
    with _archive(path, claim, known) as writer:

        def write(everything: bool) -> None:
            for group in encoder.finished(everything):
                rows.extend(rows_of(group))
                last = everything and ends
                writer.add(with_summary(group.packed, survey(group.last)) if last else group.packed)

        for step in steps:
            encoder.add(*step)
            write(everything=False)
        write(everything=True)
        known += [(row["time"], row["fingerprint"]) for row in rows]
    return rows


@contextmanager
def _archive(path: Path, claim: Claim, steps: list[tuple[float | None, int]]) -> Iterator[Writer]:
    """Give a writer. By its end, `steps` has each one's time and fingerprint, to tell a rerun."""

    def loss(old: Path) -> str | None:
        return reruns.loss(old, steps, hidden)

    with (
        Staging(claim=claim) as staging,
        staging.file(path, loss=loss) as hidden,
        hidden.open("wb") as file,
    ):
        writer = Writer(file)
        yield writer
        writer.finish()


def _join(item: tuple[list[Path], list[tuple[float | None, int]], Claim]) -> None:
    parts, steps, claim = item
    with _archive(claim.path, claim, steps) as writer:
        for reader in map(Reader, parts):
            for group in reader.groups:
                writer.add(reader.packed(group))


def _kinds(grid: Grid) -> dict[str, bool]:
    """Return the names that may be given a tolerance, and whether each can be lossy."""
    every, inexact = [*catalogue(grid), *grid.field_data], floating(grid) + floating_data(grid)
    return dict.fromkeys(every, False) | dict.fromkeys(inexact, True)


def note_absent(first: Grid, names: Sequence[str]) -> None:
    """Tell of named fields that a first step lacks, where the later steps cannot be looked at."""
    known = _kinds(first)
    for name in names:
        if name not in known:
            note(f"in the first step, {unknown_field(name, list(known))}")


def check_names(first: Grid, load: Callable[[int], Grid], count: int, names: Sequence[str]) -> None:
    """Refuse a name that no step has, and say which are stored exactly."""
    known = _kinds(first)
    # A field may appear only later; a long series is sampled, so that a typo fails soon.
    for step in range(count - 1, 0, -1 - count // 32):
        if known.keys() >= set(names):
            break
        known |= _kinds(load(step))
    for name in names:
        if name not in known:
            raise unknown_field(name, list(known))
    if whole := [name for name in names if not known[name]]:
        note(f"stored {quoted(whole)} exactly, like all arrays that are no floating-point fields")
