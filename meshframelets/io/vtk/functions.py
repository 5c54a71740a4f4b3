"""Join the files of one time that each hold other functions on the same cells, as DOLFINx's do."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...arrays import Array, identical
from ...core.nodes import resampling
from ...errors import altered, note
from ...mesh.grid import Grid
from ...mesh.kinds import Kind, cell_of, kind_of
from ...mesh.lobatto import lobatto_kind
from ..grids import add_array, unshared

_BOOKKEEPING = ("vtkGhostType", "vtkGhostLevels", "vtkOriginalPointIds", "vtkOriginalCellIds")
# Corners are the same within this share of the mesh's size, which single precision can keep.
_TOLERANCE = 1e-6


def complement(first: dict[str, bool], second: dict[str, bool]) -> bool:
    """Tell whether two files hold different functions, given which of their arrays are floats.

    Both may have the same integer arrays, such as tags. Either may hold the mesh alone.
    """
    ours, theirs = (set(arrays).difference(_BOOKKEEPING) for arrays in (first, second))
    return not (ours and ours == theirs) and not any(first[name] for name in ours & theirs)


def arrays_of(grid: Grid) -> dict[str, bool]:
    """Return the names of a grid's arrays, and whether each holds floats."""
    return {k: v.dtype.kind == "f" for k, v in (grid.cell_data | grid.point_data).items()}


def combined(blocks: Iterable[tuple[str, Grid]]) -> list[tuple[str, Grid]]:
    """Put each block's arrays on the latest block before it that has the same cells."""
    kept: list[tuple[str, Grid]] = []
    latest: dict[int, int] = {}
    for name, grid in blocks:
        place = latest.get(len(grid.types))
        if place is not None and (both := _joined(kept[place][1], grid)):
            kept[place] = kept[place][0], both
        else:
            latest[len(grid.types)] = len(kept)
            kept.append((name, grid))
    return kept


def same_cells(first: Grid, second: Grid) -> bool:
    """Tell whether two meshes of equally many cells have the same corners, at any degrees."""
    return first.same_mesh(second) or _same_corners(first, second)


def _joined(first: Grid, second: Grid) -> Grid | None:
    if not complement(arrays_of(first), arrays_of(second)):
        return None
    if not first.same_mesh(second):
        if not _same_corners(first, second):
            return None
        altered("files with different nodes were put on one mesh")
        first, second = sorted((first, second), key=_richness, reverse=True)
        second = replace(second, point_data=_functions(second))
        if second.point_data:
            high, low = _kind(first), _kind(second)
            if not (high and low and high.cell == low.cell):
                return None
            first, second = _on_common_nodes(first, second, high, low)
    return replace(
        first,
        point_data=_union(first.point_data, second.point_data),
        cell_data=_union(first.cell_data, second.cell_data),
        field_data=_union(first.field_data, second.field_data),
        field_degrees=second.field_degrees | first.field_degrees,
        component_names=second.component_names | first.component_names,
        roles=second.roles | first.roles,
    )


def _union(first: dict[str, Array], second: dict[str, Array]) -> dict[str, Array]:
    arrays = dict(first)
    for name, values in second.items():
        if name not in first or not (name in _BOOKKEEPING or identical(first[name], values)):
            add_array(arrays, name, values)
    return arrays


def _functions(grid: Grid) -> dict[str, Array]:
    return {name: values for name, values in grid.point_data.items() if name not in _BOOKKEEPING}


def _richness(grid: Grid) -> tuple[int, bool, int]:
    return len(grid.connectivity), bool(_functions(grid)), len(grid.points)


def _kind(grid: Grid) -> Kind | None:
    """Return the one kind of a mesh's cells, if their nodes are a whole Lagrange cell's."""
    if np.ptp(grid.types) or np.ptp(grid.sizes):
        return None
    orders = grid.cell_data.get(grid.roles.get("CellData.HigherOrderDegrees", "HigherOrderDegrees"))
    kind = kind_of(int(grid.types[0]), int(grid.sizes[0]))
    if isinstance(kind, str) or kind.conversion is not None:
        return None
    if orders is not None and (orders[..., : kind.cell.dimension] != kind.degree).any():
        return None
    nodes = grid.connectivity.reshape(len(grid.types), -1)
    return lobatto_kind(int(grid.types[0]), kind, grid.points, nodes) or kind


def _same_corners(first: Grid, second: Grid) -> bool:
    """Compare the first points of each cell, which are its corners at any degree."""
    if not len(first.types):
        return False
    cell = None if np.ptp(first.types) else cell_of(int(first.types[0]))
    corners = np.arange(min(len(cell.corners), first.sizes.min()) if cell else 3)
    if min(first.sizes.min(), second.sizes.min()) < max(len(corners), 3):
        return False
    a, b = (g.points[g.connectivity[g.offsets[:-1, None] + corners]] for g in (first, second))
    return bool(np.abs(a - b).max() <= _TOLERANCE * np.ptp(first.points, axis=0).max())


def _on_common_nodes(high: Grid, low: Grid, kind: Kind, lower: Kind) -> tuple[Grid, Grid]:
    """Give the functions of `low`, of the kind `lower`, their values at the nodes of `high`, exactly."""
    cells, degree = len(low.types), lower.degree
    matrix = resampling(kind.cell, degree, kind.degree)
    if lower.conversion is not None:
        matrix = matrix @ lower.conversion
    if kind.conversion is not None:
        matrix = np.linalg.solve(kind.conversion, matrix)
    same_nodes = np.array_equal(matrix.round(6), np.eye(len(matrix)))
    places = np.empty(len(high.points), np.int64)
    shared = None if same_nodes else len(kind.corners)
    nodes = high.connectivity.reshape(cells, -1)[:, :shared]
    theirs = low.connectivity.reshape(cells, -1)[:, : nodes.shape[1]]
    places[nodes] = theirs
    if (places[nodes] != theirs).any():  # a function may jump where `high` shares its nodes
        high = unshared(high)
    raised = {}
    for name, values in low.point_data.items():
        local = values[low.connectivity].reshape(cells, -1, *values.shape[1:])
        if not same_nodes:
            local = np.einsum("ij,cj...->ci...", matrix, local)
        raised[name] = np.zeros((len(high.points), *values.shape[1:]), local.dtype)
        raised[name][high.connectivity] = local.reshape(-1, *values.shape[1:])
    degrees = {}
    if degree < kind.degree:
        degrees = {name: low.field_degrees.get(name, degree) for name in raised}
        note(f"{', '.join(map(repr, raised))}: put on the nodes of degree {kind.degree}, exactly")
    return high, replace(low, point_data=raised, field_degrees=low.field_degrees | degrees)
