"""The arguments that several commands share."""

import inspect
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..runs.options import Declared, Option
from ..text import flag, respelled


def adding(declared: Iterable[Declared]) -> Callable[[Any], Any]:
    """Give a command the flags of some options, before its keyword-only ones, as its ``**own``."""

    def decorate(command: Any) -> Any:
        had = inspect.signature(command).parameters.values()
        parameters = [*map(_parameter, declared), *(p for p in had if p.kind != p.VAR_KEYWORD)]
        parameters.sort(key=lambda parameter: parameter.kind)
        command.__signature__ = inspect.Signature(parameters)
        command.__annotations__ = {p.name: p.annotation for p in parameters}
        return command

    return decorate


def flag_of(keyword: str, option: Option) -> Any:
    """Return Typer's description of an option."""
    text = respelled(option.described + f" [default: {option.unset}]" * bool(option.unset))
    metavar = option.metavar or "|".join(option.choices) or None
    return typer.Option(flag(keyword), metavar=metavar, help=text)


def _parameter(declared: Declared) -> inspect.Parameter:
    keyword, kind, default, option = declared
    kind = list[kind] if option.repeats else kind  # type: ignore[valid-type]
    annotation = Annotated[kind | None, flag_of(keyword, option)]  # type: ignore[valid-type]
    return inspect.Parameter(
        keyword, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation
    )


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
PairedFields = Annotated[
    list[str] | None,
    typer.Option(
        "--field",
        metavar="NAME",
        help="A field to take; repeat for more. DISP=u takes the last run's u for DISP. "
        "[default: all floating-point fields]",
    ),
]
Step = Annotated[
    int | None, typer.Option(metavar="N", help="One step of a series, from 0. [default: the last]")
]
Surface = Annotated[bool, typer.Option("--surface", help="Take a volume mesh's outer surface.")]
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
History = Annotated[
    Path | None,
    typer.Option(
        metavar="OUT.csv|OUT.png", help="Write the figures of all steps, or plot them; needs no -o."
    ),
]
