"""``meshframelets compress`` and ``decompress``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import ArgumentError, counted
from . import options
from .terminal import progress_bar, say, size, table


def compress(
    source: options.Input,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.mfz", help="The archive.")],
    rel_tol: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]T", help="The largest error, as a share of each field's range."
        ),
    ] = None,
    abs_tol: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[NAME=]T",
            help="The largest error, in the field's units. Repeat either option for single fields.",
        ),
    ] = None,
    field: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Only these fields are lossy. [default: all floating-point]"
        ),
    ] = None,
    jobs: options.Jobs = 1,
    scheduler: options.Scheduler = None,
    resume: options.Resume = False,
) -> None:
    """Store a mesh or series with every value within a bound."""
    from ..api import compression

    settings: dict[str, Any] = {
        "rel_tol": _by_name(rel_tol),
        "abs_tol": _by_name(abs_tol),
        "fields": field or (),
    }
    with progress_bar():
        report = compression.compress(
            source, output, **settings, jobs=jobs, client=scheduler, resume=resume
        )
    stored = report["bytes"]
    rows = [_row(name, entry, stored["fields"][name]) for name, entry in report["fields"].items()]
    table(
        ["Field", "Bytes", "Ratio", "Largest error", "Bound"],
        [*rows, ["(mesh)", f"{stored['mesh']:,}", "", "exact", ""]],
    )
    ratio = report["input"] / stored["total"]
    than = f"{ratio:,.1f} times smaller than" if ratio >= 1 else "larger than"
    say(f"Wrote {output}: {size(stored['total'])}, {than} the input's {size(report['input'])}")


def _row(name: str, entry: dict[str, Any], stored: int) -> list[str]:
    error = f"{entry['error']:.3g}" if entry["error"] else "exact"
    bound = f"{entry['bound']:.3g}" if entry["bound"] else ""
    return [name, f"{stored:,}", f"{entry['raw'] / stored:,.1f}", error, bound]


def _by_name(settings: list[str] | None) -> dict[str | None, float]:
    found: dict[str | None, float] = {}
    for setting in settings or ():
        name, named, value = setting.rpartition("=")
        if (key := name if named else None) in found:
            raise ArgumentError(f"two tolerances are given for {name or 'all fields'}; keep one")
        try:
            found[key] = float(value)
        except ValueError:
            raise ArgumentError(
                f"a tolerance is a number or NAME=number, not {setting!r}"
            ) from None
    return found


def decompress(
    source: Annotated[Path, typer.Argument(metavar="IN.mfz", help="An archive.")],
    output: options.Output,
    step: options.Step = None,
    field: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Decode only these fields. [default: all]"),
    ] = None,
) -> None:
    """Write an archive's mesh and fields as VTK files."""
    from ..api import compression

    with progress_bar():
        series = compression.decompress(source, output, step=step, fields=field or ())
    say(f"Wrote {output}: {counted(len(series), 'step')}")
