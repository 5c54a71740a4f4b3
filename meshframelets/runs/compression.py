"""`compress`: a mesh or a series as one archive, with a report of its errors."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from functools import cached_property
from itertools import zip_longest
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
    settings_of,
    sources_at,
    times_of,
)
from ..codec.container.file import KEY_INTERVAL, Reader, Writer
from ..codec.fields.tolerances import Tolerances
from ..codec.geometry.heights import checked_tolerance
from ..errors import naming, note
from ..io import mfz
from ..io.writing import marks
from ..io.writing.claims import Claim, claiming
from ..io.writing.staging import Staging, check_target
from ..mesh.fields import array_of, catalogue, floating, floating_data, quoted, unknown_field
from ..mesh.grid import MESH_ARRAYS, Grid
from ..progress import advance
from .analysis import Measure
from .history import History, Step
from .journal import Part, run_parts, scratch
from .workers import Execution, run_tasks

if TYPE_CHECKING:
    from ..codec.fields.bounds import FieldErrors

USED = Measure("used", "the largest error for its bound", {})


def compress(
    mesh: Any,
    path: str | os.PathLike[str],
    *,
    rel_tol: float | Mapping[Any, float] | None = None,
    abs_tol: float | Mapping[Any, float] | None = None,
    pointwise_tol: float | Mapping[Any, float] | None = None,
    grad_tol: float | Mapping[Any, float] | None = None,
    per_component: bool | Sequence[str] | str = False,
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
    mesh : path, pattern, sequence of paths, `Series`, or an object that `read` takes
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
        at any step. ``"input"`` is the size of the input files, or None. ``"mesh"`` has the
        largest ``"move"`` of a point, and the largest ``"share"`` of a point's smallest height.
        Where they were asked for, a field also has ``"pointwise"``, ``"gradient"`` and a list of
        ``"components"``, each with an ``"error"`` and a ``"bound"``. ``"steps"`` has these for each
        step, with the share of its bounds that a field has ``"used"``, and ``"worst"`` has each
        field's step that used most.
    """
    target, how = Path(path), Execution(jobs, client, resume)
    tolerances = Tolerances.of(
        rel_tol, abs_tol, as_names(fields), pointwise_tol, grad_tol, per_component
    )
    mesh_tol = checked_tolerance(mesh_tol)
    series = for_fields(read(mesh, fill_value=fill_value), tolerances.names)
    inputs = files_of(series)
    check_target(target, inputs, [".mfz"])
    with claiming(target, inputs, marks.COMPRESS) as claim:
        reports = _write_archive(series, tolerances, mesh_tol, claim, how)

    found: dict[str, Any] = {}
    steps: list[Step] = [Step(i, time, {}) for i, time in enumerate(times_of(series))]
    for step, name, raw, errors in (row for rows, _ in reports for row in rows):
        steps[step].fields[name] = errors | {"used": _used(errors)}
        entry = found.get(name, {"raw": 0})
        found[name] = _worst(entry, errors) | {"raw": entry["raw"] + raw}
    moves = {key: max(move[key] for _, move in reports) for key in ("move", "share")}
    files = {file for step in range(len(series)) for file in files_at(series, step)}
    size = sum(file.stat().st_size for file in files if file.is_file()) or None
    report = {"bytes": mfz.sizes(target, found), "fields": found, "input": size, "mesh": moves}
    return report | History(steps, USED).json()


def _used(errors: "FieldErrors") -> float:
    """Return the largest of a field's errors, each as a share of its bound."""
    pairs = errors, errors.get("pointwise"), errors.get("gradient"), *errors.get("components", ())
    return max((x["error"] / x["bound"] for x in pairs if x and x["bound"]), default=0.0)


def _worst(a: Any, b: Any) -> Any:
    """Return the larger of each number in two steps' reports, either of which may lack some."""
    if a is None or b is None:
        return b if a is None else a
    if isinstance(a, dict):
        return {key: _worst(a.get(key), b.get(key)) for key in a | b}
    return [_worst(*pair) for pair in zip_longest(a, b)] if isinstance(a, list) else max(a, b)


def _write_archive(
    series: Series, tolerances: Tolerances, mesh_tol: float, claim: Claim, how: Execution
) -> list[Any]:
    """Write the archive, and return the report of each key interval."""
    sent = claim.absolute() if how.client else claim
    task = _Task(series, tolerances, mesh_tol, sent)
    groups = [range(len(series))[i : i + KEY_INTERVAL] for i in range(0, len(series), KEY_INTERVAL)]
    if len(groups) == 1:
        return [report for _, report in run_tasks(task, [(groups[0], [sent.path])], how)]
    # Each key interval is an archive of its own, and these are then copied into one.
    settings = tolerances, mesh_tol, settings_of(series)
    with scratch(claim, settings, files_of(series), how) as workspace:
        files = [workspace.folder / f"{group[0]}.mfz" for group in groups]
        parts = [
            Part(group, [source for i in group for source in sources_at(series, i)], [file])
            for group, file in zip(groups, files, strict=True)
        ]
        reports = run_parts(task, parts, how, workspace)
        places = [workspace.place(file).absolute() for file in files]
        list(run_tasks(_join, [(places, series.times or (), sent)], how))
    return reports


class _Task:
    """Writes some steps as an archive.

    Returns each field's raw bytes, error and bound per step, and the largest moves of the points.
    """

    def __init__(
        self, series: Series, tolerances: Tolerances, mesh_tol: float, claim: Claim
    ) -> None:
        self._mesh_tol = mesh_tol
        self._series, self._tolerances, self._claim = series, tolerances, claim

    @cached_property
    def _encoder(self) -> Any:
        from ..codec.steps import Encoder

        return Encoder(self._tolerances, self._mesh_tol, lambda: self._series[0])

    def __call__(self, item: tuple[range, list[Path]]) -> tuple[list[Any], dict[str, float]]:
        steps, (path,) = item
        report, moves = [], {"move": 0.0, "share": 0.0}
        with naming(path_of(self._series)), _archive(path, self._claim) as writer:
            for step, grid in _streamed(self._series, steps):
                if step == 0:
                    _check_names(self._series, grid, self._tolerances.names)
                packed, errors = self._encoder.encode(step, grid, grid.time)
                if step == len(self._series) - 1:
                    packed = with_summary(packed, survey(self._encoder.decoded(grid)))
                writer.add(packed)
                arrays = grid.field_data | {
                    key: array_of(grid, *place) for key, place in catalogue(grid).items()
                }
                report += [(step, key, arrays[key].nbytes, found) for key, found in errors.items()]
                moves = {k: max(v, getattr(self._encoder.stored, k)) for k, v in moves.items()}
                advance(step + 1, len(self._series))
        return report, moves


def _streamed(series: Series, steps: Sequence[int]) -> Iterator[tuple[int, Mesh]]:
    """Yield some steps, each read while the one before is worked on; they share an unchanged mesh."""

    def load(step: int, last: Mesh | None) -> Mesh:
        mesh = series[step]
        if last is None or not last.same_mesh(mesh):
            return mesh
        return replace(mesh, **{name: getattr(last, name) for name in MESH_ARRAYS})

    mesh = series[steps[0]]
    with ThreadPoolExecutor(1) as pool:
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            coming = (
                None
                if following is None
                else pool.submit(copy_context().run, load, following, mesh)
            )
            yield step, mesh
            mesh = coming.result() if coming else mesh


@contextmanager
def _archive(path: Path, claim: Claim) -> Iterator[Writer]:
    with Staging(claim=claim) as staging, staging.file(path) as hidden, hidden.open("wb") as file:
        writer = Writer(file)
        yield writer
        writer.finish()


def _join(item: tuple[list[Path], Sequence[float], Claim]) -> None:
    parts, times, claim = item
    steps = (step for part in parts for step in Reader(part).steps())
    with _archive(claim.path, claim) as writer:
        for step, time in zip(steps, times, strict=True):
            writer.add(replace(step, time=time))


def _check_names(series: Series, first: Grid, names: Sequence[str]) -> None:
    def kinds(grid: Grid) -> dict[str, bool]:
        every, inexact = [*catalogue(grid), *grid.field_data], floating(grid) + floating_data(grid)
        return dict.fromkeys(every, False) | dict.fromkeys(inexact, True)

    known = kinds(first)
    # A field may appear only later; a long series is sampled, so that a typo fails soon.
    for step in range(len(series) - 1, 0, -1 - len(series) // 32):
        if known.keys() >= set(names):
            break
        known |= kinds(series[step])
    for name in names:
        if name not in known:
            raise unknown_field(name, list(known))
    if whole := [name for name in names if not known[name]]:
        note(f"stored {quoted(whole)} exactly, like all arrays that are no floating-point fields")
