"""Where a cell's area or volume lies: its centroid, and its covariance about that."""

from functools import cache

import numpy as np

from ..arrays import Array, apply_last
from ..core.cell import Cell
from ..core.nodes import interpolation
from ..core.quadrature import Rule, gauss
from .blocks import Block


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
