"""``meshframelets info``."""

from typing import TYPE_CHECKING, Any

from ..errors import counted, moment
from ..runs.analysis import Analysis
from ..runs.options import options_of
from ..text import some, table
from . import options
from .terminal import emit, say

if TYPE_CHECKING:
    from ..api.facts import Description
    from ..io.mfz import Sizes


@options.adding(options_of(Analysis, "cells"))
def info(
    source: options.Input,
    step: options.Step = None,
    *,
    surface: options.Surface = False,
    fill_value: options.FillValue = None,
    as_json: options.Json = False,
    **own: Any,
) -> None:
    """List a file's cells, fields, steps and anything odd."""
    from ..api.info import describe

    report = describe(source, step, surface, fill_value, own.get("cells"))
    if as_json:
        emit(report.json())
        return
    say(*(f"{label:<10} {text}" for label, text in _overview(report).items()))
    if rows := [
        [name, f.on, f.dtype, *map(_number, (f.components, f.degree, f.min, f.max))]
        for name, f in report.facts.fields.items()
    ]:
        say("", *table(["Field", "On", "Type", "Components", "Degree", "Min", "Max"], rows, left=3))
    if report.facts.notes:
        say("", *(f"- {line}" for line in report.facts.notes))


_FEW_LOGS = 5


def other_arrays(stored: "Sizes") -> dict[str, int]:
    """Return the bytes of an archive's arrays that are no fields, by a label for each."""
    kinds = {"field data": stored["field_data"], "text": stored["text"]}
    return {f"{name} ({kind})": n for kind, arrays in kinds.items() for name, n in arrays.items()}


def example(suffix: str) -> str:
    """Return the name of an output that restores a source."""
    return f"DIR/case{suffix}" if "foam" in suffix else f"OUT{suffix}"


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.6g}"


def _overview(report: "Description") -> dict[str, str]:
    lines, facts = {"File": report.file}, report.facts
    if times := report.times:
        lines["Steps"] = (
            f"{len(times):,}, at times {moment(times[0])} to {moment(times[-1])}; "
            f"shown: step {report.step} (--step shows another)"
            if len(times) > 1
            else f"1, at time {moment(times[0])}"
        )
    if facts.points is not None:
        lines["Points"] = f"{facts.points:,}"
        lines["Cells"] = ", ".join(f"{n:,} {name}" for name, n in facts.cells.items()) or "none"
    if facts.elements:
        degrees = ", ".join(f"{n:,} of degree {p}" for p, n in facts.degrees.items())
        size = f"area {facts.area:.6g}" if facts.dimension == 2 else f"volume {facts.volume:.6g}"
        lines["Analysed"] = f"{facts.elements}: {degrees}; {size}"
    lines["Bounds"] = ", ".join(
        f"{axis} {_number(low)} to {_number(high)}"
        for axis, (low, high) in zip("xyz", facts.bounds, strict=True)
    )
    if stored := report.bytes:
        arrays = *stored["fields"].items(), *other_arrays(stored).items()
        files = report.source["bytes"] if report.source else 0
        parts = [("mesh", stored["mesh"]), *arrays, *[("the solver's files", files)] * bool(files)]
        parts.append(("the rest", stored["rest"] - files))
        lines["Archive"] = f"{stored['total']:,} bytes: " + "; ".join(
            f"{k} {n:,}" for k, n in parts
        )
        lines["Restores"] = _restores(report.source)
    return lines


def left_out(names: list[str]) -> str:
    """Name all that an archive leaves out, since users delete by it. Many logs are only counted."""
    from ..io.sources.families import is_log

    logs = list(filter(is_log, names))
    shown = [counted(len(logs), "log")] if len(logs) > _FEW_LOGS else logs
    return ", ".join([name for name in names if not is_log(name)] + shown)


def _restores(source: dict[str, Any] | None) -> str:
    from ..io.sources.families import FAMILIES

    text = "the mesh and fields, as .pvd, .vtu, .xdmf or .vtkhdf"
    if not source:
        return text
    lacks = ", ".join(filter(None, [some(source["missing"]), left_out(source["left_out"])]))
    if not source["suffix"]:
        return f"only {text}" + f"; it lacks {lacks}" * bool(lacks)
    but = f", without {lacks}" * bool(lacks)
    return f"{FAMILIES[source['family']].name}, as {example(source['suffix'])}{but}; or {text}"
