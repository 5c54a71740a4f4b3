"""The figures of each step of a run: which step is the worst, and all of them as a file."""

import csv
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic

from ..errors import InputError, counted, moment
from ..text import csv_text
from ..view import histories
from .analysis import F, Measure

SUFFIXES = ".csv", ".png"


@dataclass(frozen=True)
class Step(Generic[F]):
    """The figures of one step, by field."""

    step: int
    time: float | None
    fields: dict[str, F]


@dataclass(frozen=True)
class Row(Generic[F]):
    """The figures of one field in one step."""

    step: int | None
    time: float | None
    figures: F

    def __str__(self) -> str:
        return f"step {self.step}" + ("" if self.time is None else f" (time {moment(self.time)})")

    def flat(self) -> dict[str, Any]:
        """Return the figures with their step and time."""
        return {"step": self.step, "time": self.time, **self.figures}


@dataclass(frozen=True)
class History(Generic[F]):
    """The steps of a run, ranked by a measure.

    `uniform` has the steps and names of fields with one value: at the start, an initial guess.
    """

    steps: Sequence[Step[F]]
    measure: Measure
    uniform: Collection[tuple[int, str]] = ()

    @cached_property
    def rows(self) -> dict[str, list[Row[F]]]:
        """Each field's figures, in the steps that have the field."""
        found: dict[str, list[Row[F]]] = {}
        for step in self.steps:
            for name, figures in step.fields.items():
                found.setdefault(name, []).append(Row(step.step, step.time, figures))
        return found

    @cached_property
    def ranked(self) -> dict[str, list[Row[F]]]:
        """Each field's rows from the first in which it is not uniform, or else all."""

        def start(name: str, rows: list[Row[F]]) -> int:
            return next((i for i, x in enumerate(rows) if (x.step, name) not in self.uniform), 0)

        return {name: rows[start(name, rows) :] for name, rows in self.rows.items()}

    @cached_property
    def broken(self) -> dict[str, list[Row[F]]]:
        """Each field's steps that overflow, or have more NaNs and infinities than others."""

        def failed(rows: list[Row[F]]) -> Iterator[Row[F]]:
            counts = [row.figures.get("nonfinite", 0) for row in rows]
            least = min(counts)  # what every step lacks is no failure
            for row, count in zip(rows, counts, strict=True):
                if count > least or not math.isfinite(self._rank(row)):
                    yield row

        return {name: list(failed(rows)) for name, rows in self.rows.items()}

    @cached_property
    def worst(self) -> dict[str, Row[F]]:
        """Each field's first broken step, or else the one in which the measure is largest."""
        return {
            name: (self.broken[name] or [max(rows, key=self._rank)])[0]
            for name, rows in self.ranked.items()
        }

    @cached_property
    def steady(self) -> list[str]:
        """The fields of which no step is worse than another, such as a bed level."""
        return [
            name
            for name, rows in self.rows.items()
            if len(set(map(self._rank, rows))) == 1
            and (len(rows) > 1 or not self._rank(rows[0]))
            and not self.broken[name]
        ]

    @property
    def shown(self) -> dict[str, Row[F]]:
        """`worst`, with the step None where it is no worse than another."""
        even = set(self.steady if len(self.steps) > 1 else self.worst)
        return {k: replace(row, step=None) if k in even else row for k, row in self.worst.items()}

    def json(self) -> dict[str, Any]:
        """Return the keys that every report on steps has."""
        worst = {name: row.flat() for name, row in self.worst.items()}
        return {"worst": worst, "steps": [dict(vars(step)) for step in self.steps]}

    def lines(self) -> Iterator[str]:
        """Say which step is each field's worst, and why, if there are several."""
        if (count := len(self.steps)) == 1 or not self.rows:
            return
        found: dict[tuple[str, str], list[str]] = {}
        for name, row in self.worst.items():
            if name not in self.steady and (self.measure.worst or self.broken[name]):
                found.setdefault(self._verdict(name, row), []).append(name)
        for (what, text), names in found.items():
            yield f"{what} for {', '.join(names)}: {text}."
        if self.steady and self.measure.worst:
            which = f" for {', '.join(self.steady)}" * bool(found)
            yield f"None of the {count:,} steps is worse than another{which}."

    def write(self, file: Path, suffix: str) -> None:
        """Write one row for each step and field as a .csv, or plot them as a .png."""
        if suffix == ".png":
            if not self.rows:
                raise InputError("no step has a field whose history could be drawn")
            flat = {name: [row.flat() for row in rows] for name, rows in self.rows.items()}
            marked = {k: row.flat() for k, row in self.worst.items() if k not in self.steady}
            broken = {name: [row.flat() for row in rows] for name, rows in self.broken.items()}
            histories.figure(flat, self.measure.panels, marked, broken).savefig(file, format="png")
            return
        rows = [
            {"step": step.step, "time": step.time, "field": csv_text(name)} | self._columns(figures)
            for step in self.steps
            for name, figures in step.fields.items()
        ]
        header = list(dict.fromkeys(key for row in rows for key in row))
        with file.open("w", newline="", encoding="utf-8", errors="backslashreplace") as stream:
            table = csv.DictWriter(stream, header, lineterminator="\n")
            table.writeheader()
            table.writerows(rows)

    def _rank(self, row: Row[F]) -> float:
        return row.figures[self.measure.key]

    def _verdict(self, name: str, row: Row[F]) -> tuple[str, str]:
        """Return what a field's worst row is, and which it is and why."""
        count, ranked = len(self.steps), {x.step for x in self.ranked[name]}
        passed = [x for x in self.rows[name] if x.step not in ranked and not self.broken[name]]
        where = f"step {passed[0].step}" if len(passed) == 1 else counted(len(passed), "step")
        if passed and len(ranked) == 1:
            return "The only result", f"{row}; the values in {where} are uniform"
        text = f"{row}, {self._why(name)}"
        if any(self._rank(x) > self._rank(row) for x in passed):
            text += f", apart from the uniform values in {where}"
        return f"Worst of {count:,} steps", text

    def _why(self, name: str) -> str:
        if not (failed := {row.step for row in self.broken[name]}):
            return f"with {self.measure.worst}"
        why = f"the first of {len(failed):,} " * (len(failed) > 1) + "with NaN or infinite values"
        sound = [row for row in self.ranked[name] if row.step not in failed]
        if sound and self.measure.worst:
            why += f"; of the others, {max(sound, key=self._rank)} has {self.measure.worst}"
        return why

    def _columns(self, figures: Mapping[str, Any]) -> dict[str, Any]:
        """Return a row's cells. A figure with parts, such as energy by level, has one for each."""
        listed = {key: x for key, x in figures.items() if key not in self.measure.unlisted}
        nested = {key: listed.pop(key) for key in list(listed) if isinstance(listed[key], dict)}
        return {f"{key}_{k}": x for key, parts in nested.items() for k, x in parts.items()} | listed
