"""Drop the cells that a partition holds only as copies of its neighbours'."""

from dataclasses import replace

import numpy as np

from ..errors import counted, note
from .grid import Grid

# The bits that mean a duplicate, refined or hidden cell; in the older array, any level does.
_MARKS = {"vtkGhostType": 1 | 8 | 32, "vtkGhostLevels": 255}


def without_ghosts(grid: Grid) -> Grid:
    """Return the grid without its ghost cells and the points that only they use."""
    names = [name for name in _MARKS if name in grid.cell_data and grid.cell_data[name].ndim == 1]
    if not names:
        return grid
    flags = [np.nan_to_num(grid.cell_data[name]).astype(np.int64) & _MARKS[name] for name in names]
    ghost = np.any(flags, axis=0)
    if not ghost.any():
        return grid
    note(f"dropped {counted(np.count_nonzero(ghost), 'ghost cell')}")
    owned = grid.take_cells(np.flatnonzero(~ghost))
    owned = owned.take_points(owned.used_points() | ~grid.used_points())
    return replace(
        owned,
        point_data={k: v for k, v in owned.point_data.items() if k not in _MARKS},
        cell_data={k: v for k, v in owned.cell_data.items() if k not in _MARKS},
    )
