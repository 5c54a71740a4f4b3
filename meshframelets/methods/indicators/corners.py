"""Measure cells against the polynomials that are recovered at their corners."""

from functools import cache, partial

import numpy as np

from ...arrays import Array, frozen, squared
from ...chunks import for_chunks
from ...core.basis import gradients, mode_count
from ...core.cell import Cell
from ...core.nodes import equispaced, interpolation, to_spectrum
from ...mesh.blocks import Block
from ...mesh.fields import Field
from ...mesh.rows import per_entry
from .norms import Frames, axes_of, squares_of
from .patches import AroundCorners, Samples, on_nodes
from .recovery import Polynomials, in_space
from .remainders import against
from .sites import blended, fit_apart, in_block, undetermined, visit

_MIN_BEND = 1e-3  # of a cell's own width; six digits of its nodes bend it less
_MIN_ASPECT = 6.0  # from about here, a fit's own error shows in the gradient across a cell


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
    alone = np.zeros(len(wanted), bool)
    shell = len(samples.values) > field.components

    def measure(along: bool, found: Polynomials, sites: Array, block: Block, rows: Array) -> None:
        cells, (x, u) = block.cells[rows], on_nodes(field, block, rows, degree + 1)

        def places(corner: int) -> Array:
            corners = np.full(len(rows), corner)
            return _straightened(field, block, rows, degree + 1, corners) if along else x[axes]

        q = blended(found, sites, places)
        new = against(q, x, u, block.cell, degree, elements.sizes[cells], norm)
        unknown = undetermined(found, sites, degree)
        if along:
            better = (new[0] < squares[0, cells]) & ~unknown
            squares[:, cells[better]] = new[:, better]
        else:
            squares[:, cells], alone[cells] = new, unknown & (degree > 1)

    for block in elements.blocks:
        # A product of simplices holds some terms of higher degrees, which the fit must hold too.
        extra = int(degree > 1 and len(block.cell.factors) > 1)
        own, fit = wanted[block.cells], partial(in_space, samples, patches, degree + 1, extra=extra)
        visit(patches, block, own, partial(measure, False), fit, partial(fit, grown=True))
        if degree > 1 and not block.kind.collapsed:
            fit = partial(_along_mesh, field, patches, block, degree, extra, shell)
            visit(patches, block, own & _shapes(field, block)[0], partial(measure, True), fit)
        if norm != "l2" and max(block.cell.factors) > 1:  # among boxes, rows keep apart
            _limit_thin(field, patches, block, own, degree, norm, squares[1])
    return alone


def _limit_thin(
    field: Field,
    patches: AroundCorners,
    block: Block,
    wanted: Array,
    degree: int,
    norm: str,
    squares: Array,
) -> None:
    """Lower the `squares` ``(m,)`` of thin simplices or wedges to what a fit to their gradients leaves.

    Across such cells, a fit to values divides its own error by their thickness. This one is the
    patch recovery of Zienkiewicz and Zhu (1992), with each cell weighed by its size.
    """
    elements, cell, axes = field.elements, block.cell, axes_of(field.elements)
    # These lie near the Gauss points, where a gradient is best, and favour no corner. At degree 1
    # they stand a little apart, so that even one cell spans all directions.
    centre, spread = equispaced(cell, 0), max(1 - 1 / degree, 1 / 4)
    inner = centre + spread * (equispaced(cell, max(degree - 1, 1)) - centre)
    inside, at = interpolation(cell, degree, inner), equispaced(cell, degree)
    slopes = [gradients(cell, degree, x) @ to_spectrum(cell, degree) for x in (inner, at)]

    def sampled(rows: Array, matrices: Array) -> tuple[Array, Frames, Array]:
        x, u = on_nodes(field, block, rows, degree)
        frames = Frames(cell, degree, x, elements.sizes[block.cells[rows]])
        return (
            x[axes],
            frames,
            np.einsum("ain,caqn->ciqn", frames.dual, matrices @ (u - u[:, :1])[:, None]),
        )

    def fit(sites: Array) -> Polynomials:
        cells, rows = in_block(field, patches, block, sites)
        x, _, g = sampled(rows, slopes[0])
        values = g.reshape(-1, *g.shape[2:])
        return fit_apart(patches, cells, inside @ x, values, elements.sizes[cells.indices], degree)

    def use(found: Polynomials, sites: Array, block: Block, rows: Array) -> None:
        (x, frames, g), cells = sampled(rows, slopes[1]), block.cells[rows]
        q = blended(found, sites, lambda _: x).reshape(g.shape)
        new = squares_of(to_spectrum(cell, degree) @ (q - g), norm, frames.normals()).sum(axis=0)
        known = ~undetermined(found, sites, degree - 1)
        squares[cells] = np.where(known, np.minimum(new, squares[cells]), squares[cells])

    visit(patches, block, wanted & _shapes(field, block)[1], use, fit)


def _shapes(field: Field, block: Block) -> Array:
    """Return which of a block's cells are curved, and which are thin, as ``(2, n)``."""
    elements = field.elements
    points, result = elements.grid.points, np.zeros((2, len(block.cells)), bool)

    def work(part: slice) -> None:
        x = block.gather(points, part).transpose(1, 2, 0)
        frames = Frames(block.cell, block.degree, x, elements.sizes[block.cells[part]].clip(1e-300))
        spectrum, linear = block.spectrum(points, part), mode_count(block.cell, 1)
        bend = squared(np.einsum("ain,nis->asn", frames.dual, spectrum[..., linear:]))
        aspect = (
            12 * squared(spectrum[..., 1:]).sum(axis=(1, 2)) * squared(frames.dual).sum(axis=(0, 1))
        )
        result[:, part] = bend.sum(axis=(0, 1)) > _MIN_BEND**2, aspect > _MIN_ASPECT**2

    def find() -> Array:
        for_chunks(work, len(block.cells), block.size)
        return result

    return elements.cache.get((_shapes, block), find)


def _along_mesh(
    field: Field,
    patches: AroundCorners,
    block: Block,
    degree: int,
    extra: int,
    shell: bool,
    sites: Array,
) -> Polynomials:
    """Fit polynomials on some corners' cells of one block, `_straightened` there."""
    cells, rows = in_block(field, patches, block, sites)
    corners = (patches.sites(block, rows) == per_entry(cells, sites)).argmax(axis=0)
    x, u = on_nodes(field, block, rows, degree)
    y = _straightened(field, block, rows, degree, corners)
    u = np.vstack([u, x]) if shell else u
    return fit_apart(patches, cells, y, u, np.ones(len(rows)), degree + 1, extra)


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
