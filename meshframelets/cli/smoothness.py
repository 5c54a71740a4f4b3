"""``meshframelets smoothness``."""

from typing import Annotated, Any

import typer

from . import options
from .terminal import progress_bar, say, table, written


def smoothness(
    source: options.Input,
    output: options.Output,
    field: options.Fields = None,
    step: options.Step = None,
    surface: options.Surface = False,
    tolerance: Annotated[
        float | None, typer.Option(metavar="T", help="Mark the cells whose error exceeds this.")
    ] = None,
    fraction: Annotated[
        float,
        typer.Option(
            metavar="F", help="Or mark the worst cells that hold this share of the squared error."
        ),
    ] = 0.5,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
) -> None:
    """Find where fields are under-resolved, and what to refine."""
    from ..api.batch import run
    from ..api.jobs import Assess
    from ..api.tasks import Execution

    with progress_bar():
        steps = run(
            Assess(tuple(field or ()), tolerance, fraction),
            source,
            output,
            step,
            surface,
            how=Execution(jobs, scheduler, resume),
        )
    for name, report in steps[-1]["fields"].items():
        _print_field(name, report)
    written(output, steps)


def _print_field(name: str, report: dict[str, Any]) -> None:
    say(
        f"{name}: estimated error {report['error']:.2g}; {report['troubled']:,} troubled; "
        f"marked {report['split']:,} to split and {report['raise']:,} to raise the degree"
    )
    rows = [
        [
            cell["cell"]
            if cell["source"] is None
            else f"{cell['cell']} (input's {cell['source']})",
            *(f"{x:.7g}" for x in cell["centre"]),
            f"{cell['error']:.2e}",
            f"{cell['decay']:.2f}",
            "yes" if cell["troubled"] else "no",
        ]
        for cell in report["worst"]
    ]
    if rows:
        table(["Worst cell", "x", "y", "z", "Error", "Decay", "Troubled"], rows, left=0)
    say("")
