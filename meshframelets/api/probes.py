"""Values at points over time, as a result that can be saved and drawn."""

import csv
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..arrays import Array
from ..errors import ArgumentError, counted
from ..io.writing.staging import NO_INPUTS, Inputs, Staging, one_file
from ..mesh.fields import quoted
from ..text import csv_text, place
from ..view import traces


@dataclass(frozen=True, eq=False, repr=False)
class Probes:
    """The values of fields at some points, as `probe` returns them. Its dicts go by a field's name.

    Attributes
    ----------
    times : (steps,) array
        A snapshot with no time has 0.
    points : tuple of tuples
        As they were given.
    values : dict of (steps, points) arrays
        NaN where a value is missing, or the point is outside that step's mesh.
    measures : dict of str
        What the values are, such as ``"length"`` or ``"von Mises"``; empty for a real scalar.
    frequency : dict of (points,) arrays
        The dominant frequency in cycles per unit of time, or NaN where there is none. That of a
        vector or tensor is its components', since its length may oscillate twice as fast.
    components : dict of dicts of (steps, points) arrays
        Those of each vector and tensor, by name; of a complex value, the real and imaginary parts.
    """

    times: Array
    points: tuple[tuple[float, ...], ...]
    values: dict[str, Array]
    measures: dict[str, str]
    frequency: dict[str, Array]
    components: dict[str, dict[str, Array]]
    _itemised: bool = False  # whether a .csv has the components too
    _files: Inputs = field(default=NO_INPUTS)

    def __repr__(self) -> str:
        points, steps = counted(len(self.points), "point"), counted(len(self.times), "step")
        return f"<Probes of {quoted(list(self.values))}: {points}, {steps}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a .csv with a row for each step, or a plot as a .png.

        The columns are ``time`` and each field's name; with several points, as in ``u(0.5 0.2)``.
        """
        with one_file(Path(path), self._files, [".csv", ".png"]) as staging:
            write(self, staging, Path(path))

    def plot(self, ax: Any = None) -> Any:
        """Draw the values against time, and return the matplotlib axes, or a list for several fields.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            For one field. The default is a new pyplot figure, which ``pyplot.show()`` shows.
        """
        first, *others = self.values
        if ax is None:
            from matplotlib import pyplot

            axes = [x for x in traces.figure(self, pyplot.figure).axes if x.lines]
            return axes if others else axes[0]
        if others:
            raise ArgumentError(f"`ax=` takes one field; probe one of {quoted([first, *others])}")
        traces.draw(ax, self, first)
        return ax


def write(probes: Probes, staging: Staging, path: Path) -> None:
    """Write a .csv or a .png."""
    with staging.file(path) as hidden:
        if path.suffix.lower() == ".png":
            traces.figure(probes).savefig(hidden, format="png")
            return
        names, columns = zip(("time", probes.times), *_columns(probes), strict=True)
        with hidden.open("w", newline="", encoding="utf-8") as file:
            rows = csv.writer(file, lineterminator="\n")
            rows.writerow(_distinct(map(csv_text, names)))
            rows.writerows(zip(*(column.tolist() for column in columns), strict=True))


def _distinct(names: Iterable[str]) -> list[str]:
    """Number a name that recurs, as of a field called ``time``: readers keep one such column."""
    found: dict[str, None] = {}
    for name in names:
        choices = chain([name], (f"{name}_{i}" for i in count(2)))
        found[next(x for x in choices if x not in found)] = None
    return list(found)


def _columns(probes: Probes) -> Iterator[tuple[str, Array]]:
    for name, values in probes.values.items():
        parts = probes.components[name] if probes._itemised else {}
        for i, point in enumerate(probes.points):
            where = place(point).replace(",", "") * (len(probes.points) > 1)
            yield name + where, values[:, i]
            yield from ((f"{name}_{part}{where}", x[:, i]) for part, x in parts.items())
