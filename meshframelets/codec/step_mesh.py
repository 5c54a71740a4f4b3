"""A step's points and cells, with what its fields' coders derive from them."""

import numpy as np

from ..arrays import Array, identical
from ..mesh.grid import Grid, bare
from ..mesh.integrals import shaped
from .fields.hierarchy import Hierarchy, centres, in_unit_box
from .fields.pieces import NodeHierarchy
from .fields.spacing import Spacing

NODE_BYTES = 128  # the least that a hierarchy takes for each row
# Points and cells of a moving mesh's steps whose hierarchies are kept, at some 200 bytes each.
_KEPT = 500_000


class StepMesh:
    """Builds hierarchies and spacings when asked. Steps with the same points share one object.

    Parameters
    ----------
    grid : Grid
        The mesh as the decoder has it.
    original : (n, 3) array, optional
        Where the points were before they were moved.
    shelf : list, optional
        The meshes that keep what they have built. When it is full, the latest makes room: each
        track goes through the steps in order, so the earliest are needed soonest.

    Attributes
    ----------
    moved : bool
        Whether any point differs from its original.
    """

    def __init__(
        self, grid: Grid, original: Array | None = None, shelf: list["StepMesh"] | None = None
    ) -> None:
        self.grid, self._original, self._shelf = bare(grid), original, shelf
        self._shaped = shaped(grid)
        self.moved = original is not None and not identical(original, grid.points)
        self._hierarchies: dict[str, Hierarchy] = {}
        self._spacings: dict[str, Spacing] = {}
        self._rooms: dict[int, Array] = {}

    def hierarchy(self, section: str, rows: int) -> Hierarchy:
        """Return an array's hierarchy. The rows of field data lie in a line, in their order."""
        if (found := self._hierarchies.get(section)) and len(found.order) == rows:
            return found
        self._shelve()
        if section == "point_data":
            found = NodeHierarchy(self.grid)
        elif section == "cell_data":
            found = Hierarchy(centres(self.grid, in_unit_box(self.grid.points)))
        else:
            found = Hierarchy(np.c_[np.arange(rows), np.zeros((rows, 2))])
        self._hierarchies[section] = found
        return found

    def spacing(self, section: str) -> Spacing | None:
        """Return the distances between an array's rows, of which field data has none."""
        if section != "field_data" and section not in self._spacings:
            self._shelve()
            self._spacings[section] = Spacing(self._shaped, section == "cell_data", self._original)
        return self._spacings.get(section)

    def room(self, part: int, size: int) -> Array:
        """Return scratch for so many doubles. It serves all groups, as fresh pages are slow."""
        if len(self._rooms.get(part, ())) < size:
            self._rooms[part] = np.empty(size)
        return self._rooms[part]

    def _shelve(self) -> None:
        if (shelf := self._shelf) is None or self in shelf:
            return
        if len(shelf) > max(1, _KEPT // (len(self.grid.points) + len(self.grid.types))):
            latest = shelf.pop()
            latest._hierarchies, latest._spacings = {}, {}
        shelf.append(self)
