"""Which variables of an Exodus run have become which arrays of its steps."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...arrays import Array, offsets_of
from ...mesh.grid import Grid
from ..grids import empty
from ..netcdf import NetCDF, opened
from ..origins import Located, Origin, Stretch, rows
from ..sources.references import MESH, Reference
from .cells import to_vtk
from .files import find
from .reader import BLOCK_ID, BLOCK_LISTS, UNREAD, add_results, element_results, result_names
from .series import Part
from .variables import read_names

_TIMES = "time_whole"
_UNREAD = re.compile(rf"vals_({'|'.join(UNREAD)})_var(\d+)[a-z]+\d+")


def stretches(path: Path) -> list[Stretch]:
    """Return the files of each mesh of the run."""
    found, waiting = list[Stretch](), list[Path]()
    groups = find(path)
    for files in groups:
        if steps := len(Part(files, path).times):
            found.append(Stretch(files, steps, waiting))
            waiting = []
        else:
            waiting += files
    if not found:
        return [Stretch(groups[0], None, waiting[len(groups[0]) :])]
    found[-1].idle.extend(waiting)
    return found


def locate(stretch: Stretch) -> Iterator[Located]:
    """Yield what has become of each piece."""
    number = point = cell = 0
    for path in stretch.files:
        with opened(path) as file:
            variables = file.variables()
            time = next(iter(variables.get(_TIMES, ())), None) if stretch.steps else None
            origins = dict[str, Origin]()
            if file.dimension("num_elem"):
                blocks = range(1, (file.shape("eb_prop1") or (0,))[0] + 1)
                counts = [file.dimension(f"num_el_in_blk{block}") or 0 for block in blocks]
                origins |= _mesh(file, point, cell, counts)
                if time:
                    origins |= _results(file, number, point, cell, counts, len(stretch.files) > 1)
                number, cell = number + 1, cell + sum(counts)
                point += file.dimension("num_nodes") or 0
            yield Located(time, origins, dict(_labels(file, list(variables))) | {_TIMES: ""})


def _labels(file: NetCDF, variables: list[str]) -> Iterator[tuple[str, str]]:
    names = {kind: read_names(file, f"name_{kind}_var") for kind in UNREAD}
    for match in filter(None, map(_UNREAD.fullmatch, variables)):
        if 0 < int(match[2]) <= len(own := names[match[1]]):
            yield match[0], own[int(match[2]) - 1] or match[0]


def _mesh(file: NetCDF, point: int, cell: int, counts: list[int]) -> Iterator[tuple[str, Origin]]:
    nodes, dimension = file.dimension("num_nodes") or 0, file.dimension("num_dim") or 3
    if file.shape("coord"):
        yield "coord", Origin([rows(MESH, "points", point, nodes, *range(dimension))], axis=1)
    else:
        for k, axis in enumerate("xyz"[:dimension]):
            yield f"coord{axis}", Origin([rows(MESH, "points", point, nodes, k)])
    for block, (first, count) in enumerate(zip(_firsts(cell, counts), counts, strict=False), 1):
        if count and (shape := file.shape(name := f"connect{block}")):
            kind, order = file.text(name, "elem_type"), None
            if kind.upper() != "NSIDED":
                taken = to_vtk(kind, np.arange(shape[1])[None], dimension)[1][0]
                order = [*np.argsort(taken).tolist(), *range(len(taken), shape[1])]
            yield name, Origin(cells=range(first, first + count), order=order)


def _results(
    file: NetCDF, number: int, point: int, cell: int, counts: list[int], piece: bool
) -> Iterator[tuple[str, Origin]]:
    """Let the reader join and name the results' numbers in place of their values."""
    elemental, nodes = element_results(file, counts, piece), file.dimension("num_nodes") or 0
    names = (
        result_names(file, "nod"),
        [name for name, _ in elemental],
        result_names(file, "glo") if file.shape("vals_glo_var") else [],
    )
    grid, none = empty(), np.zeros(0)
    grid.cell_data, grid.field_data = {BLOCK_ID: none}, dict.fromkeys(BLOCK_LISTS, none)
    add_results(file, grid, *([(n, np.array([k])) for k, n in enumerate(own, 1)] for own in names))

    nodal = _references(grid, "point_data", point, nodes)
    if file.shape("vals_nod_var"):
        yield "vals_nod_var", Origin(nodal, axis=1)
    else:
        yield from ((f"vals_nod_var{k}", Origin([part])) for k, part in enumerate(nodal, 1))
    firsts = _firsts(cell, counts)
    for part, (_, blocks) in zip(_references(grid, "cell_data", 0, 0), elemental, strict=True):
        for block, name in blocks.items():
            own = part.copy()
            own["rows"] = [firsts[block], firsts[block + 1]]
            yield name, Origin([own])
    yield "vals_glo_var", Origin(_references(grid, "field_data", number, 1), axis=None)


def _references(grid: Grid, section: str, first: int, count: int) -> list[Reference]:
    """Return where each result is, in the order of their numbers."""
    table: dict[str, Array] = getattr(grid, section)
    found = {
        number: rows(section, name, first, count, *[column] * (numbers.ndim > 1))
        for name, numbers in table.items()
        for column, number in enumerate(numbers.ravel().tolist())
        if number
    }
    return [found[number] for number in sorted(found)]


def _firsts(cell: int, counts: list[int]) -> list[int]:
    return list((cell + offsets_of(np.array(counts))).tolist())
