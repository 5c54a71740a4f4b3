"""The command of each analysis, made from its options."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..runs.across import Across
from ..runs.analysis import Analysis
from ..runs.options import options_of
from . import options
from .terminal import emit, progress_bar, say


def command_of(kind: type[Analysis]) -> Callable[..., None]:
    """Return the function from which Typer makes an analysis's command."""
    writes = f"{kind.output_help} [default: only print the report]"
    takes = f"One step of a series, from 0. [default: {kind.step_help}]"
    inputs: Any = options.Input
    fields: Any = options.Fields
    if issubclass(kind, Across):
        argument = typer.Argument(metavar=kind.runs_metavar, help=kind.runs_help)
        inputs, fields = Annotated[list[Path], argument], options.PairedFields
        takes = (
            "One step, from 0, with its partners in time; -1 is each run's last. "
            f"[default: {kind.step_help}]"
        )

    @options.adding(options_of(kind))
    def command(
        source: inputs,
        output: Annotated[
            Path | None, typer.Option("--output", "-o", metavar="OUT", help=writes)
        ] = None,
        history: options.History = None,
        field: fields = None,
        step: Annotated[int | None, typer.Option(metavar="N", help=takes)] = None,
        *,
        surface: options.Surface = False,
        fill_value: options.FillValue = None,
        jobs: options.Jobs = 1,
        scheduler: options.Scheduler = None,
        resume: options.Resume = False,
        as_json: options.Json = False,
        **own: Any,
    ) -> None:
        from ..runs.runner import run_on
        from ..runs.workers import Execution

        analysis, how = kind(fields=tuple(field or ()), **own), Execution(jobs, scheduler, resume)
        with progress_bar():
            report = run_on(analysis, source, output, history, step, how, surface, fill_value)
        if as_json:
            emit(report.json())
        else:
            say(*report.lines())
        if status := analysis.status(report):
            raise typer.Exit(status)

    return command
