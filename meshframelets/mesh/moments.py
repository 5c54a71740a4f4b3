"""Where a cell's area or volume lies: its centroid, and its covariance about that."""

from functools import cache, partial
from typing import Any

import numpy as np

from ..arrays import Array, apply_last, offsets_of, ragged_range
from ..chunks import for_chunks
from ..core.cell import Cell
from ..core.nodes import interpolation
from ..core.quadrature import Rule, gauss
from .blocks import Block
from .geometry import dot
from .linalg import matvec, pseudo_inverse
from .rows import with_entries

# A weight shrinks to no less than this share in one step, and so stays positive.
_LEAST_FACTOR, _TILT_STEPS = 0.2, 12


def centroids(points: Array, block: Block, part: slice | Array) -> Array:
    """Return the centres of mass ``(k, 3)`` of some cells of a block."""
    if block.is_linear_simplex:
        return points.take(block.nodes[part].T, axis=0).mean(axis=0, dtype=float)
    x, weights = _samples(points, block, part, 1)
    return np.einsum("miq,mq->mi", x, weights)


def moments(points: Array, block: Block, part: slice | Array) -> tuple[Array, Array]:
    """Return some cells' centroids ``c``, and the means ``(k, 3, 3)`` of ``(x − c)(x − c)ᵀ``."""
    if block.is_linear_simplex:
        x = points.take(block.nodes[part].T, axis=0).transpose(0, 2, 1).astype(float, order="C")
        centre = x.mean(axis=0)
        x -= centre
        spread = np.einsum("cik,cjk->ijk", x, x) / (len(x) * (len(x) + 1))
        return centre.T, spread.transpose(2, 0, 1)
    x, weights = _samples(points, block, part, 2)
    centre = np.einsum("miq,mq->mi", x, weights)
    x -= centre[..., None]
    return centre, (x * weights[:, None]) @ x.transpose(0, 2, 1)


def tilted(means: Any, points: Array, targets: Array) -> Any:
    """Return a CSR matrix of positive means, changed so that it takes `points` to `targets`.

    The weights ``w`` become ``w(1 + (x − x̄)ᵀS⁻¹(c − x̄))``, for their mean ``x̄`` and covariance ``S``
    and the target ``c``. Where that would not stay positive, it is cut off and repeated.
    """
    weights, rounding = means.data.copy(), 16 * np.spacing(np.abs(targets).max())
    left = np.abs(means @ points - targets).max(axis=1) > rounding

    def work(chosen: Array, part: slice) -> None:
        rows = chosen[part]
        sizes = means.indptr[rows + 1] - means.indptr[rows]
        own = ragged_range(means.indptr[rows], sizes)
        summed = partial(np.add.reduceat, indices=offsets_of(sizes)[:-1], axis=-1)
        each, w = partial(np.repeat, repeats=sizes, axis=-1), weights[own]
        x = points.take(means.indices[own], axis=0).T - each(targets[rows].T)
        x -= each(mean := summed(w * x))
        factor = 1 - dot(x, each(matvec(pseudo_inverse(summed((w * x)[:, None] * x)), mean)))
        w *= np.maximum(factor, _LEAST_FACTOR)
        weights[own], left[rows] = w / each(summed(w)), summed(factor < _LEAST_FACTOR) > 0

    for _ in range(_TILT_STEPS):
        for_chunks(partial(work, np.flatnonzero(left)), int(left.sum()), 8)
    return with_entries(means, weights)


def _samples(points: Array, block: Block, part: slice | Array, order: int) -> tuple[Array, Array]:
    """Return Gauss points ``(k, 3, q)``, and weights ``(k, q)`` that add up to 1 in each cell."""
    rule, shapes = _rule(block.cell, block.degree, order)
    sizes = block.local_sizes(points, part, rule).T
    weights = np.where(sizes.any(axis=1, keepdims=True), sizes, 1) * rule.weights
    return apply_last(block.gather(points, part), shapes), weights / weights.sum(axis=1)[:, None]


@cache
def _rule(cell: Cell, degree: int, order: int) -> tuple[Rule, Array]:
    """Return a rule that is exact for the moments of linear cells, and its shape functions."""
    rule = gauss(cell, degree + order if cell.dimension == 3 else degree + 1)
    return rule, interpolation(cell, degree, rule.points)
