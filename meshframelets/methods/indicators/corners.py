"""Measure cells against the polynomials that are recovered at their corners."""

from collections.abc import Callable
from functools import cache, partial
from math import comb

import numpy as np

from ...arrays import Array, frozen, squared
from ...chunks import for_chunks
from ...core.basis import gradients, mode_count
from ...core.cell import Cell
from ...core.nodes import equispaced, to_spectrum
from ...mesh.blocks import Block
from ...mesh.fields import Field
from ...mesh.rows import from_rows, per_entry, with_entries
from .norms import Frames, axes_of
from .patches import AroundCorners, Samples, on_nodes
from .recovery import MAX_DROPPED, Fit, Polynomials, fitted, in_space, recover, widen
from .remainders import against

_MIN_BEND = 1e-3  # of a cell's own width; six digits of its nodes bend it less


def from_corners(
    field: Field,
    samples: Samples,
    patches: AroundCorners,
    wanted: Array,
    degree: int,
    norm: str,
    squares: Array,
) -> Array:
    """Fill in the `squares` ``(3, m)`` of the `wanted` cells, which have one degree.

    Each is measured against the mean of its best-determined corners' polynomials. Curved cells are
    also measured along the mesh, and the lesser error counts: a wave that passes through them is
    smooth in space, and a wall layer along the mesh.

    Returns
    -------
    (m,) bool array
        The cells from degree 2 whose patches determine less than half of the next degree.
    """
    elements, axes = field.elements, axes_of(field.elements)
    alone, forms = np.zeros(len(wanted), bool), comb(degree + elements.dimension, degree + 1)
    if shell := norm == "strain" and len(axes) > elements.dimension:
        samples = samples._replace(values=np.vstack([samples.values, samples.points]))

    def measure(along: bool, found: Polynomials, sites: Array, block: Block, rows: Array) -> None:
        cells, (x, u) = block.cells[rows], on_nodes(field, block, rows, degree + 1)
        dropped, y, q = found.dropped[sites], x[axes], np.zeros((), u.dtype)
        best = dropped <= dropped.min(axis=0) + MAX_DROPPED
        for corner, (row, share) in enumerate(zip(sites, best / best.sum(axis=0), strict=True)):
            if along:
                y = _straightened(field, block, rows, degree + 1, np.full(len(rows), corner))
            q = q + share * found.at(row, y)
        new = against(q, x, u, block.cell, degree, elements.sizes[cells], norm)
        undetermined = dropped.min(axis=0) > forms / 2
        if along:
            better = (new[0] < squares[0, cells]) & ~undetermined
            squares[:, cells[better]] = new[:, better]
        else:
            squares[:, cells], alone[cells] = new, undetermined & (degree > 1)

    for block in elements.blocks:
        # A product of simplices holds some terms of higher degrees, which the fit must hold too.
        order = degree + 1 + (degree > 1 and len(block.cell.factors) > 1)
        own, fit = wanted[block.cells], partial(in_space, samples, patches, order)
        _visit(patches, block, own, partial(measure, False), fit, partial(fit, grown=True))
        if degree > 1 and not block.kind.collapsed:
            fit = partial(_along_mesh, field, patches, block, degree, order, shell)
            _visit(patches, block, own & _curved(field, block), partial(measure, True), fit)
    return alone


def _visit(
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
    if not len(rows := np.flatnonzero(wanted)):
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


def _curved(field: Field, block: Block) -> Array:
    """Return which of a block's cells leave their nearest multilinear map by `_MIN_BEND`."""
    elements = field.elements
    points, result = elements.grid.points, np.zeros(len(block.cells), bool)

    def work(part: slice) -> None:
        x = block.gather(points, part).transpose(1, 2, 0)
        frames = Frames(block.cell, block.degree, x, elements.sizes[block.cells[part]].clip(1e-300))
        bend = block.spectrum(points, part)[..., mode_count(block.cell, 1) :]
        bend = squared(np.einsum("ain,nis->asn", frames.dual, bend)).sum(axis=(0, 1))
        result[part] = bend > _MIN_BEND**2

    def find() -> Array:
        for_chunks(work, len(result), block.size)
        return result

    return elements.cache.get((_curved, block), find)


def _along_mesh(
    field: Field,
    patches: AroundCorners,
    block: Block,
    degree: int,
    order: int,
    shell: bool,
    sites: Array,
) -> Polynomials:
    """Fit polynomials of an `order` on some corners' cells of one block, `_straightened` there."""
    cells = patches.cells(sites)
    own, rows = field.elements.among(block, cells.indices)
    kept = np.zeros(cells.nnz, bool)
    kept[own] = True
    cells = with_entries(cells, kept).copy()
    cells.eliminate_zeros()
    corners = (patches.sites(block, rows) == per_entry(cells, sites)).argmax(axis=0)
    x, u = on_nodes(field, block, rows, degree)
    y = _straightened(field, block, rows, degree, corners)
    u = np.vstack([u, x]) if shell else u
    samples = Samples(
        y.swapaxes(1, 2).reshape(len(y), -1), u.swapaxes(1, 2).reshape(len(u), -1), None
    )
    count = y[0].size
    weights = from_rows(np.ones(count), np.arange(count), cells.indptr * y.shape[1], count)
    return fitted(samples, weights, patches.planes(cells), order)


def _straightened(field: Field, block: Block, rows: Array, degree: int, corners: Array) -> Array:
    """Return a degree's nodes ``(k, nodes, n)`` as ``J(ξ − ξ_c)``, with the Jacobians at some corners.

    The cells at one corner still fit together, and a layer of them that was bent is flat.
    """
    x = block.gather(field.elements.grid.points, rows)[:, axes_of(field.elements)]
    slopes = _corner_slopes(block.cell, block.degree)[:, corners]
    jacobians = np.einsum("anq,nkq->nka", slopes, x - x[..., :1])
    offsets = equispaced(block.cell, degree).T - block.cell.corners[corners, :, None]
    return (jacobians @ offsets).transpose(1, 2, 0)


@cache
def _corner_slopes(cell: Cell, degree: int) -> Array:
    return frozen(gradients(cell, degree, cell.corners) @ to_spectrum(cell, degree))
