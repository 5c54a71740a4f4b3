"""``meshframelets plot``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import ArgumentError
from . import options
from .terminal import say


class View(StrEnum):
    scales = "scales"
    energy = "energy"
    coefficients = "coefficients"
    troubled = "troubled"
    denoised = "denoised"


def plot(
    source: options.Input,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="OUT.png", help="Write a picture, and open no window."
        ),
    ] = None,
    field: Annotated[
        str | None, typer.Option(metavar="NAME", help="The field. [default: the first]")
    ] = None,
    view: Annotated[View, typer.Option(help="What to show.")] = View.scales,
    component: Annotated[
        str | None,
        typer.Option(metavar="N", help="One component, such as 0 or x. [default: the magnitude]"),
    ] = None,
    scope: Annotated[
        options.Scope | None, typer.Option(help="As for decompose and denoise.")
    ] = None,
    levels: options.Levels = None,
    step: options.Step = None,
    surface: options.Surface = False,
) -> None:
    """Show a field and its scales in linked panels."""
    from ..api.jobs import Assess, Decompose, Denoise, Job
    from ..api.pictures import draw

    job: Job = Decompose(scope=scope or "element", levels=levels)
    if view == "denoised":
        job = Denoise(scope=scope or "mesh", levels=levels)
    elif view == "troubled":
        if scope or levels:
            raise ArgumentError("the view 'troubled' has no scope and no levels")
        job = Assess()
    draw(job, source, field, step, surface, view.value, component, output)
    if output:
        say(f"Wrote {output}")
