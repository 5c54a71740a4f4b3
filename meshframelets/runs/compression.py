"""`compress`: a mesh or a series as one archive, with a report of its errors."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..api.info import survey
from ..api.outline import with_summary
from ..api.series import (
    Mesh,
    Series,
    as_names,
    files_at,
    files_of,
    for_fields,
    path_of,
    read,
    read_after,
    settings_of,
    sources_at,
)
from ..codec.container.file import Reader
from ..codec.container.writer import Writer
from ..codec.fields.tolerances import Tolerances
from ..codec.geometry.heights import checked_tolerance
from ..codec.grouping import group_length
from ..errors import collecting, naming, note
from ..io.objects.skfem import unpaired
from ..io.vtk.repeats import Repeats
from ..io.writing import marks, reruns
from ..io.writing.claims import Claim, claiming
from ..io.writing.staging import NO_INPUTS, Staging, check_target
from ..mesh.fields import catalogue, floating, floating_data, quoted, unknown_field
from ..mesh.grid import Grid
from ..progress import advance
from .archive_report import Row, report_of, rows_of
from .given_steps import as_step, own_time
from .journal import Part, run_parts, scratch
from .workers import Execution, run_tasks

if TYPE_CHECKING:
    from ..codec.steps import Encoder


def compress(
    mesh: Any,
    path: str | os.PathLike[str],
    *,
    rel_tol: float | Mapping[Any, float] | None = None,
    abs_tol: float | Mapping[Any, float] | None = None,
    pointwise_tol: float | Mapping[Any, float] | None = None,
    grad_tol: float | Mapping[Any, float] | None = None,
    per_component: bool | Sequence[str] | str = False,
    conserve: Sequence[str] | str = (),
    mesh_tol: float | None = None,
    fields: Sequence[str] | str = (),
    fill_value: float | None = None,
    jobs: int = 1,
    client: Any = None,
    resume: bool = False,
) -> dict[str, Any]:
    """Store a mesh or a series in one .mfz archive, with every value within a bound.

    Integer arrays, unnamed field data, times, NaN and infinities are stored exactly, and so is the
    mesh without `mesh_tol`.

    Parameters
    ----------
    mesh : anything that `read` takes, or a list, tuple or generator of meshes
        Each mesh of a list is a step, at its own ``time`` or ``TimeValue``, or else at 0, 1, 2, …
        A generator is gone through once, and may change one mesh in place.
    path : path
        The archive to write.
    rel_tol, abs_tol : float or dict
        The bound, as a share of each field's range at each step, or in its units. 0 is exact.
        A dict gives it by field name, and under the key None for all other fields.
    pointwise_tol, grad_tol : float or dict
        Further bounds, which all hold: on each error as a share of the value's own size, and on the
        error's gradient between neighbours as a share of the field's largest.
    per_component : bool or sequence of str
        For all fields or the named ones, take each component's own range and largest gradient.
    conserve : str or sequence of str, optional
        These fields keep each component's integral over the mesh at every step, to rounding.
    mesh_tol : float, optional
        Let each point move by this share, up to 0.1, of the smallest height of its cells, and let
        points and cells be renumbered.
    fields : sequence of str, optional
        Only these are lossy. The default is every floating-point field. Floating-point field data
        is lossy only where it is named, here or in a dict of bounds.
    fill_value : float, optional
        As for `read`.
    jobs, client, resume
        As for `process`. The archive is the same, byte for byte.

    Returns
    -------
    dict
        ``"bytes"`` has the archive's ``"total"``, and its parts: the ``"mesh"``, each of the
        ``"fields"``, of the exact ``"field_data"`` and of the ``"text"`` arrays, and the ``"rest"``.
        ``"fields"`` has each field's ``"raw"`` bytes, and its largest ``"error"`` and ``"bound"``
        at any step, and its largest ``"drift"``: the change in a component's integral over the
        integral of its magnitude, or None if the mesh has no integral.
        ``"input"`` is the size of the input files, or None. ``"mesh"`` has the
        largest ``"move"`` of a point, and the largest ``"share"`` of a point's smallest height.
        Where they were asked for, a field also has ``"pointwise"``, ``"gradient"`` and a list of
        ``"components"``, each with an ``"error"`` and a ``"bound"``. ``"steps"`` has these for each
        step, with the share of its bounds that a field has ``"used"``, and ``"worst"`` has each
        field's step that used most.
    """
    target, how = Path(path), Execution(jobs, client, resume)
    tolerances = Tolerances.of(
        rel_tol, abs_tol, as_names(fields), pointwise_tol, grad_tol, per_component, conserve
    )
    mesh_tol = checked_tolerance(mesh_tol)
    mesh, in_memory = _peeked(unpaired(mesh))
    if in_memory:
        if jobs > 1 or client or resume:
            note("meshes in memory are compressed by this process alone, from the first")
        return _compress_meshes(mesh, target, tolerances, mesh_tol, fill_value)
    series = for_fields(read(mesh, fill_value=fill_value), tolerances.names)
    inputs = files_of(series)
    check_target(target, inputs, [".mfz"])
    with claiming(target, inputs, marks.COMPRESS) as claim:
        rows = _write_archive(series, tolerances, mesh_tol, claim, how)
    files = {file for step in range(len(series)) for file in files_at(series, step)}
    return report_of(target, rows, sum(file.stat().st_size for file in files if file.is_file()))


def _peeked(source: Any) -> tuple[Any, bool]:
    """Return an input, still whole, and whether it lists meshes and not files."""
    if isinstance(source, Iterator):
        # Not `chain([first], source)`, which would keep the first mesh to the end.
        ahead = deque(islice(source, 1))
        meshes = bool(ahead) and not isinstance(ahead[0], str | os.PathLike)
        return chain((ahead.pop() for _ in range(len(ahead))), source), meshes
    listed = isinstance(source, list | tuple) and len(source) > 0
    return source, listed and not isinstance(source[0], str | os.PathLike)


def _compress_meshes(
    meshes: Iterable[Any], target: Path, tolerances: Tolerances, mesh_tol: float, fill: float | None
) -> dict[str, Any]:
    from ..codec.steps import Encoder

    encoder = Encoder(tolerances, mesh_tol, lent=True)

    def steps() -> Iterator[tuple[int, Grid, float]]:
        last = None
        inputs = (read_after(encoder.mesh, as_step(mesh), False, fill) for mesh in meshes)
        for step, grid in enumerate(chain.from_iterable(inputs)):
            if step == 0 and isinstance(meshes, Sequence):
                _check_names(
                    grid, lambda i: read(as_step(meshes[i]))[-1], len(meshes), tolerances.names
                )
            elif step == 0:
                note_absent(grid, tolerances.names)
            if (time := own_time(grid)) is None:
                time = 0.0 if last is None else last + 1
            if last is not None and not time > last:
                note("the meshes' times do not always rise")
            yield step, grid, (last := time)

    check_target(target, NO_INPUTS, [".mfz"])
    with claiming(target, NO_INPUTS, marks.COMPRESS) as claim:
        rows = _store(encoder, steps(), target, claim)
    return report_of(target, rows)


def _write_archive(
    series: Series, tolerances: Tolerances, mesh_tol: float, claim: Claim, how: Execution
) -> list[Row]:
    """Write the archive, and return the report of each step."""
    sent, every = claim.absolute() if how.client else claim, range(len(series))
    task = _Task(series, tolerances, mesh_tol, sent)
    if len(series) <= (span := task.span):
        return next(run_tasks(task, [((every, None, True), [sent.path])], how))[1]
    # Each span of steps is an archive of its own, and these are then copied into one.
    settings, times = (tolerances, mesh_tol, settings_of(series)), series.times or ()
    with scratch(claim, settings, files_of(series), how) as workspace:
        parts = [
            Part(
                (steps, times[steps.start : steps.stop], steps.stop == len(series)),
                [source for step in steps for source in sources_at(series, step)],
                [workspace.folder / f"{steps.start}.mfz"],
            )
            for steps in (every[start : start + span] for start in every[::span])
        ]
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
        self, series: Series, tolerances: Tolerances, mesh_tol: float, claim: Claim
    ) -> None:
        self._series, self._tolerances, self._claim = series, tolerances, claim
        self._mesh_tol, self._repeats = mesh_tol, Repeats()
        with collecting():  # said when the step is stored
            self.span = group_length(self._load(0)) if len(series) > 1 else 1

    @cached_property
    def _encoder(self) -> "Encoder":
        from ..codec.steps import Encoder

        return Encoder(self._tolerances, self._mesh_tol, lambda: self._series[0], span=self.span)

    def _load(self, step: int) -> Mesh:
        with self._repeats.step() if len(self._series) > 1 else nullcontext():
            return self._series[step]

    def __call__(self, item: tuple[tuple[range, object, bool], list[Path]]) -> list[Row]:
        (steps, _, ends), (path,) = item
        series = self._series

        def loaded() -> Iterator[tuple[int, Grid, float | None]]:
            for step in steps:
                grid = self._load(step)
                if step == 0:
                    _check_names(grid, series.__getitem__, len(series), self._tolerances.names)
                yield step, grid, grid.time
                advance(step + 1, len(series))

        self._encoder.restart()
        with naming(path_of(series)):
            return _store(self._encoder, loaded(), path, self._claim, ends)


def _store(
    encoder: "Encoder",
    steps: Iterable[tuple[int, Grid, float | None]],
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
    with (
        Staging(claim=claim) as staging,
        staging.file(path, loss=lambda old: reruns.loss(old, steps)) as hidden,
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


def _check_names(
    first: Grid, load: Callable[[int], Grid], count: int, names: Sequence[str]
) -> None:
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
