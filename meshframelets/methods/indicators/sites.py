"""Fit a polynomial at each corner of some cells, and bring the polynomials back to the cells."""

from collections.abc import Callable
from functools import reduce
from math import comb
from typing import Any

import numpy as np

from ...arrays import Array, index_type
from ...chunks import for_chunks
from ...core.basis import mode_count
from ...mesh.blocks import Block
from ...mesh.fields import Field
from ...mesh.rows import from_rows, with_entries
from .patches import AroundCorners, Samples
from .recovery import MAX_DROPPED, Fit, Polynomials, fitted, recover, widen


def visit(
    patches: AroundCorners,
    block: Block,
    wanted: Array,
    use: Callable[[Polynomials, Array, Block, Array], None],
    fit: Fit,
    wider: Fit | None = None,
) -> None:
    """Fit at the corners of a block's `wanted` rows, and `use` the polynomials chunk by chunk.

    The corners of a cell that has no determined one are fitted again, by `wider`.
    """
    if not len(rows := np.flatnonzero(wanted).astype(index_type(len(wanted)))):
        return
    sites, used = patches.sites(block, rows), np.zeros(patches.count, bool)
    used[sites] = True
    if not used.all():
        sites = (np.cumsum(used, dtype=sites.dtype) - 1)[sites]
    found = recover(fit, known := np.flatnonzero(used))
    if wider:
        poor = np.unique(sites[:, (found.dropped > MAX_DROPPED)[sites].all(axis=0)])
        widen(found, poor, wider, known)
    width = mode_count(block.cell, block.degree + 1)
    for_chunks(lambda part: use(found, sites[:, part], block, rows[part]), len(rows), width)


def undetermined(found: Polynomials, sites: Array, held: int) -> Array:
    """Return the cells at all of whose corners the fit drops over half its forms above a degree."""
    d = len(found.frames)
    return found.dropped[sites].min(axis=0) > (len(found.terms) - comb(held + d, d)) / 2


def blended(found: Polynomials, sites: Array, places: Callable[[int], Array]) -> Array:
    """Return the mean polynomial of each cell's best-determined corners, at ``places(corner)``."""
    dropped = found.dropped[sites]
    best = dropped <= dropped.min(axis=0) + MAX_DROPPED
    shares = best / best.sum(axis=0)
    return reduce(np.add, (shares[k] * found.at(row, places(k)) for k, row in enumerate(sites)))


def in_block(field: Field, patches: AroundCorners, block: Block, sites: Array) -> tuple[Any, Array]:
    """Return some sites' patches with only a block's cells, and the row of each entry there."""
    cells = patches.cells(sites)
    own, rows = field.elements.among(block, cells.indices)
    kept = np.zeros(cells.nnz, bool)
    kept[own] = True
    cells = with_entries(cells, kept).copy()
    cells.eliminate_zeros()
    return cells, rows


def fit_apart(
    patches: AroundCorners,
    cells: Any,
    x: Array,
    u: Array,
    weights: Array,
    degree: int,
    extra: int = 0,
) -> Polynomials:
    """Fit to places and values ``(k or c, q, entries)`` of each entry of some patches."""
    size, count = x.shape[1], x[0].size
    points, values = (a.swapaxes(1, 2).reshape(len(a), -1) for a in (x, u))
    own = from_rows(weights.repeat(size), np.arange(count), cells.indptr * size, count)
    return fitted(Samples(points, values, None), own, patches.planes(cells), degree, extra)
