"""``meshframelets plot``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ..errors import ArgumentError
from . import options
from .terminal import emit, say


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
    plane: Annotated[
        str | None,
        typer.Option(
            "--plane",
            metavar="PLANE",
            help="Where to slice a volume: z, z=0.3, or a normal and a point as in 1,1,0@0,0,2. "
            "[default: where the field varies most]",
        ),
    ] = None,
    box: Annotated[
        str | None,
        typer.Option(
            metavar="X0,X1,Y0,Y1[,Z0,Z1]",
            help="Show only this part, or `all`. "
            "[default: where the mesh is fine and the field varies]",
        ),
    ] = None,
    scope: Annotated[
        options.Scope | None,
        typer.Option(
            help="As for decompose and denoise. [default: mesh, but element for scales above degree 2]"
        ),
    ] = None,
    levels: options.Levels = None,
    wavelengths: options.Wavelengths = None,
    coordinates: options.Coordinates = None,
    threshold: Annotated[float | None, typer.Option(metavar="T", help="As for decompose.")] = None,
    step: options.Step = None,
    surface: options.Surface = False,
    cells: options.Cells = None,
    fill_value: options.FillValue = None,
    as_json: options.Json = False,
) -> None:
    """Show a field and its scales in linked panels."""
    from ..api.series import read
    from ..runs.jobs import Assess, Decompose, Denoise, Job
    from ..runs.pictures import draw

    job: Job = Decompose(
        scope=scope,
        levels=levels,
        threshold=threshold,
        wavelengths=wavelengths,
        coordinates=coordinates,
        cells=cells,
    )
    if threshold is not None and view in ("denoised", "troubled"):
        raise ArgumentError(f"the view '{view}' has no threshold")
    if (wavelengths or coordinates) and view in ("denoised", "troubled"):
        raise ArgumentError(f"the view '{view}' has no wavelengths and no coordinates")
    if view == "denoised":
        job = Denoise(scope=scope or "mesh", levels=levels, cells=cells)
    elif view == "troubled":
        if scope or levels:
            raise ArgumentError("the view 'troubled' has no scope and no levels")
        job = Assess(cells=cells)
    shown = draw(
        job,
        read(source, surface=surface, fill_value=fill_value),
        field,
        step,
        view.value,
        component,
        plane,
        box,
        output,
        choose_scope=scope is None and not wavelengths,
    )
    if as_json:
        emit({"output": output} | shown)
    elif output:
        say(f"Wrote {output}")
