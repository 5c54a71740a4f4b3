"""`compress` and `decompress`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..codec.container import Writer
from ..codec.tolerances import Tolerances
from ..errors import InputError, naming, note
from ..io import mfz, output
from ..io.reading import guarded_steps, reader_of
from ..io.staging import Staging, check_target
from ..mesh.fields import array_of, catalogue, floating, quoted, unknown_field
from .series import Series, files_at, files_of, path_of, read, resolve_step, stamped, streamed


def compress(
    mesh: Any,
    path: str | os.PathLike[str],
    *,
    rel_tol: float | Mapping[Any, float] | None = None,
    abs_tol: float | Mapping[Any, float] | None = None,
    fields: Sequence[str] | str = (),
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

    Returns
    -------
    dict
        ``"bytes"`` has the archive's ``"total"``, the ``"mesh"`` and each of the ``"fields"``.
        ``"fields"`` has each field's ``"raw"`` bytes, and its largest ``"error"`` and ``"bound"``
        at any step. ``"input"`` is the size of the input files, or None.
    """
    from ..codec.steps import Encoder

    target = Path(path)
    tolerances = Tolerances.of(rel_tol, abs_tol, _names(fields))
    series = read(mesh)
    inputs = files_of(series)
    check_target(target, inputs, [".mfz"])
    report: dict[str, dict[str, Any]] = {}
    with naming(path_of(series)), Staging(inputs) as staging, staging.file(target) as hidden:
        _check_names(series, tolerances.names)
        with hidden.open("wb") as file:
            writer, encoder = Writer(file), Encoder(tolerances)
            for step, grid in streamed(series, range(len(series))):
                packed, errors = encoder.encode(step, grid, grid.time)
                writer.add(packed)
                for key, (error, bound) in errors.items():
                    entry = report.setdefault(key, {"raw": 0, "error": 0.0, "bound": 0.0})
                    entry["raw"] += array_of(grid, *catalogue(grid)[key]).nbytes
                    entry["error"], entry["bound"] = (
                        max(entry["error"], error),
                        max(entry["bound"], bound),
                    )
            writer.finish()
    files = {file for step in range(len(series)) for file in files_at(series, step)}
    size = sum(file.stat().st_size for file in files if file.exists()) or None
    return {"bytes": mfz.sizes(target), "fields": report, "input": size, "steps": len(series)}


def _names(fields: Sequence[str] | str | None) -> list[str]:
    return [fields] if isinstance(fields, str) else list(fields or ())


def _check_names(series: Series, names: Sequence[str]) -> None:
    known: dict[str, bool] = {}
    for step in range(len(series)):  # a field may appear only later
        if known.keys() >= set(names):
            break
        if step in (0, len(series) - 1):
            grid = series[step]
            known |= dict.fromkeys(catalogue(grid), False) | dict.fromkeys(floating(grid), True)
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
        return mfz.read(source, _names(fields))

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
            files = [
                (time, output.step_file(target, i)) for i, time in enumerate(series.times or [0.0])
            ]
            output.save_collection(staging, target, files)
    return series
