"""The weights whose product with a field's stored values is its integral over the mesh.

Only the cells of the highest dimension count, each as often as it is stored.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..chunks import for_chunks
from ..core.cell import LINE, TRIANGLE, Cell
from ..core.quadrature import gauss
from ..errors import InputError, NoCells, collecting
from . import cells as vtk
from .blocks import blocks_of, groups
from .elements import orders_of, refuse_rational
from .fields import structural
from .geometry import cross, dot
from .grid import Grid, bare
from .kinds import MAX_DEGREE
from .polytopes import Polytopes
from .shapes import shape_functions, to_bezier

_BEZIER_CURVE = 75
# Gauss points on an axis beyond the degree. This many are exact on curved solids up to degree 4. The
# cost of more grows with the cube, and what they add is the highest terms of a smooth map.
_MOST_EXTRA = 4


class _Cells(NamedTuple):
    """Cells of one kind, or the pieces of such cells: the `owners` ``(m,)`` of `nodes` ``(m, k)``."""

    cell: Cell
    degree: int
    conversion: Array | None  # as in a `Kind`
    owners: Array
    nodes: Array


def shaped(grid: Grid) -> Grid:
    """Return the mesh with no arrays but copies of those that say what its cells are."""
    names = structural(grid)
    points, cells = (
        {name: values.copy() for name, values in data.items() if name in names}
        for data in (grid.point_data, grid.cell_data)
    )
    return replace(grid, point_data=points, cell_data=cells, field_data={})


def weights(grid: Grid, on_cells: bool) -> Array:
    """Return each cell's length, area or volume, or each point's integral of its shape function.

    The shape functions of a high-order cell may have integrals of 0 or below. In a polygon or
    polyhedron, a field is linear on each of its `Polytopes.simplices`.

    Raises
    ------
    InputError
        If the mesh has no extent, or cells that cannot be interpreted.
    """
    dimensions = vtk.DIMENSIONS[grid.types]
    if not (dimension := int(dimensions.max(initial=0))):
        raise NoCells("the mesh has no lines, surfaces or volumes")
    refuse_rational(grid, dimension)
    count, degrees, mesh = len(grid.types if on_cells else grid.points), orders_of(grid), bare(grid)
    chosen: Array | slice = slice(None)
    if dimensions.min() < dimension:
        chosen = np.flatnonzero(dimensions == dimension)
        mesh, degrees = mesh.take_cells(chosen), None if degrees is None else degrees[chosen]
    # What there is to say of the cells is for an analysis to say.
    with collecting(), np.errstate(all="ignore"):
        found = _weights(mesh, degrees, on_cells)
        total = np.abs(found).sum()
    if not np.isfinite(total):
        raise InputError("some cells have no finite size")
    if not total:
        raise InputError("all cells have the size 0")
    if not on_cells:
        return found
    result = np.zeros(count)
    result[chosen] = found
    return result


def _weights(grid: Grid, degrees: Array | None, on_cells: bool) -> Array:
    result = np.zeros(len(grid.types if on_cells else grid.points))
    x = np.ascontiguousarray(grid.points.T, float)
    if not np.ptp(x[2]) and vtk.DIMENSIONS[grid.types[0]] < 3:
        x = x[:2]
    for part in _parts(grid, degrees):
        corners = part.cell.dimension + 1
        found = _integrals(x, part, on_cells or part.nodes.shape[1] == corners).ravel()
        if on_cells or len(found) == part.nodes.size:
            places = part.owners if on_cells else part.nodes.ravel()
            result += np.bincount(places, found, len(result))
        else:  # the corners of a linear simplex share it equally, which saves much memory
            result += sum(np.bincount(each, found, len(result)) for each in part.nodes.T) / corners
    others = np.flatnonzero(np.isin(np.arange(256), vtk.POLYTOPES)[grid.types])
    if len(others := others[grid.offsets[others + 1] - grid.offsets[others] >= 3]):
        polytopes = Polytopes(grid, others)
        if on_cells:
            result[others] = polytopes.sizes
        else:
            corners = polytopes.dimension + 1
            shares = np.repeat(polytopes.volumes / corners, corners)
            both = np.bincount(polytopes.simplices.ravel(), shares, len(result) + len(others))
            result += both[: len(result)] + polytopes.weights.T @ both[len(result) :]
    return result


def _parts(grid: Grid, degrees: Array | None) -> Iterator[_Cells]:
    """Yield all cells but the polytopes. They are all of one dimension."""
    chained = (vtk.DIMENSIONS == 1) | (np.arange(256) == vtk.TRIANGLE_STRIP)
    rest = None
    if (chains := chained[grid.types]).any():
        for code, size, cells in groups(grid):
            if chained[code] and size > vtk.DIMENSIONS[code]:
                yield _chain(code, cells, grid.nodes_of(cells, size))
        rest = np.flatnonzero(~chains)
        grid, degrees = grid.take_cells(rest), None if degrees is None else degrees[rest]
    for block in blocks_of(grid, degrees):
        owners = block.cells if rest is None else rest[block.cells]
        yield _Cells(block.cell, block.degree, block.kind.conversion, owners, block.nodes)


def _chain(code: int, cells: Array, nodes: Array) -> _Cells:
    """Interpret lines, curves and triangle strips, which no `Block` holds."""
    if code in (vtk.POLY_LINE, vtk.TRIANGLE_STRIP):
        cell = LINE if code == vtk.POLY_LINE else TRIANGLE
        pieces = np.lib.stride_tricks.sliding_window_view(nodes, cell.dimension + 1, axis=1)
        owners = np.repeat(cells, pieces.shape[1])
        return _Cells(cell, 1, None, owners, pieces.reshape(len(owners), -1))
    if (degree := nodes.shape[1] - 1) > MAX_DEGREE[2]:
        raise InputError(f"cannot interpret {vtk.count_cells(len(cells), code)} of order {degree}")
    conversion = np.linalg.inv(to_bezier(LINE, degree)) if code == _BEZIER_CURVE else None
    return _Cells(LINE, degree, conversion, cells, nodes)


def _integrals(x: Array, part: _Cells, whole: bool) -> Array:
    """Return the integrals ``(m, k)`` of the shape functions, or ``(m, 1)`` of the `whole` cells.

    The points `x` are ``(3, n)``, or ``(2, n)`` in a plane.
    """
    d = part.cell.dimension
    shapes, slopes = _rule(part.cell, part.degree, d < len(x), whole)
    if part.conversion is not None:
        shapes, slopes = shapes if whole else shapes @ part.conversion, slopes @ part.conversion
    result = np.empty((len(part.nodes), shapes.shape[1]))

    def work(rows: slice) -> None:
        own = x.take(part.nodes[rows].T, axis=1)
        # From its first node, a cell far from the origin keeps its digits.
        own = own[:, 1:] - own[:, :1]
        if part.nodes.shape[1] == d + 1:  # a linear simplex's are its edges
            tangents = own.swapaxes(0, 1)[:, :, None]
        else:
            tangents = slopes[:, None, :, 1:] @ own
        result[rows] = _local_sizes(tangents, shapes).T @ shapes

    for_chunks(work, len(result), max(len(shapes), part.nodes.shape[1]))
    return result


def _local_sizes(tangents: Array, shapes: Array) -> Array:
    """Return the Jacobian determinants ``(q, m)`` of tangents ``(dimension, 2 or 3, q, m)``.

    Where a concave cell's map folds over they are negative, so that what it covers twice cancels.
    """
    a, *others = tangents
    if not others:
        return np.sqrt(dot(a, a))
    b = others[0]
    if len(a) > len(tangents):
        normal = cross(a, b)
        return np.sqrt(dot(normal, normal))
    signed = dot(cross(a, b), others[1]) if others[1:] else a[0] * b[1] - a[1] * b[0]
    return np.abs(signed) if len(signed) == 1 else signed * np.sign(shapes.sum(axis=1) @ signed)


@cache
def _rule(cell: Cell, degree: int, embedded: bool, whole: bool) -> tuple[Array, Array]:
    """Return the shape functions ``(q, n)`` times a rule's weights, and their slopes ``(d, q, n)``.

    The rule is exact unless the cell is `embedded` in more dimensions, where its size has a root.
    """
    d, simplex = cell.dimension, len(cell.factors) == 1
    jacobian = d * (degree - 1) if simplex else d * degree - 1
    count = (degree + jacobian) // 2 + 1
    if embedded and jacobian:  # on a curve, more points cost little
        count += _MOST_EXTRA if d == 1 else 1
    rule = gauss(cell, min(count, degree + _MOST_EXTRA))
    found = shape_functions(cell, degree, rule.points.T).swapaxes(1, 2)
    return (1.0 if whole else found[0]) * (rule.weights * cell.volume)[:, None], found[1:].copy()
