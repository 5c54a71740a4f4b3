"""The figures of each step of a run: which step is the worst, and all of them as a file."""

import csv
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..io.writing.claims import Claim
from ..io.writing.staging import Inputs, Staging
from ..view import histories

SUFFIXES = ".csv", ".png"

# One step: its "step", its "time", and under "fields" the figures of each field.
Summary = dict[str, Any]


def by_field(steps: Sequence[Summary]) -> dict[str, list[dict[str, Any]]]:
    """Return each field's figures, with their step and time, in the steps that have the field."""
    found: dict[str, list[dict[str, Any]]] = {}
    for step in steps:
        for name, figures in step["fields"].items():
            found.setdefault(name, []).append(
                {"step": step["step"], "time": step["time"]} | figures
            )
    return found


def worst(steps: Sequence[Summary], measure: str) -> dict[str, dict[str, Any]]:
    """Return each field's figures at its first broken step, or else where `measure` is largest."""
    return {
        name: (broken(rows, measure) or [max(rows, key=lambda row: row[measure])])[0]
        for name, rows in by_field(steps).items()
    }


def broken(rows: Sequence[dict[str, Any]], measure: str) -> list[dict[str, Any]]:
    """Return the steps of one field that overflow, or have more NaNs and infinities than others."""
    mask = min(row.get("nonfinite", 0) for row in rows)  # what every step lacks is no failure
    return [r for r in rows if r.get("nonfinite", 0) > mask or not math.isfinite(r[measure])]


def steady(steps: Sequence[Summary], measure: str) -> list[str]:
    """Return the fields of which no step is worse than another, such as a bed level."""
    return [
        name
        for name, rows in by_field(steps).items()
        if len({row[measure] for row in rows}) == 1
        and (len(rows) > 1 or not rows[0][measure])
        and not broken(rows, measure)
    ]


def write(steps: Sequence[Summary], measure: str, claim: Claim, inputs: Inputs) -> None:
    """Write one row for each step and field, or plot them."""
    with Staging(inputs, claim) as staging, staging.file(claim.path) as hidden:
        if claim.path.suffix.lower() == ".csv":
            _write_rows(steps, hidden)
            return
        fields = by_field(steps)
        failed = {name: broken(rows, measure) for name, rows in fields.items()}
        even = steady(steps, measure)
        marked = {name: row for name, row in worst(steps, measure).items() if name not in even}
        figure = histories.figure(fields, measure, marked, failed)
        figure.savefig(hidden, format="png")


def _write_rows(steps: Sequence[Summary], path: Path) -> None:
    rows = [
        {"step": step["step"], "time": step["time"], "field": name} | _columns(figures)
        for step in steps
        for name, figures in step["fields"].items()
    ]
    header = list(dict.fromkeys(key for row in rows for key in row))
    with path.open("w", newline="", encoding="utf-8", errors="backslashreplace") as file:
        table = csv.DictWriter(file, header, lineterminator="\n")
        table.writeheader()
        table.writerows(rows)


def _columns(figures: dict[str, Any]) -> dict[str, Any]:
    energies: dict[str, Any] = {}
    left_out = {"worst", "wavelengths", "wavelength_unit", "size", "mean"}
    if isinstance(levels := figures.get("energy"), dict):
        energies = {f"energy_{level}": energy for level, energy in levels.items()}
        left_out.add("energy")
    return energies | {key: value for key, value in figures.items() if key not in left_out}
