"""Choose fields among a grid's arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from ..arrays import Array, columns, doubled, undefined_rows
from ..chunks import for_chunks
from ..core.basis import mode_count
from ..errors import ArgumentError, counted, note
from .blocks import Block
from .grid import Grid
from .triangles import Triangles

COORDINATES = "coordinates"
# These arrays describe the cells, and are no results.
_STRUCTURAL = ("RationalWeights", "HigherOrderDegrees")


@dataclass(frozen=True, eq=False)
class Field:
    """A field on triangles.

    Attributes
    ----------
    name : str
    values : (n, ...) array
        On the triangles if `degree` is 0, and on their shared points otherwise.
    degree : int
        Its degree in the cells that have at least that degree.
    triangles : Triangles
    """

    name: str
    values: Array
    degree: int
    triangles: Triangles

    @property
    def components(self) -> int:
        """How many numbers it has at a point."""
        return columns(self.values).shape[1]

    def degree_in(self, block: Block) -> int:
        """Return its degree in one block."""
        return min(self.degree, block.degree)

    def spectrum(self, block: Block, part: slice | Array = slice(None)) -> Array:
        """Return its spectrum ``(m, components, modes)`` in some cells of a block."""
        if self.degree == 0:
            return doubled(columns(self.values)[block.cells[part], :, None])
        return block.spectrum(columns(self.values), part)[..., : mode_count(self.degree_in(block))]

    def whole_spectrum(self, block: Block) -> Array:
        """Return `spectrum` for all cells of a block, chunk by chunk."""
        empty = self.spectrum(block, slice(0))
        result = np.empty((len(block.cells), *empty.shape[1:]), empty.dtype)

        def work(part: slice) -> None:
            result[part] = self.spectrum(block, part)

        for_chunks(work, len(result), self.components * block.size)
        return result

    def separate(self) -> Array:
        """Return its values on each triangle's own nodes."""
        separate = self.triangles.separate
        if self.degree:
            return separate.spread(self.values)
        return separate.per_node(self.spectrum, self.values)

    def undefined(self) -> Array:
        """Return which ``(m,)`` triangles hold a NaN or an infinity."""
        if np.isfinite(self.values).all():
            return np.zeros(len(self.triangles), bool)
        bad = undefined_rows(self.values)
        if self.degree == 0:
            return bad
        return self.triangles.per_cell(lambda b, part: bad[b.nodes[part]].max(axis=1), dtype=bool)


def catalogue(grid: Grid) -> dict[str, tuple[str, str]]:
    """Map each name that a user may choose to ``"point"`` or ``"cell"`` and its array's name."""
    points, cells = (
        [name for name, v in data.items() if v.dtype.kind in "biufc" and 0 not in v.shape[1:]]
        for data in (grid.point_data, grid.cell_data)
    )
    return field_names(points, cells)


def field_names(points: Sequence[str], cells: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Return the `catalogue` of point and cell arrays with these names."""
    found = {name: ("point", name) for name in points}
    for name in cells:
        key = name
        while key in found or (key != name and key in cells):
            key += "_cell"
        found[key] = "cell", name
    return found


def array_of(grid: Grid, where: str, name: str) -> Array:
    """Return the array of an entry in the `catalogue`."""
    return (grid.point_data if where == "point" else grid.cell_data)[name]


def floating(grid: Grid) -> list[str]:
    """Return the names of the floating-point fields."""
    skip = {
        *_STRUCTURAL,
        *(grid.roles.get(f"{d}Data.{r}") for d in ("Point", "Cell") for r in _STRUCTURAL),
    }
    return [
        key
        for key, (where, name) in catalogue(grid).items()
        if array_of(grid, where, name).dtype.kind in "fc" and name not in skip
    ]


def unknown_field(name: str, known: Sequence[str]) -> ArgumentError:
    """Return the error for a field that is not there, with those that are."""
    if not known:
        return ArgumentError(f"there is no field {name!r}: the mesh has no fields")
    lowered = {key.lower(): key for key in known}
    nearest = get_close_matches(str(name).lower(), lowered, 1, 0.5)
    hint = f"; did you mean {lowered[nearest[0]]!r}?" if nearest else "."
    return ArgumentError(f"there is no field {name!r}{hint} The fields are {quoted(known)}")


def quoted(names: Sequence[str]) -> str:
    """List names for a message."""
    return ", ".join(map(repr, names))


def choose(grid: Grid, names: Sequence[str]) -> list[str]:
    """Check the names that a user gave, or choose every floating-point field if there are none."""
    known = list(catalogue(grid))
    for name in names:
        if name not in known and name != COORDINATES:
            raise unknown_field(name, known)
    chosen = list(dict.fromkeys(names)) or floating(grid)
    if not chosen:
        found = (
            f"only integer arrays ({quoted(known)}); name one with --field, or"
            if known
            else "no field;"
        )
        raise ArgumentError(f"the mesh has {found} analyse its shape with --field {COORDINATES}")
    return chosen


def field_of(grid: Grid, triangles: Triangles, key: str) -> Field:
    """Return the field of a name that `choose` has passed, with a note where it is undefined."""
    where, name = catalogue(grid).get(key, ("shape", key))
    values = grid.points if where == "shape" else array_of(grid, where, name)
    if values.dtype.kind not in "fc":
        values = values.astype(float)
    if name != key:
        note(f"{name!r} is both a point and a cell array; the cell array is called {key!r} here")
    if where == "cell":
        field = Field(key, triangles.on_cells(values), 0, triangles)
    else:
        degree = max(1, min(grid.field_degrees.get(name, triangles.degree), triangles.degree))
        field = Field(key, triangles.on_points(values), degree, triangles)
    if spoiled := np.count_nonzero(field.undefined()):
        note(
            f"{key!r} is NaN or infinite in {counted(spoiled, 'triangle')}, and so are its results there"
        )
    return field
