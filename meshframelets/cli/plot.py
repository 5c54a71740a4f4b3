"""``meshframelets plot``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from ..analyses.decompose import DecomposeAnalysis
from ..runs.options import options_of
from . import options
from .terminal import emit, say


class View(StrEnum):
    scales = "scales"
    energy = "energy"
    coefficients = "coefficients"
    troubled = "troubled"
    denoised = "denoised"


@options.adding(
    options_of(
        DecomposeAnalysis,
        "levels",
        "wavelengths",
        "coordinates",
        "threshold",
        "cells",
        "cell_fields",
    )
)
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
        str | None,
        typer.Option(
            metavar="element|mesh",
            help="As for decompose and denoise. [default: mesh, but element for scales above degree 2]",
        ),
    ] = None,
    *,
    step: options.Step = None,
    surface: options.Surface = False,
    fill_value: options.FillValue = None,
    as_json: options.Json = False,
    **own: Any,
) -> None:
    """Show a field and its scales in linked panels."""
    from ..analyses.pictures import draw
    from ..api.series import read

    series = read(source, surface=surface, fill_value=fill_value)
    own["scope"] = scope
    shown = draw(own, series, field, step, view.value, component, plane, box, output)
    if as_json:
        emit({"output": output, **shown})
    elif output:
        say(f"Wrote {output}")
