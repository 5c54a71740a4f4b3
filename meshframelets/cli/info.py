"""``meshframelets info``."""

from typing import Annotated, Any

import typer

from . import options
from .terminal import say, size, table


def info(
    source: options.Input,
    step: options.Step = None,
    surface: options.Surface = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON for scripts.")] = False,
) -> None:
    """List a file's cells, fields, steps and anything odd."""
    import json

    from ..api.info import describe

    report = describe(source, step, surface)
    if as_json:
        print(json.dumps(report, indent=2))
        return
    for label, text in _facts(report).items():
        say(f"{label:<10} {text}")
    if report["fields"]:
        rows = [
            [
                name,
                f["on"],
                f["dtype"],
                *(_number(f[key]) for key in ("components", "degree", "min", "max")),
            ]
            for name, f in report["fields"].items()
        ]
        say("")
        table(["Field", "On", "Type", "Components", "Degree", "Min", "Max"], rows, left=3)
    if report["notes"]:
        say("")
    for line in report["notes"]:
        say(f"- {line}")


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"


def _facts(report: dict[str, Any]) -> dict[str, str]:
    facts = {"File": report["file"]}
    if times := report["times"]:
        facts["Steps"] = (
            f"{len(times):,}, at times {times[0]:g} to {times[-1]:g}; shown: step {report['step']}"
        )
    facts["Points"] = f"{report['points']:,}"
    facts["Cells"] = ", ".join(f"{n:,} {name}" for name, n in report["cells"].items()) or "none"
    if report["triangles"]:
        degrees = ", ".join(f"{n:,} of degree {p}" for p, n in report["degrees"].items())
        facts["Triangles"] = f"{degrees}; area {report['area']:.6g}"
    facts["Bounds"] = ", ".join(
        f"{axis} {_number(low)} to {_number(high)}"
        for axis, (low, high) in zip("xyz", report["bounds"], strict=True)
    )
    if stored := report.get("bytes"):
        parts = {"mesh": stored["mesh"], **stored["fields"]}
        facts["Archive"] = f"{size(stored['total'])}: " + ", ".join(
            f"{k} {size(n)}" for k, n in parts.items()
        )
    return facts
