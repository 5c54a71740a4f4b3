"""How a description of a file names its values: as rows and columns of a step's array."""

from typing import Any, NotRequired, TypedDict

from ...arrays import Array, columns
from ...codec.container.records import SECTIONS
from ...mesh.grid import Grid

MESH = "mesh"  # the section of the array "points"


class Reference(TypedDict):
    """Some `rows`, first and beyond the last, of an array of the step or an `extra` one."""

    of: str
    name: str
    rows: list[int]
    extra: NotRequired[bool]
    columns: NotRequired[list[int]]


def array_in(grid: Grid, section: str, name: str) -> Array | None:
    """Return an array of a step, if it has that."""
    if section == MESH:
        return grid.points if name == "points" else None
    return getattr(grid, section).get(name) if section in SECTIONS else None


def selected(values: Array, reference: Reference) -> Array:
    """Return the ``(rows, columns)`` values that a reference names in its array."""
    start, stop = reference["rows"]
    table: Any = columns(values.reshape(1) if not values.ndim else values)[start:stop]
    return table[:, reference["columns"]] if "columns" in reference else table
