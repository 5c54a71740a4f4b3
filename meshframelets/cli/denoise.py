"""``meshframelets denoise``."""

from typing import Annotated

import typer

from . import options
from .terminal import progress_bar, table, written


def denoise(
    source: options.Input,
    output: options.Output,
    field: options.Fields = None,
    step: options.Step = None,
    surface: options.Surface = False,
    sigma: Annotated[
        float | None,
        typer.Option(metavar="S", help="The noise's standard deviation. [default: estimated]"),
    ] = None,
    scope: Annotated[
        options.Scope,
        typer.Option(help="Remove noise across the mesh, or Gibbs ringing inside each element."),
    ] = options.Scope.mesh,
    levels: options.Levels = None,
    strength: Annotated[
        float | None, typer.Option(metavar="S", help="The element filter's power. [default: 1]")
    ] = None,
    troubled_only: Annotated[
        bool,
        typer.Option("--troubled-only", help="Apply the element filter to troubled cells only."),
    ] = False,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
) -> None:
    """Remove noise from fields, and keep their fronts sharp."""
    from ..api.batch import run
    from ..api.jobs import Denoise
    from ..api.tasks import Execution

    job = Denoise(tuple(field or ()), sigma, scope.value, levels, strength, troubled_only)
    with progress_bar():
        steps = run(job, source, output, step, surface, how=Execution(jobs, scheduler, resume))
    rows = [
        [
            name,
            *(
                "-" if report[key] is None else f"{report[key]:.3g}"
                for key in ("sigma", "rms", "max")
            ),
        ]
        for name, report in steps[-1]["fields"].items()
    ]
    table(
        [
            "Field",
            "Noise" if sigma is not None else "Estimated noise",
            "Typical change",
            "Largest change",
        ],
        rows,
    )
    written(output, steps)
