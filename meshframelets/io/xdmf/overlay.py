"""Combine XDMF grids that describe one mesh: its functions, and tags on some of its entities."""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...errors import InputError, altered, note
from ...mesh.cells import CELL_TYPES, DIMENSIONS
from ...mesh.grid import Grid
from ..grids import add_array, appended, one_or_blocks

# The linear cell through the corners of each curved one. Tags may list the corners alone.
_LINEAR = {21: 3, 22: 5, 69: 5, 23: 9, 28: 9, 70: 9, 24: 10, 71: 10, 25: 12, 29: 12, 33: 12}
_LINEAR |= {26: 13, 32: 13, 27: 14}


def combine(grids: list[tuple[str, Grid]], *, tags: bool) -> Grid:
    """Join grids on one mesh, and with `tags` those on the same points; the rest become blocks."""
    blocks: list[tuple[str, Grid]] = []
    for name, grid in grids:
        for place, (first, block) in enumerate(blocks):
            if block.same_mesh(grid):
                blocks[place] = first, _with_arrays(block, grid, grid.cell_data)
                break
        else:
            blocks.append((name, grid))
    meshes: list[tuple[str, Grid]] = []
    for name, grid in blocks:
        for place, (first, mesh) in enumerate(meshes if tags else ()):
            shared = mesh.points is grid.points or np.array_equal(mesh.points, grid.points)
            # Polyhedra cannot be matched by their corners.
            if shared and mesh.faces is None and grid.faces is None:
                meshes[place] = first, _overlay(*sorted((mesh, grid), key=_rank, reverse=True))
                break
        else:
            meshes.append((name, grid))
    return one_or_blocks(meshes)


def _rank(grid: Grid) -> tuple[int, int, int]:
    return DIMENSIONS[grid.types].max(initial=0), len(grid.types), len(grid.connectivity)


def _with_arrays(grid: Grid, other: Grid, cell_data: dict[str, Array]) -> Grid:
    point_data = _union(grid.point_data, other.point_data)
    # An array may have been renamed, and its degree goes with it.
    names = {id(values): name for name, values in point_data.items() if name not in grid.point_data}
    degrees = grid.field_degrees | {
        names[key]: degree
        for name, degree in other.field_degrees.items()
        if (key := id(other.point_data[name])) in names
    }
    return replace(
        grid,
        point_data=point_data,
        cell_data=_union(grid.cell_data, cell_data),
        field_data=_union(grid.field_data, other.field_data),
        field_degrees=degrees,
    )


def _union(first: dict[str, Array], second: dict[str, Array]) -> dict[str, Array]:
    arrays = dict(first)
    for name, values in second.items():
        if name not in first or not np.array_equal(first[name], values, values.dtype.kind == "f"):
            add_array(arrays, name, values)
    return arrays


def _overlay(mesh: Grid, part: Grid) -> Grid:
    """Put a part's cell arrays on the mesh's own cells, and append the cells that it lacks."""
    altered("grids with different cells, such as tags, were put on one mesh")
    places = _places(mesh, part)
    new = np.flatnonzero(places < 0)
    known, count = len(mesh.types), len(mesh.types) + len(new)
    places[new] = np.arange(known, count)
    grid = appended(mesh, part.take_cells(new), _spread(mesh.cell_data, np.arange(known), count))
    theirs = _spread(part.cell_data, places, count)
    # One name on separate cells, as for tags of cells and of facets, is one array.
    for name in [name for name in theirs if name in mesh.cell_data and len(new) == len(places)]:
        if mesh.cell_data[name].shape[1:] != part.cell_data[name].shape[1:]:
            raise InputError(f"the grids differ in the number of components of {name!r}")
        grid.cell_data[name] = np.concatenate([mesh.cell_data[name], part.cell_data[name]])
        del theirs[name]
    partial = [*(theirs if len(places) < count else ())]
    partial += [n for n in mesh.cell_data if len(new) and (n in theirs or n not in part.cell_data)]
    if partial:
        names = ", ".join(map(repr, dict.fromkeys(partial)))
        note(f"some cells lack {names}; filled there with NaN, or 0 for integers")
    return _with_arrays(grid, part, theirs)


def _spread(arrays: dict[str, Array], places: Array, count: int) -> dict[str, Array]:
    spread = {}
    for name, values in arrays.items():
        fill = {"f": np.nan, "c": np.nan}.get(values.dtype.kind, 0)
        spread[name] = np.full((count, *values.shape[1:]), fill, values.dtype)
        spread[name][places] = values
    return spread


def _places(mesh: Grid, part: Grid) -> Array:
    """Return the mesh's cell with the same corners as each of the part's, or -1."""
    linear = np.array([_LINEAR.get(code, code) for code in range(256)], np.uint8)
    ours, theirs = linear[mesh.types], linear[part.types]
    places = np.full(len(theirs), -1)
    for code in np.intersect1d(ours, theirs).tolist():
        if not (size := CELL_TYPES[code].size):
            continue
        known, sought = np.flatnonzero(ours == code), np.flatnonzero(theirs == code)
        corners = np.concatenate(
            [
                np.sort(grid.connectivity[grid.offsets[chosen, None] + np.arange(size)], axis=1)
                for grid, chosen in ((mesh, known), (part, sought))
            ]
        )
        # The sort is stable, so a run of equal cells starts with the mesh's, if it has one.
        order = np.lexsort(corners.T)
        starts = np.r_[True, (np.diff(corners[order], axis=0) != 0).any(axis=1)]
        leaders = np.empty_like(order)
        leaders[order] = order[starts][np.cumsum(starts) - 1]
        places[sought] = np.r_[known, np.full(len(sought), -1)][leaders[len(known) :]]
    return places
