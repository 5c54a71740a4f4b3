"""The Lagrange shape functions at points that differ from cell to cell. The batch comes last."""

from functools import cache
from math import factorial

import numpy as np

from ..arrays import Array, frozen
from ..core.cell import Cell
from ..core.lattices import factor_nodes, lattice
from ..core.nodes import equispaced


@cache
def barycentric_map(cell: Cell) -> tuple[Array, Array]:
    """Return ``B`` ``(faces, dimension)`` and ``b``, so that ``Bξ + b`` is 0 on one face each.

    The first rows give ``ξ`` itself, and the others 1 less each factor's sum.
    """
    unit = np.eye(cell.dimension)
    rows = np.vstack([unit, -cell.per_factor(unit).T])
    return frozen(rows), frozen((np.arange(len(rows)) >= cell.dimension)[:, None] * 1.0)


def barycentric(cell: Cell, xi: Array) -> Array:
    """Return the coordinates ``(faces, n)`` of points ``(dimension, n)``; all are positive inside."""
    rows, offset = barycentric_map(cell)
    return rows @ xi + offset


def middle(cell: Cell) -> Array:
    """Return the centroid ``(dimension, 1)``."""
    return equispaced(cell, 0).T


def confined(cell: Cell, xi: Array, margin: float = 0.0) -> Array:
    """Move points ``(dimension, n)`` to where no `barycentric` coordinate is below ``−margin``."""
    xi = np.maximum(xi, -margin)
    for axes, d in zip(cell.axes, cell.factors, strict=True):
        most, total = 1 + (d + 1) * margin, xi[axes].sum(axis=0) + d * margin
        if (over := total > most).any():
            xi[axes, over] = (xi[axes][:, over] + margin) * (most / total[over]) - margin
    return xi


def shape_functions(cell: Cell, degree: int, xi: Array) -> Array:
    """Return them, and their derivatives along each axis, as ``(1 + dimension, nodes, n)``.

    On a simplex, that of the node ``α/p`` is ``Πᵢ Πⱼ (pλᵢ − j)/(j + 1)`` over ``j < αᵢ``, for the
    barycentric coordinates ``λ``. On a product of simplices it is the product of theirs.
    """
    parts = [_on_simplex(s, degree, xi[a]) for s, a in zip(cell.simplices, cell.axes, strict=True)]
    if len(parts) == 1:
        return parts[0]
    nodes = factor_nodes(cell, degree)
    result = np.ones((1 + cell.dimension, len(nodes), xi.shape[1]))
    for part, axes, own in zip(parts, cell.axes, nodes.T, strict=True):
        part = part.take(own, axis=1)
        result[: 1 + axes.start] *= part[0]
        result[1 + axes.start : 1 + axes.stop] *= part[1:]
        result[1 + axes.stop :] *= part[0]
    return result


def _on_simplex(simplex: Cell, degree: int, xi: Array) -> Array:
    scaled, powers = degree * barycentric(simplex, xi), _powers(simplex, degree)
    values, slopes = np.empty((2, len(scaled), degree + 1, xi.shape[1]))
    values[:, 0], slopes[:, 0] = 1, 0
    for j in range(degree):
        factor = (scaled - j) / (j + 1)
        values[:, j + 1] = values[:, j] * factor
        slopes[:, j + 1] = slopes[:, j] * factor + values[:, j] * (degree / (j + 1))
    result = np.empty((len(scaled), powers.shape[1], xi.shape[1]))
    result[0] = values[0][powers[0]]
    result[1] = slopes[0][powers[0]]
    for i in range(1, len(scaled)):
        change = result[0] * slopes[i][powers[i]]
        result[: i + 1] *= values[i][powers[i]]
        if i < simplex.dimension:
            result[i + 1] = change
        else:
            result[1:] -= change
    return result


@cache
def _powers(cell: Cell, degree: int) -> Array:
    """Return the nodes' `barycentric` coordinates ``(faces, nodes)``, times the degree."""
    rows, offset = barycentric_map(cell)
    return (rows @ lattice(cell, degree).T + degree * offset).astype(int)


@cache
def to_bezier(cell: Cell, degree: int) -> Array:
    """Return the matrix from equispaced nodes to control points, whose hull holds the cell."""
    result = np.ones((1, 1))
    for simplex, own in zip(cell.simplices, factor_nodes(cell, degree).T, strict=True):
        powers = _powers(simplex, degree)
        weights = factorial(degree) / np.vectorize(factorial, [float])(powers).prod(axis=0)
        bernstein = weights * ((powers / degree)[:, :, None] ** powers[:, None]).prod(axis=0)
        result = result * np.linalg.inv(bernstein)[np.ix_(own, own)]
    return frozen(result)
