"""Where a reader has put the variables of a netCDF file, among the arrays of a step."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..arrays import Array
from .sources.references import Reference


class Origin(NamedTuple):
    """The table that a variable, or one step of it, has become.

    Attributes
    ----------
    parts : sequence of Reference
        The table's columns, side by side.
    axis : int or None
        The variable's axis that runs down the table, not counting time. None if it has one row.
    add : float
        What the variable has more than the table.
    cells : range or None
        In place of `parts`, the cells whose nodes the variable lists, in the `order` of the file.
    take : int array or None
        Where each row of the table holds `depth` entries of the variable: which of those it has.
    """

    parts: Sequence[Reference] = ()
    axis: int | None = 0
    add: float = 0.0
    cells: range | None = None
    order: Sequence[int] | None = None
    take: Array | None = None
    depth: int = 1


class Located(NamedTuple):
    """A file's dimension of time, its variables' `origins`, and what users call some others.

    A variable whose label is empty describes the mesh or the times, and can get no tolerance.
    """

    time: str | None
    origins: dict[str, Origin]
    labels: dict[str, str]


class Stretch(NamedTuple):
    """Steps that come from the same files.

    Attributes
    ----------
    files : list of Path
        Those that have the steps, also pieces with no elements.
    steps : int or None
        None for a snapshot with no time.
    idle : list of Path
        Files of the run that have no steps, and go with these.
    """

    files: list[Path]
    steps: int | None
    idle: list[Path]


def rows(section: str, name: str, first: int, count: int, *columns: int) -> Reference:
    """Refer to some rows of a step's array, and to some of its columns or all."""
    found = Reference(of=section, name=name, rows=[int(first), int(first + count)])
    if columns:
        found["columns"] = list(columns)
    return found
