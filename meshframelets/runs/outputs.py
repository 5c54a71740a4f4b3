"""Write a job's results: for one step, for all steps, or for the pieces of one."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from ..api.series import (
    Series,
    files_of,
    path_of,
    read,
    resolve_step,
    settings_of,
    sources_at,
    times_of,
)
from ..errors import ArgumentError, NoCells, OutputError, naming, note
from ..io.writing import marks, output, pieces
from ..io.writing.claims import Claim, claiming
from ..io.writing.staging import Inputs, Staging, check_target
from ..mesh.repeats import sample_keys
from .history import Summary
from .jobs import Denoise, Job, Runner
from .journal import Part, Workspace, spoiled
from .partitioned import Overlap, pieces_at, write_pieces
from .survey import analysed
from .workers import Execution, run_tasks


def write_results(
    job: Job,
    series: Series,
    target: Path,
    step: int | None,
    coefficients: Path | None,
    how: Execution,
) -> dict[int, Summary]:
    """Write the steps that the target holds, and return their summaries."""
    try:
        return _write(job, series, target, step, coefficients, how, job.by_cell)
    except Overlap:
        note("the pieces share cells, or differ in their kinds, so they are taken together")
        return _write(job, series, target, step, coefficients, how, False)


def _write(
    job: Job,
    series: Series,
    target: Path,
    step: int | None,
    coefficients: Path | None,
    how: Execution,
    apart: bool,
) -> dict[int, Summary]:
    inputs, suffix = files_of(series), target.suffix.lower()
    check_target(target, inputs, [*output.SUFFIXES, ".pvtu"])
    steps = (
        range(len(series)) if suffix == ".pvd" and step is None else [resolve_step(series, step)]
    )
    if coefficients:
        if suffix == ".pvtu":
            raise ArgumentError("coefficients cannot be written beside a .pvtu; write a .vtm")
        check_target(coefficients, inputs, [".pvd"] if len(steps) > 1 else [".vtp"])
        if coefficients.resolve() == target.resolve():
            raise OutputError(f"{coefficients}: two outputs have this name; choose another for one")
    times = times_of(series)
    when = steps[0], times[steps[0]]
    split = pieces_at(series, steps[0]) if suffix == ".pvtu" and apart else []
    names = {
        target: output.step_names(target, steps if suffix == ".pvd" else range(len(split) or 1))
        if suffix in (".pvd", ".pvtu")
        else output.snapshot_names(target)
    }
    if coefficients:
        names[coefficients] = (
            output.step_names(coefficients, steps, ".vtp") if len(steps) > 1 else []
        )
    maker = marks.DENOISE if isinstance(job, Denoise) else marks.RESULTS

    with ExitStack() as stack:
        claims = [
            stack.enter_context(
                claiming(path, inputs, maker, parts, spoiled if how.resume else None)
            )
            for path, parts in names.items()
        ]
        sent = [claim.absolute() if how.client else claim for claim in claims]
        task = _Task(job, series, sent)
        if suffix in (".vtu", ".vtm"):
            item = (*when, None), [claim.path for claim in sent]
            ((_, summary),) = run_tasks(task, [item], replace(how, resume=None))
            return {steps[0]: summary}

        workspace = stack.enter_context(Workspace(claims, (job, settings_of(series)), inputs, how))
        if suffix == ".pvtu":
            return {steps[0]: write_pieces(workspace, task, series, claims[0], when, split, job)}
        lists = {c.path: [c.folder / name for name in names[c.path]] or [c.path] for c in claims}
        parts = [
            Part((i, times[i], None), sources_at(series, i), files)
            for i, *files in zip(steps, *lists.values(), strict=True)
        ]
        summaries = workspace.run(task, parts)
        with Staging(inputs, claims[0]) as staging:
            for index, files in lists.items():
                if files != [index]:
                    output.save_collection(
                        staging,
                        index,
                        [(times[i] or 0.0, f) for i, f in zip(steps, files, strict=True)],
                    )
            workspace.commit()
    return dict(zip(steps, summaries, strict=True))


class _Task:
    """Analyses one step, or one piece of it, and writes its fields and any coefficients."""

    def __init__(self, job: Job, series: Series, claims: Sequence[Claim]) -> None:
        self._job, self._series, self._runner = job, series, Runner()
        self._claims = claims

    @cached_property
    def _inputs(self) -> Inputs:
        return files_of(self._series)

    def __call__(
        self, item: tuple[tuple[int, float | None, Path | None], list[Path]]
    ) -> Summary | None:
        (step, time, piece), (target, *coefficients) = item
        claim = self._claims[0]
        with naming(path_of(self._series)), naming(piece), Staging(self._inputs, claim) as staging:
            try:
                _, fill = settings_of(self._series)
                mesh = self._series[step] if piece is None else read(piece, fill_value=fill)[0]
                mesh.time = time
                with naming(f"step {step}" if len(self._series) > 1 else None):
                    outcome, figures = analysed(self._runner, self._job, mesh)
            except NoCells:
                if piece is None:
                    raise
                return None
            cloud = outcome.cloud() if coefficients or target.suffix.lower() == ".vtm" else None
            if target == claim.path:
                output.save(staging, claim, outcome.grid, cloud)
            else:
                output.save_grid(staging, target, outcome.grid, claim.role)
            if coefficients and cloud:
                role = "pvd" if self._claims[1].role == "pvd" else marks.NAMED
                output.save_cloud(staging, coefficients[0], cloud, role)
        grid = outcome.grid
        return {
            "fields": figures,
            "cells": len(grid.types),
            "what": outcome.elements.counted(len(grid.types)),
            "layout": f"{outcome.elements.dimension} {outcome.elements.native}",
            "arrays": pieces.declared(grid),
            "sample": sample_keys(mesh) if piece else [],
        }
