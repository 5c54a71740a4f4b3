"""Run a job from files to files: on one step, on all steps, or on the pieces of one."""

import os
from collections.abc import Sequence
from dataclasses import fields as dataclass_fields
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import ArgumentError, NoTriangles, counted, naming, note
from ..io import output, pieces
from ..io.staging import Inputs, Staging, check_target
from .jobs import Assess, Decompose, Denoise, Job, Runner
from .series import (
    Series,
    as_names,
    files_at,
    files_of,
    path_of,
    pieces_at,
    read,
    resolve_step,
    sources_at,
)
from .tasks import HERE, Execution, run_tasks
from .workspace import Part, Workspace

Summary = dict[str, Any]


class _Task:
    """Analyses one step, or one piece of it, and writes its fields and any coefficients."""

    def __init__(self, job: Job, series: Series) -> None:
        self._job, self._series, self._runner = job, series, Runner()

    @cached_property
    def _inputs(self) -> Inputs:
        return files_of(self._series)

    def __call__(
        self, item: tuple[tuple[int, float | None, Path | None], list[Path]]
    ) -> Summary | None:
        (step, time, piece), (target, *coefficients) = item
        with naming(path_of(self._series)), naming(piece), Staging(self._inputs) as staging:
            try:
                mesh = self._series[step] if piece is None else read(piece)[0]
                mesh.time = time
                with naming(f"step {step}" if len(self._series) > 1 else None):
                    outcome = self._runner(self._job, mesh)
            except NoTriangles:
                if piece is None:
                    raise
                return None
            cloud = outcome.cloud() if coefficients or target.suffix.lower() == ".vtm" else None
            output.save(staging, target, outcome.grid, cloud)
            if coefficients and cloud:
                output.save_cloud(staging, coefficients[0], cloud)
        grid = outcome.grid
        return {
            "fields": outcome.summary(),
            "triangles": len(grid.types),
            "arrays": pieces.declared(grid),
        }


def run(
    job: Job,
    source: Any,
    target: Path,
    step: int | None = None,
    surface: bool = False,
    coefficients: Path | None = None,
    how: Execution = HERE,
) -> list[Summary]:
    """Write a job's results, and return the summary of each step."""
    series = read(source, surface=surface)
    inputs, suffix = files_of(series), target.suffix.lower()
    check_target(target, inputs, [*output.SUFFIXES, ".pvtu"])
    steps = (
        range(len(series)) if suffix == ".pvd" and step is None else [resolve_step(series, step)]
    )
    if coefficients:
        if suffix == ".pvtu":
            raise ArgumentError("coefficients cannot be written beside a .pvtu; write a .vtm")
        check_target(coefficients, inputs, [".pvd"] if len(steps) > 1 else [".vtp"])
    task, times = _Task(job, series), series.times or (getattr(source, "time", None),)
    if suffix in (".vtu", ".vtm"):
        files = [path.absolute() if how.client else path for path in (target, coefficients) if path]
        return [
            summary
            for _, summary in run_tasks(task, [((steps[0], times[steps[0]], None), files)], how)
        ]

    with Workspace(output.parts_folder(target), (job, surface), inputs, how) as workspace:
        if suffix == ".pvtu":
            split = pieces_at(series, steps[0]) if job.by_cell else []
            return [
                _run_pieces(
                    workspace, task, series, target, (steps[0], times[steps[0]]), split, job
                )
            ]
        lists = {target: [output.step_file(target, i) for i in steps]}
        if coefficients:
            lists[coefficients] = (
                [output.step_file(coefficients, i, ".vtp") for i in steps]
                if len(steps) > 1
                else [coefficients]
            )
        parts = [
            Part((i, times[i], None), sources_at(series, i), files)
            for i, *files in zip(steps, *lists.values(), strict=True)
        ]
        summaries = workspace.run(task, parts)
        with Staging(inputs) as staging:
            for index, files in lists.items():
                if files != [index]:
                    output.save_collection(
                        staging,
                        index,
                        [(times[i] or 0.0, f) for i, f in zip(steps, files, strict=True)],
                    )
            workspace.commit()
    return summaries


def _run_pieces(
    workspace: Workspace,
    task: _Task,
    series: Series,
    target: Path,
    when: tuple[int, float | None],
    split: Sequence[Path],
    job: Job,
) -> Summary:
    if not split:
        note("wrote one piece: only the element scope of decompose works on a .pvtu piece by piece")
    parts = [
        Part(
            (*when, piece and piece.absolute()),
            [piece] if piece else files_at(series, when[0]),
            [output.step_file(target, i)],
        )
        for i, piece in enumerate(split or [None])
    ]
    results = workspace.run(task, parts)
    found = {
        part.writes[0]: summary for part, summary in zip(parts, results, strict=True) if summary
    }
    with naming(path_of(series)):
        if not found:
            raise NoTriangles("none of its pieces has triangles; for a volume mesh, use --surface")
        if len(found) < len(parts):
            note(f"skipped {counted(len(parts) - len(found), 'piece')} with no triangles")
        arrays = pieces.union([summary["arrays"] for summary in found.values()])
        unlike = [path for path, summary in found.items() if summary["arrays"] != arrays]
        if unlike and getattr(job, "levels", None):
            raise ArgumentError(
                "the pieces differ, so --levels may differ between them; write a .vtu"
            )
    for path in unlike:
        pieces.conform(workspace.place(path), arrays)
    with Staging(files_of(series)) as staging:
        pieces.save_list(staging, target, list(found), arrays)
        workspace.commit()

    fields: dict[str, Any] = {}
    for summary in found.values():
        for name, report in summary["fields"].items():
            if (total := fields.setdefault(name, report)) is not report:
                for level, energy in report["energy"].items():
                    total["energy"][level] = total["energy"].get(level, 0) + energy
    return {"fields": fields, "triangles": sum(summary["triangles"] for summary in found.values())}


def process(
    command: str,
    source: Any,
    path: str | os.PathLike[str],
    *,
    fields: Sequence[str] | str = (),
    step: int | None = None,
    surface: bool = False,
    jobs: int = 1,
    client: Any = None,
    resume: bool = False,
    **options: Any,
) -> None:
    """Do what a command does: write the results for several fields, and for all steps or pieces.

    Parameters
    ----------
    command : {"decompose", "smoothness", "denoise"}
    source : path or `Series`
    path : path
        A .pvd for all steps; a .vtu, .vtm or .pvtu for one.
    fields : sequence of str, optional
        The default is every floating-point field.
    step, surface
        As for `decompose`.
    jobs : int
        Spread the work over this many local processes. They import the main script, which must
        therefore guard its work with ``if __name__ == "__main__":``.
    client : distributed.Client or str, optional
        Spread it over a Dask cluster, whose workers see the same files.
    resume : bool
        Keep the steps that an earlier run with the same input and options has finished.
    **options
        The command's own, such as ``scope``, ``levels`` or ``sigma``.
    """
    kinds: dict[str, type[Job]] = {"decompose": Decompose, "smoothness": Assess, "denoise": Denoise}
    if command not in kinds:
        raise ArgumentError(f"unknown command {command!r}; use {', '.join(map(repr, kinds))}")
    known = [field.name for field in dataclass_fields(kinds[command])][1:]
    if unknown := options.keys() - set(known):
        raise ArgumentError(f"{command} has no option {min(unknown)!r}, only {', '.join(known)}")
    job = kinds[command](as_names(fields), **options)
    run(job, source, Path(path), step, surface, how=Execution(jobs, client, resume))
