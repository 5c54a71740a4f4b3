"""Invert the cells' maps by Newton's method, and those of simplices by Cramer's rule."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .blocks import Block
from .geometry import cross, dot
from .jets import regular_jet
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


def depths_in(block: Block, nodes: Array, targets: Array) -> Array:
    """Return the least barycentric coordinates of points by each cell's tangent map at its middle."""
    if not block.is_linear_simplex:
        found, dual = regular_jet(block, nodes, centre := middle(block.cell))
        xi = centre + np.einsum("ain,in->an", dual, targets - found[0])
        return barycentric(block.cell, xi).min(axis=0)
    a, b, *third = nodes[1:]
    solved = _cramer([a, b, third[0] if third else cross(a, b)], targets)[0]
    return _least(solved[: block.cell.dimension])


def in_simplices(
    coordinates: list[Array], corners: Array, points: Array, depth: float
) -> tuple[Array, list[Array], Array]:
    """Test points ``(d, n)`` against simplices ``(n, d + 1)`` that span the `coordinates`.

    Most of a search's time goes here, so each coordinate is an array of its own.

    Returns
    -------
    inside : (k,) int array
        Those whose barycentric coordinates all exceed `depth`.
    xi : list of (n,) arrays
    heights : (k,) array
        Lower bounds of their distances from the faces.
    """
    first, *others = corners.T.astype(np.intp, order="C")
    origin = [x.take(first) for x in coordinates]
    edges = [[x.take(k) - o for x, o in zip(coordinates, origin, strict=True)] for k in others]
    xi, volume = _cramer(edges, [x - o for x, o in zip(points, origin, strict=True)])
    inside = np.flatnonzero((depths := _least(xi)) > depth)
    width = reduce(np.add, (np.abs(x.take(inside)) for edge in edges for x in edge))
    return inside, xi, depths.take(inside) * np.abs(volume.take(inside)) / width ** (len(xi) - 1)


def _least(xi: list[Array]) -> Array:
    return reduce(np.minimum, xi, 1 - reduce(np.add, xi))


def _cramer(edges: Sequence[Any], t: Any) -> tuple[list[Array], Array]:
    """Solve ``Σ ξₖ eₖ = t`` in two or three coordinates; return ``ξ`` and the determinant."""
    if len(edges) == 2:
        a, b = edges
        volume, *parts = (u[0] * v[1] - u[1] * v[0] for u, v in ((a, b), (t, b), (a, t)))
    else:
        a, b, c = edges
        normal, mixed = cross(a, b), cross(c, t)
        products = (normal, c), (b, mixed), (a, mixed), (normal, t)
        volume, *parts = (u[0] * v[0] + u[1] * v[1] + u[2] * v[2] for u, v in products)
        parts[1] *= -1
    with np.errstate(divide="ignore", invalid="ignore"):
        scale = 1 / volume
        return [x * scale for x in parts], volume
