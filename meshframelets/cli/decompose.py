"""``meshframelets decompose``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from . import options
from .terminal import say, table, written


class Rule(StrEnum):
    gauss = "gauss"
    kronecker = "kronecker"


def decompose(
    source: options.Input,
    output: options.Output,
    field: options.Fields = None,
    step: options.Step = None,
    surface: options.Surface = False,
    levels: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="How many detail levels to split off, from the finest down."
        ),
    ] = None,
    rule: Annotated[Rule, typer.Option(help="Where coefficients sit in a cell.")] = Rule.gauss,
    coefficients: Annotated[
        Path | None,
        typer.Option(metavar="OUT.vtp", help="Also write the coefficients, as a .vtm does."),
    ] = None,
) -> None:
    """Split fields into an approximation and details, coarse to fine."""
    from ..api.batch import run
    from ..api.jobs import Decompose

    job = Decompose(tuple(field or ()), "element", levels, rule.value)
    steps = run(job, source, output, step, surface, coefficients)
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
    table(["Share of energy", *levels], rows)


def _percent(share: float) -> str:
    return f"{100 * share:.2f}%" if share >= 1e-4 or share == 0 else f"{100 * share:.1e}%"
