"""Run a job on some steps for their figures alone."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..api.series import Series, files_of, path_of, settings_of, sources_at
from ..errors import ArgumentError, InputError, counted, naming, note
from ..io.writing.claims import Claim
from ..mesh.grid import Grid
from ..progress import advance
from .blow_ups import capped, health
from .history import Summary
from .jobs import Job, Outcome, Runner
from .journal import Part, Workspace
from .workers import Execution, run_tasks


def analysed(runner: Runner, job: Job, grid: Grid) -> tuple[Outcome, dict[str, dict[str, Any]]]:
    """Run a job on a step; return its outcome, and what is reported of each field."""
    try:
        outcome = runner(job, grid)
    except OverflowError:  # a run that blows up passes through such values
        grid = copy(grid)
        grid.point_data, grid.cell_data = (
            {name: capped(values) for name, values in arrays.items()}
            for arrays in (grid.point_data, grid.cell_data)
        )
        outcome = runner(job, grid)
    summary = outcome.summary().items()
    return outcome, {name: found | health(grid, name) for name, found in summary}


class _Task:
    """Analyses one step. If `lenient`, it returns the reason why it cannot, and does not raise."""

    def __init__(self, job: Job, series: Series, lenient: bool) -> None:
        self._job, self._series, self._lenient, self._runner = job, series, lenient, Runner()

    def __call__(self, item: tuple[int, list[Path]]) -> Summary | str:
        step, series = item[0], self._series
        try:
            with naming(path_of(series)):
                grid = series[step]
                with naming(f"step {step}" if len(series) > 1 else None):
                    return {"fields": analysed(self._runner, self._job, grid)[1]}
        except (ArgumentError, InputError) as error:
            if not self._lenient:
                raise
            return str(error)


def of_steps(
    job: Job,
    series: Series,
    steps: Sequence[int],
    how: Execution,
    history: Claim | None,
    lenient: bool,
) -> dict[int, Summary]:
    """Return the summaries of some steps. A journal beside a `history` lets the run resume."""
    task = _Task(job, series, lenient)
    if history and len(steps) > 1:
        folder = history.path.with_name(f".{history.path.name}.parts")
        # The journal holds each result, so a part has a name but no file.
        parts = [Part(i, sources_at(series, i), [folder / str(i)]) for i in steps]
        claims, settings = [replace(history, folder=folder)], (job, settings_of(series))
        with Workspace(claims, settings, files_of(series), how) as workspace:
            results = workspace.run(task, parts)
            workspace.discard()
        return dict(zip(steps, results, strict=True))
    found = {}
    for index, result in run_tasks(task, [(i, []) for i in steps], replace(how, resume=None)):
        found[steps[index]] = result
        advance(len(found), len(steps))
    if failed := sorted(i for i, result in found.items() if isinstance(result, str)):
        note(f"the report leaves out {counted(len(failed), 'step')}: {found[failed[0]]}")
    return {i: result for i, result in found.items() if not isinstance(result, str)}
