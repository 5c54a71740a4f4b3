"""`compress`: a mesh or a series as one archive, with a report of its errors."""

import os
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

from ..api.series import (
    as_names,
    files_at,
    files_of,
    for_fields,
    read,
    read_after,
)
from ..codec.fields.tolerances import Tolerances
from ..codec.geometry.heights import checked_tolerance
from ..errors import note
from ..io.objects.skfem import unpaired
from ..io.writing import marks
from ..io.writing.claims import claiming
from ..io.writing.staging import NO_INPUTS, check_target
from .archive_report import report_of
from .given_steps import as_step, own_time
from .storing import Given, check_names, note_absent, store, write_archive
from .workers import Execution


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
        rows = write_archive(series, tolerances, mesh_tol, claim, how)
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

    def steps() -> Iterator[Given]:
        last = None
        inputs = (read_after(encoder.mesh, as_step(mesh), False, fill) for mesh in meshes)
        for step, grid in enumerate(chain.from_iterable(inputs)):
            if step == 0 and isinstance(meshes, Sequence):
                check_names(
                    grid, lambda i: read(as_step(meshes[i]))[-1], len(meshes), tolerances.names
                )
            elif step == 0:
                note_absent(grid, tolerances.names)
            if (time := own_time(grid)) is None:
                time = 0.0 if last is None else last + 1
            if last is not None and not time > last:
                note("the meshes' times do not always rise")
            yield step, grid, (last := time), None

    check_target(target, NO_INPUTS, [".mfz"])
    with claiming(target, NO_INPUTS, marks.COMPRESS) as claim:
        rows = store(encoder, steps(), target, claim)
    return report_of(target, rows)
