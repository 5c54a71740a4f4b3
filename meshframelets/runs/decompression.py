"""`decompress`: an archive as a series, or as VTK files."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..api.series import Series, as_names, files_of, paths_of, resolve_step
from ..errors import ArgumentError, InputError
from ..io import mfz, several
from ..io.formats import reader_of
from ..io.reading import guarded_steps
from ..io.steps import Steps
from ..io.writing import marks, output
from ..io.writing.claims import claiming
from ..io.writing.staging import Inputs, Staging, check_target
from ..mesh.missing import checked_fill
from ..progress import advance


def decompress(
    archive: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    path: str | os.PathLike[str] | None = None,
    *,
    step: int | None = None,
    fields: Sequence[str] | str = (),
    fill_value: float | None = None,
) -> Series:
    """Open a .mfz archive, and write it as VTK files if a path is given.

    Parameters
    ----------
    archive : path, pattern, or sequence of paths
    path : path, optional
        A .vtu or .vtm for one step, by default the last, or a .pvd for all.
    step : int, optional
        Take only this step, counted from 0.
    fields : sequence of str, optional
        Decode only these point and cell arrays.
    fill_value : float, optional
        Declare this as the fill value in the output; see `read`.

    Returns
    -------
    Series
        The steps that were asked for, decoded on request.
    """
    sources, fill = paths_of(archive), checked_fill(fill_value)
    if sources is None:
        raise ArgumentError(f"an archive is given by its path, not by a {type(archive).__name__}")

    def opened(file: Path) -> Steps:
        def steps() -> Steps:
            if reader_of(file) != "mfz":
                raise InputError("this is not a meshframelets archive")
            return mfz.read(file, as_names(fields))

        return guarded_steps(file, steps)

    source = None if sources[1:] else sources[0]
    steps = opened(source) if source else several.joined(several.survey(sources, opened), opened)
    series = Series(steps, source, fill=fill)
    target = None if path is None else Path(path)
    collection = target is not None and target.suffix.lower() == ".pvd"
    inputs = files_of(series)
    if target:
        check_target(target, inputs, output.SUFFIXES)
    if step is not None or (target and not collection):
        only = resolve_step(series, step)
        times = steps.times and [steps.times[only]]
        one = Steps(lambda _: steps.load(only), times, steps.files_at(only))
        series = Series(one, source, fill=fill)
    if target and collection:
        _write_steps(series, target, inputs)
    elif target:
        grid = series[0]
        timed = grid if "TimeValue" in grid.field_data else output.stamped(grid, grid.time)
        output.write(target, inputs, marks.DECOMPRESS, timed)
    return series


def _write_steps(series: Series, target: Path, inputs: Inputs) -> None:
    names = output.step_names(target, range(len(series)))
    with (
        claiming(target, inputs, marks.DECOMPRESS, names) as claim,
        Staging(inputs, claim) as staging,
    ):
        files = [staging.folder(claim.folder) / name for name in names]
        for i, grid in enumerate(series):
            output.save_grid(staging, files[i], grid, claim.role)
            advance(i + 1, len(series))
        output.save_collection(
            staging, target, list(zip(series.times or [0.0], files, strict=True))
        )
