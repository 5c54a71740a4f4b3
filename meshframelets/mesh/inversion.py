"""Invert the cells' maps by Newton's method."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .atlas import regular_jet
from .blocks import Block
from .geometry import dot
from .shapes import barycentric, confined, middle

# The step after one this small would be rounding. Beside a singular corner, the error only halves.
_CONVERGED, _MOST_STEPS = 1e-11, 40


class Inverse(NamedTuple):
    """Where Newton's method has ended in ``n`` cells.

    Attributes
    ----------
    xi : (dimension, n) array
        The last iterate, which is confined to the cell and a margin.
    aim : (dimension, n) array
        Where the last step led before it was confined.
    dual : (dimension, 3, n) array
        The inverse Jacobian; 0 in a collapsed cell.
    misses : (n,) array
        The distance that the last step cannot cover: on a surface, that along the normal.
    settled : (n,) bool array
        Whether the iterates have come to rest.
    """

    xi: Array
    aim: Array
    dual: Array
    misses: Array
    settled: Array


def margin_of(block: Block) -> float:
    """Return how far beyond a reference cell no polynomial of its degree grows over 30 times."""
    return min(0.5, 4 / block.degree**2)


def inverted(
    block: Block,
    nodes: Array,
    targets: Array,
    margin: float,
    start: Array | None = None,
    within: float = np.inf,
) -> Inverse:
    """Solve ``x(ξ) = target``, or on a surface find the nearest point, in each of ``n`` cells.

    Parameters
    ----------
    nodes : (k, 3, n) array
        The rest from `at_nodes`.
    targets : (3, n) array
        From the same origin.
    margin : float
        How far outside the reference cell the iterates may go.
    start : (dimension, 1) array, optional
        By default, the middle.
    within : float
        Give up on a point that is seen to lie further outside the reference cell.
    """
    cell, count, d = block.cell, targets.shape[1], block.cell.dimension
    xi, left = middle(cell) if start is None else start, np.arange(count)
    result = None
    for steps in range(_MOST_STEPS):
        found, dual = regular_jet(block, nodes, xi)
        residual = targets - found[0]
        step = np.einsum("ain,in->an", dual, residual)
        aim = xi + step
        if d == 2 or not dual.any(axis=(0, 1)).all():
            residual -= np.einsum("ain,an->in", found[1:], step)
            misses = np.sqrt(dot(residual, residual))
        else:
            misses = np.zeros(len(left))
        new = confined(cell, aim, margin)
        moved = np.abs(new - xi).max(axis=0)
        settled = (moved < _CONVERGED) | block.is_linear_simplex
        if steps > 2:  # in thin or pointed cells, the steps never fall below their own rounding
            noise = np.abs(dual).max(axis=(0, 1)) * np.abs(nodes).max(axis=(0, 1))
            settled |= moved < 4 * np.finfo(float).eps * block.size * noise
        latest = Inverse(new, aim, dual, misses, settled)
        if result is None:
            result = latest
        else:
            for whole, part in zip(result, latest, strict=True):
                whole[..., left] = part
        going = ~settled & np.isfinite(moved)
        if steps and within < np.inf:
            going &= barycentric(cell, aim).min(axis=0) > -within - 3 * moved
        if not going.any():
            break
        xi = new.copy()
        if not going.all():
            left, xi, nodes, targets = (
                left[going],
                xi[:, going],
                nodes[..., going],
                targets[:, going],
            )
    assert result is not None
    return result
