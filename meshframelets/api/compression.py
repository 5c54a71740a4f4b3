"""`compress` and `decompress`."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ..codec.container import KEY_INTERVAL, Reader, Writer
from ..codec.tolerances import Tolerances
from ..errors import InputError, naming, note
from ..io import mfz, output
from ..io.reading import guarded_steps, reader_of
from ..io.staging import Staging, check_target
from ..mesh.fields import array_of, catalogue, floating, quoted, unknown_field
from ..mesh.grid import Grid
from ..progress import advance
from .series import (
    Series,
    as_names,
    files_at,
    files_of,
    path_of,
    read,
    resolve_step,
    sources_at,
    stamped,
    streamed,
)
from .tasks import Execution, run_tasks
from .workspace import Part, Workspace


def compress(
    mesh: Any,
    path: str | os.PathLike[str],
    *,
    rel_tol: float | Mapping[Any, float] | None = None,
    abs_tol: float | Mapping[Any, float] | None = None,
    fields: Sequence[str] | str = (),
    jobs: int = 1,
    client: Any = None,
    resume: bool = False,
) -> dict[str, Any]:
    """Store a mesh or a series in one .mfz archive, with every value within a bound.

    The mesh, integer arrays, field data, times, NaN and infinities are stored exactly.

    Parameters
    ----------
    mesh : path, `Series`, or a meshio, PyVista or trimesh mesh
    path : path
        The archive to write.
    rel_tol, abs_tol : float or dict
        The bound, as a share of each field's range at each step, or in its units. 0 is exact.
        A dict gives it by field name, and under the key None for all other fields.
    fields : sequence of str, optional
        Only these are lossy. The default is every floating-point field.
    jobs, client, resume
        As for `process`. The archive is the same, byte for byte.

    Returns
    -------
    dict
        ``"bytes"`` has the archive's ``"total"``, the ``"mesh"`` and each of the ``"fields"``.
        ``"fields"`` has each field's ``"raw"`` bytes, and its largest ``"error"`` and ``"bound"``
        at any step. ``"input"`` is the size of the input files, or None.
    """
    target, how = Path(path), Execution(jobs, client, resume)
    tolerances = Tolerances.of(rel_tol, abs_tol, as_names(fields))
    series = read(mesh)
    inputs, task = files_of(series), _Task(series, tolerances)
    check_target(target, inputs, [".mfz"])
    groups = [range(len(series))[i : i + KEY_INTERVAL] for i in range(0, len(series), KEY_INTERVAL)]
    final = [target.absolute() if client else target]
    if len(groups) == 1:
        reports = [report for _, report in run_tasks(task, [(groups[0], final)], how)]
    else:
        # Each key interval is an archive of its own, and these are then copied into one.
        folder, times = target.with_name(f".{target.name}.parts"), series.times or ()
        parts = [
            Part(
                group,
                [f for i in group for f in sources_at(series, i)],
                [folder / f"{group[0]}.mfz"],
            )
            for group in groups
        ]
        with Workspace(folder, tolerances, inputs, how) as workspace:
            reports = workspace.run(task, parts)
            places = [workspace.place(part.writes[0]).absolute() for part in parts]
            list(run_tasks(_join, [(places, times, final[0])], how))
            workspace.discard()

    found: dict[str, dict[str, Any]] = {}
    for name, raw, error, bound in (row for report in reports for row in report):
        entry = found.setdefault(name, {"raw": 0, "error": 0.0, "bound": 0.0})
        entry.update(
            raw=entry["raw"] + raw,
            error=max(entry["error"], error),
            bound=max(entry["bound"], bound),
        )
    files = {file for step in range(len(series)) for file in files_at(series, step)}
    size = sum(file.stat().st_size for file in files if file.exists()) or None
    return {"bytes": mfz.sizes(target), "fields": found, "input": size}


class _Task:
    """Writes some steps as an archive; returns each field's raw bytes, error and bound per step."""

    def __init__(self, series: Series, tolerances: Tolerances) -> None:
        self._series, self._tolerances = series, tolerances

    @cached_property
    def _encoder(self) -> Any:
        from ..codec.steps import Encoder

        return Encoder(self._tolerances)

    def __call__(self, item: tuple[range, list[Path]]) -> list[tuple[Any, ...]]:
        steps, (path,) = item
        report = []
        with naming(path_of(self._series)), _archive(path) as writer:
            for step, grid in streamed(self._series, steps):
                if step == 0:
                    _check_names(self._series, grid, self._tolerances.names)
                packed, errors = self._encoder.encode(step, grid, grid.time)
                writer.add(packed)
                places = catalogue(grid)
                report += [
                    (key, array_of(grid, *places[key]).nbytes, *pair)
                    for key, pair in errors.items()
                ]
                advance(step + 1, len(self._series))
        return report


@contextmanager
def _archive(path: Path) -> Iterator[Writer]:
    with Staging() as staging, staging.file(path) as hidden, hidden.open("wb") as file:
        writer = Writer(file)
        yield writer
        writer.finish()


def _join(item: tuple[list[Path], Sequence[float], Path]) -> None:
    parts, times, path = item
    steps = (step for part in parts for step in Reader(part).steps())
    with _archive(path) as writer:
        for step, time in zip(steps, times, strict=True):
            writer.add(replace(step, time=time))


def _check_names(series: Series, first: Grid, names: Sequence[str]) -> None:
    def kinds(grid: Grid) -> dict[str, bool]:
        return dict.fromkeys(catalogue(grid), False) | dict.fromkeys(floating(grid), True)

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


def decompress(
    archive: str | os.PathLike[str],
    path: str | os.PathLike[str] | None = None,
    *,
    step: int | None = None,
    fields: Sequence[str] | str = (),
) -> Series:
    """Open a .mfz archive, and write it as VTK files if a path is given.

    Parameters
    ----------
    archive : path
    path : path, optional
        A .vtu or .vtm for one step, by default the last, or a .pvd for all.
    step : int, optional
        Take only this step, counted from 0.
    fields : sequence of str, optional
        Decode only these point and cell arrays.

    Returns
    -------
    Series
        The steps that were asked for, decoded on request.
    """
    source = Path(archive)

    def open_archive() -> Any:
        if reader_of(source) != "mfz":
            raise InputError("this is not a meshframelets archive")
        return mfz.read(source, as_names(fields))

    steps = guarded_steps(source, open_archive)
    series = Series(steps, source)
    target = None if path is None else Path(path)
    collection = target is not None and target.suffix.lower() == ".pvd"
    inputs = files_of(series)
    if target:
        check_target(target, inputs, output.SUFFIXES)
    if step is not None or (target and not collection):
        only = resolve_step(series, step)
        times = steps.times and [steps.times[only]]
        series = Series(replace(steps, load=lambda _: steps.load(only), times=times), source)
    if target:
        with Staging(inputs) as staging:
            if not collection:
                grid = series[0]
                output.save(
                    staging,
                    target,
                    grid if "TimeValue" in grid.field_data else stamped(grid, grid.time),
                )
                return series
            staging.folder(output.parts_folder(target))
            for i, grid in enumerate(series):
                output.save(staging, output.step_file(target, i), grid)
                advance(i + 1, len(series))
            files = [
                (time, output.step_file(target, i)) for i, time in enumerate(series.times or [0.0])
            ]
            output.save_collection(staging, target, files)
    return series
