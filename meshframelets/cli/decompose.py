"""``meshframelets decompose``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .terminal import progress_bar, say, table, written


class Rule(StrEnum):
    gauss = "gauss"
    kronecker = "kronecker"


def decompose(
    source: options.Input,
    output: options.Output,
    field: options.Fields = None,
    step: options.Step = None,
    surface: options.Surface = False,
    scope: Annotated[
        options.Scope,
        typer.Option(
            help="Scales inside each element, or across the mesh, which suits degrees 1 and 2."
        ),
    ] = options.Scope.element,
    levels: options.Levels = None,
    rule: Annotated[Rule, typer.Option(help="Where coefficients sit in a cell.")] = Rule.gauss,
    coefficients: Annotated[
        Path | None,
        typer.Option(metavar="OUT.vtp", help="Also write the coefficients, as a .vtm does."),
    ] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
) -> None:
    """Split fields into an approximation and details."""
    from ..api.batch import run
    from ..api.jobs import Decompose
    from ..api.tasks import Execution

    job = Decompose(tuple(field or ()), scope.value, levels, rule.value)
    with progress_bar():
        steps = run(
            job, source, output, step, surface, coefficients, how=Execution(jobs, scheduler, resume)
        )
    print_shares(steps[-1]["fields"])
    written(output, steps)
    if coefficients:
        say(f"Wrote {coefficients}: the coefficients")


def print_shares(fields: dict[str, dict[str, Any]]) -> None:
    """Print each level's share of each field's energy."""
    levels = max((list(field["energy"]) for field in fields.values()), key=len)
    rows = []
    for name, field in fields.items():
        energy, total = field["energy"], sum(field["energy"].values())
        rows.append(
            [name, *(_percent(energy[j] / total) if j in energy and total else "-" for j in levels)]
        )
    if waves := next(iter(fields.values()))["wavelengths"]:
        limits = [
            f"{short:.2g}-{long:.2g}" if long < 99 else f"{short:.0f}-{long:.0f}"
            for short, long in waves.values()
        ]
        rows.append(["(wavelength in elements)", f"over {limits[0].split('-')[1]}", *limits])
    table(["Share of energy", *levels], rows)


def _percent(share: float) -> str:
    return f"{100 * share:.2f}%" if share >= 1e-4 or share == 0 else f"{100 * share:.1e}%"
