"""The nodes of Lagrange cells as integer points, in VTK's order, and the small cells between."""

from functools import cache
from itertools import permutations

import numpy as np

from ..arrays import Array, frozen
from .cell import HEXAHEDRON, LINE, QUADRILATERAL, TETRAHEDRON, TRIANGLE, WEDGE, Cell, digits

# After the corners, VTK lists the inner nodes of these parts. Each is given by its first corner
# and the corners towards which its indices run, the fastest first; "." ends a simplex.
_PARTS = {
    LINE: "0:1",
    TRIANGLE: "0:1 1:2 2:0 0:12",
    QUADRILATERAL: "0:1 1:2 3:2 0:3 0:1.3",
    TETRAHEDRON: "0:1 1:2 2:0 0:3 1:3 2:3 0:13 2:31 0:32 0:21 0:123",
    WEDGE: "0:1 1:2 2:0 3:4 4:5 5:3 0:3 1:4 2:5 0:12 3:45 0:1.3 1:2.4 2:0.5 0:12.3",
    HEXAHEDRON: "0:1 1:2 3:2 0:3 4:5 5:6 7:6 4:7 0:4 1:5 2:6 3:7 "
    "0:3.4 1:2.5 0:1.4 3:2.7 0:1.3 4:5.7 0:1.3.4",
}


@cache
def lattice(cell: Cell, degree: int | tuple[int, ...]) -> Array:
    """Return the integer coordinates ``(n, dimension)`` for a degree, or one for each factor."""
    orders = np.repeat(np.broadcast_to(degree, len(cell.factors)), cell.factors)
    if orders.min() <= 0:
        return frozen(np.zeros((int(orders.min() == 0), cell.dimension), int))
    nodes = [cell.corners * orders]
    for part in _PARTS[cell].split():
        inner = nodes[0][None, int(part[0])]
        for towards in part[2:].split("."):
            steps = cell.corners[digits(towards)[0]] - cell.corners[int(part[0])]
            order = int(orders[steps[0] != 0][0])
            # A lone simplex lists its inside like a smaller one, and a product row by row.
            places = _inside(len(steps), order, nested=len(cell.factors) == 1) @ steps
            inner = (places[:, None] + inner).reshape(-1, cell.dimension)
        nodes.append(inner)
    return frozen(np.vstack(nodes))


def _inside(dimension: int, order: int, nested: bool) -> Array:
    if nested and dimension > 1:
        return lattice({2: TRIANGLE, 3: TETRAHEDRON}[dimension], order - dimension - 1) + 1
    rows = np.indices((order - 1,) * dimension).reshape(dimension, -1).T[:, ::-1] + 1
    return rows[rows.sum(axis=1) < order]


def places_in(table: Array, rows: Array) -> Array:
    """Return where each of some rows ``(..., d)`` of small natural numbers stands in a table."""
    index = np.full(np.maximum(table.max(axis=0), rows.max(initial=0)) + 1, -1)
    index[tuple(table.T)] = np.arange(len(table))
    return index[tuple(np.moveaxis(rows, -1, 0))]


@cache
def small_simplices(simplex: Cell, degree: int) -> Array:
    """Return the ``(degreeᵈ, d + 1)`` simplices between the nodes, all turning like the whole."""
    d, parts = simplex.dimension, []
    origins = np.indices((degree,) * d).reshape(d, -1).T
    for order in permutations(range(d)):
        # Kuhn's simplices of the unit cubes, in the coordinates y₁ ≥ y₂ ≥ … ≥ 0.
        y = origins[:, None] + np.tri(d + 1, d, -1, int)[:, order]
        x = -np.diff(y, append=0)
        x = x[x.min(axis=(1, 2)) >= 0]
        if len(x) and np.linalg.det(x[0, 1:] - x[0, 0]) < 0:
            x = x[:, [1, 0, *range(2, d + 1)]]
        parts.append(x)
    return frozen(places_in(lattice(simplex, degree), np.vstack(parts)))


def small_products(cell: Cell, small: list[Array], nodes: Array) -> Array:
    """Return the small cells that are products of each factor's `small` simplices.

    `nodes` ``(n, factors)`` gives each of the cell's nodes as one node of every factor.
    """
    chosen = np.indices([len(s) for s in small]).reshape(len(small), -1)
    corners = [
        s[rows][:, places_in(simplex.corners, cell.corners[:, axes])]
        for s, rows, simplex, axes in zip(small, chosen, cell.simplices, cell.axes, strict=True)
    ]
    return places_in(nodes, np.stack(corners, axis=2))


def factor_nodes(cell: Cell, degree: int | tuple[int, ...]) -> Array:
    """Return each node of the `lattice` as one node of every factor, ``(n, factors)``."""
    orders, nodes = np.broadcast_to(degree, len(cell.factors)).tolist(), lattice(cell, degree)
    parts = zip(cell.simplices, orders, cell.axes, strict=True)
    return np.stack([places_in(lattice(s, p), nodes[:, axes]) for s, p, axes in parts], axis=1)


@cache
def small_cells(cell: Cell, degree: int) -> Array:
    """Return the ``(degreeᵈ, corners)`` linear cells between the nodes of the `lattice`."""
    small = [small_simplices(simplex, degree) for simplex in cell.simplices]
    return frozen(small_products(cell, small, factor_nodes(cell, degree)))
