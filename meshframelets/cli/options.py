"""The arguments that several commands share."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Scope(StrEnum):
    element = "element"
    mesh = "mesh"


Input = Annotated[Path, typer.Argument(metavar="IN", help="A mesh file with its fields.")]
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
