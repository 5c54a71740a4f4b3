"""The values and derivatives of the polynomials in some cells of one block. The batch comes last."""

import numpy as np

from ..arrays import Array, doubled
from ..core.basis import mode_count
from ..core.nodes import modes_at_nodes, to_spectrum
from .blocks import Block
from .geometry import inverse_jacobian
from .shapes import middle, shape_functions

# Where a map is singular, as at a pyramid's apex, its derivatives are taken this much further in.
_INWARDS = 1e-5


def at_nodes(
    block: Block, values: Array, rows: Array | slice, degree: int | None = None
) -> tuple[Array, Array]:
    """Return point values ``(points, c)`` in some cells: a constant ``(c, m)``, and the rest.

    The rest ``(nodes, c, m)`` is at the equispaced nodes. Apart, a large constant rounds nothing.
    """
    nodes = block.nodes[rows] if isinstance(rows, slice) else block.nodes.take(rows, axis=0)
    stored = doubled(values.take(nodes.T, axis=0)).transpose(0, 2, 1)
    first = np.ascontiguousarray(stored[0])
    rest = np.subtract(stored, first, order="C")
    if block.kind.conversion is not None:
        rest = np.tensordot(block.kind.conversion, rest, 1)
    if degree is not None and degree < block.degree:
        cell, modes = block.cell, mode_count(block.cell, degree)
        spectrum = np.tensordot(to_spectrum(cell, block.degree)[:modes], rest, 1)
        rest = np.tensordot(modes_at_nodes(cell, degree, block.degree), spectrum, 1)
    return first, rest


def jet(block: Block, nodal: Array, xi: Array, count: int | None = None) -> Array:
    """Return the rest from `at_nodes` at one point ``(dimension, m)`` in each cell, or the same in all.

    The result ``(1 + dimension, c, m)`` has the values and the derivatives, or the first `count`.
    """
    if block.is_linear_simplex:
        result = nodal[:count].copy()
        result[0] = (nodal[1:] * xi[:, None]).sum(axis=0)
        return result
    shapes = shape_functions(block.cell, block.degree, np.ascontiguousarray(xi))[:count]
    if xi.shape[1] == 1:
        return np.tensordot(shapes[..., 0], nodal, 1)
    return np.einsum("akn,kcn->acn", shapes, nodal)


def regular_jet(block: Block, nodal: Array, xi: Array) -> tuple[Array, Array]:
    """Return the `jet` of values that start with the coordinates, and the inverse Jacobian.

    Where the map is singular, the derivatives are their limits from the cell's middle.
    """
    found = jet(block, nodal, xi)
    dual, size = inverse_jacobian(found[1:, :3].real)
    if not block.is_linear_simplex and xi.shape[1] == len(size) and not size.all():
        flat = np.flatnonzero(size == 0)
        inner = xi[:, flat] + _INWARDS * (middle(block.cell) - xi[:, flat])
        found[1:, :, flat] = again = jet(block, nodal[..., flat], inner)[1:]
        dual[..., flat] = inverse_jacobian(again[:, :3].real)[0]
    return found, dual
