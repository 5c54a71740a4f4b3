"""The arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Scope(StrEnum):
    element = "element"
    mesh = "mesh"


class Layout(StrEnum):
    native = "native"


class Geometry(StrEnum):
    lonlat = "lonlat"
    plane = "plane"


Coordinates = Annotated[
    Geometry | None,
    typer.Option(
        help="Take x and y as longitude and latitude, with lengths in metres, or as they are. "
        "[default: as the file says, or else plane]"
    ),
]
Wavelengths = Annotated[
    str | None,
    typer.Option(
        metavar="L,L...",
        help="Cut the mesh scope's levels at these lengths, in the mesh's unit, as in 0.5,0.1.",
    ),
]
Cells = Annotated[
    Layout | None,
    typer.Option(
        help="Take the cells of the highest dimension as they are. "
        "[default: triangles, if the surface cells split into them]"
    ),
]
Input = Annotated[
    list[Path],
    typer.Argument(
        metavar="IN...", help="A mesh file with its fields. Several, or a pattern, are one series."
    ),
]
FillValue = Annotated[
    float | None,
    typer.Option(
        metavar="V",
        help="The number that marks missing values; nan for none. [default: found where plain]",
    ),
]
Output = Annotated[
    Path,
    typer.Option("--output", "-o", metavar="OUT", help="A .vtu, a .vtm, or a .pvd for all steps."),
]
Fields = Annotated[
    list[str] | None,
    typer.Option(
        "--field",
        metavar="NAME",
        help="A field to take; repeat for more. 'coordinates' is the shape itself. "
        "[default: all floating-point fields]",
    ),
]
Step = Annotated[
    int | None, typer.Option(metavar="N", help="One step of a series, from 0. [default: the last]")
]
WrittenStep = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="One step of a series, from 0. [default: the last for a .vtu or .vtm, or else all]",
    ),
]
Surface = Annotated[bool, typer.Option("--surface", help="Take a volume mesh's outer surface.")]
Levels = Annotated[
    int | None,
    typer.Option(metavar="N", help="How many detail levels to take, from the finest down."),
]
Jobs = Annotated[
    int, typer.Option(metavar="N", help="Spread the steps or pieces over N local processes.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread them over a running Dask cluster.")
]
Resume = Annotated[
    bool, typer.Option("--resume", help="Keep the steps that an earlier run finished.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON for scripts.")]
OptionalOutput = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT",
        help="A .vtu, a .vtm, or a .pvd for all steps. [default: only print the report]",
    ),
]
History = Annotated[
    Path | None,
    typer.Option(
        metavar="OUT.csv|OUT.png", help="Write the figures of all steps, or plot them; needs no -o."
    ),
]
Norm = Annotated[
    str,
    typer.Option(
        metavar="l2|gradient|strain",
        help="Measure the error of the values, their gradient, or a displacement's strain.",
    ),
]
Regions = Annotated[
    str | None,
    typer.Option(
        metavar="CELL_ARRAY", help="Material numbers, whose interfaces count as no error."
    ),
]
