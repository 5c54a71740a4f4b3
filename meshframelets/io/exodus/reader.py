"""One Exodus II file: all element blocks, with nodal, element and global results at every step."""

import numpy as np

from ...arrays import Array, offsets_of
from ...errors import InputError, NotShown, counted, note
from ...mesh.grid import Grid, as_points
from ..cf import decoded, with_nan
from ..grids import add_array, as_indices, extensible, from_runs, in_space, sections
from ..netcdf import NetCDF
from ..vtk.cells import unpack_polyhedra
from .blocks import read_blocks
from .variables import numbers, read_names

BLOCK_ID, BLOCK_LISTS = "block_id", ("block_ids", "block_names")
Results = list[tuple[str, Array]]
UNREAD = {
    "nset": "node sets",
    "sset": "side sets",
    "eset": "edge sets",
    "fset": "face sets",
    "elset": "element sets",
    "edge": "edge blocks",
    "face": "face blocks",
}


def read_times(file: NetCDF) -> list[float]:
    """Return the times of a file's steps, which are none if it holds only a mesh."""
    if not any(file.shape("time_whole") or ()):
        return []
    times = _written(file, "time_whole", 1)
    if not np.isfinite(times).all():
        raise InputError("the time of a step is not a number; the file is damaged or unfinished")
    for key, where in UNREAD.items():
        if names := read_names(file, f"name_{key}_var"):
            note(NotShown(f"results on {where} are not read: {', '.join(map(repr, names))}"))
    return list(map(float, times))


def read_step(file: NetCDF, step: int, mesh: Grid, counts: list[int], *, piece: bool) -> Grid:
    """Return what `read_mesh` gave with one step's results. Displacements move no point."""
    grid, nodal = extensible(mesh), _nodal(file, step, len(mesh.points))
    add_results(file, grid, nodal, _elemental(file, step, counts, piece), _global(file, step))
    return grid.check()


def add_results(file: NetCDF, grid: Grid, *results: Results) -> None:
    """Add the nodal, element and global results to a grid: as vectors, and under free names."""
    planar = file.dimension("num_dim") == 2
    for ours, own in zip(sections(grid).values(), results, strict=True):
        for name, values in _vectors(own, planar).items():
            add_array(ours, name, values)


def _written(file: NetCDF, name: str, rank: int) -> Array:
    values, fills = decoded(file, name, numbers(file, name, rank), ranged=False)
    if np.isin(values, fills).any():
        raise InputError(f"some of {name!r} was never written; the file is damaged or unfinished")
    return values


def result_names(file: NetCDF, kind: str) -> list[str]:
    """Return the names of the results of a kind, such as "nod"."""
    names, count = read_names(file, f"name_{kind}_var"), file.dimension(f"num_{kind}_var") or 0
    if len(names) != count:
        raise InputError(f"'name_{kind}_var' names {len(names):,} of {counted(count, 'result')}")
    return [name or f"{kind}_var{number}" for number, name in enumerate(names, 1)]


def _points(file: NetCDF) -> Array:
    dimension, count = file.dimension("num_dim"), file.dimension("num_nodes")
    if dimension not in (1, 2, 3):
        raise InputError("this is not an Exodus file: it has no 'num_dim' of 1, 2 or 3")
    if not count:
        raise InputError("the file holds no nodes")
    if file.shape("coord"):
        axes = list(_written(file, "coord", 2))
    else:
        axes = [_written(file, f"coord{axis}", 1) for axis in "xyz"[:dimension]]
    if [len(axis) for axis in axes] != [count] * dimension:
        raise InputError(f"the coordinates are not {dimension} for each of {count:,} nodes")
    return as_points(np.stack(axes, axis=1))


def read_mesh(file: NetCDF) -> tuple[Grid, list[int]]:
    """Return the mesh, and the number of elements in each block."""
    points = _points(file)
    if not file.dimension("num_el_blk"):
        raise InputError("the file holds no element blocks")
    ids = as_indices(numbers(file, "eb_prop1", 1), "the list of block ids")
    blocks = read_blocks(file, len(ids))
    counts, total = [len(sizes) for _, sizes, _ in blocks], file.dimension("num_elem") or 0
    if sum(counts) != total or not total:
        raise InputError(f"the blocks hold {sum(counts):,} of the file's {total:,} elements")
    names = dict(enumerate(read_names(file, "eb_names")))
    labels = [names.get(place) or f"block {id_}" for place, id_ in enumerate(ids)]
    if np.array_equal(ids, ids.astype(np.int32)):
        ids = ids.astype(np.int32)
    grid = unpack_polyhedra(from_runs(points, blocks))
    grid.cell_data = {BLOCK_ID: np.repeat(ids, counts)}
    grid.field_data = {"block_names": np.array(labels, str), "block_ids": ids}
    return grid.check(), counts


def _result(file: NetCDF, name: str, step: int, shape: tuple[int, ...]) -> Array:
    values = numbers(file, name, len(shape) + 1, step)
    if values.shape != shape:
        raise InputError(f"the variable {name!r} has shape {values.shape} per step, not {shape}")
    values, fills = decoded(file, name, values)
    if (marked := with_nan(values, fills)) is not values:
        note(f"some values of {name!r} are missing or were never written; they are read as NaN")
    return marked


def _nodal(file: NetCDF, step: int, count: int) -> Results:
    names = result_names(file, "nod")
    if file.shape("vals_nod_var"):
        rows = _result(file, "vals_nod_var", step, (len(names), count))
        return list(zip(names, rows, strict=True))
    return [
        (name, _result(file, f"vals_nod_var{number}", step, (count,)))
        for number, name in enumerate(names, 1)
    ]


def element_results(
    file: NetCDF, counts: list[int], piece: bool
) -> list[tuple[str, dict[int, str]]]:
    """Return each element result's name, and its variable on each block that has one."""
    names = result_names(file, "elem")
    table = numbers(file, "elem_var_tab", 2) if names and file.shape("elem_var_tab") else None
    if table is not None and table.shape != (len(counts), len(names)):
        raise InputError(f"the truth table has the unexpected shape {table.shape}")
    results = []
    for number, name in enumerate(names):
        parts = {}
        for block, count in enumerate(counts):
            key = f"vals_elem_var{number + 1}eb{block + 1}"
            # A variable that is only declared has no shape in netCDF-4, but its truth is 1.
            if count and (table is None or table[block, number]) and file.shape(key):
                parts[block] = key
            elif count and table is not None and table[block, number] == 1:
                note(f"the file lacks {name!r} on a block that should have it; it is NaN there")
        if not parts and not piece:  # another piece may have its blocks
            note(NotShown(f"the element result {name!r} is defined on no block, and is skipped"))
            continue
        results.append((name, parts))
    return results


def _elemental(file: NetCDF, step: int, counts: list[int], piece: bool) -> Results:
    results, bounds = [], offsets_of(np.array(counts))
    for name, keys in element_results(file, counts, piece):
        parts = {block: _result(file, key, step, (counts[block],)) for block, key in keys.items()}
        dtype = np.result_type("f4", *{part.dtype for part in parts.values()})
        values = np.full(bounds[-1], np.nan, dtype)
        for block, part in parts.items():
            values[bounds[block] : bounds[block + 1]] = part
        results.append((name, values))
    return results


def _global(file: NetCDF, step: int) -> Results:
    if not file.shape("vals_glo_var"):
        return []
    names = result_names(file, "glo")
    values = _result(file, "vals_glo_var", step, (len(names),))
    return list(zip(names, values[:, None], strict=True))


def _vectors(results: Results, planar: bool) -> dict[str, Array]:
    """Join consecutive results that end in x, y and z; in the plane, x and y get a zero z."""
    names = [name.lower() for name, _ in results]
    joined: dict[str, Array] = {}
    place = 0
    while place < len(results):
        name, values = results[place]
        stem, width = names[place][:-1], 1
        # The first row of a tensor, xx, xy, xz, looks like a vector too.
        tensor = stem.endswith(("x", "y", "z")) and stem[:-1] + "yy" in names
        for axes in ("xyz", "xy") if planar else ("xyz",):
            matches = names[place : place + len(axes)] == [stem + axis for axis in axes]
            if matches and stem.strip("_ ") and not tensor:
                name, width = name[:-1].rstrip("_ "), len(axes)
                parts = [part for _, part in results[place : place + width]]
                values = in_space(np.stack(parts, axis=1))
                break
        add_array(joined, name, values)
        place += width
    return joined
