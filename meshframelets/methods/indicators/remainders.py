"""What a cell lacks of the field: by its corners' patches, by its own patch, or by its spectrum.

Each returns the mean squares ``(3, n)`` of some cells: of the error's value, of the error in the norm
that was asked for, and of the field in that norm.
"""

from functools import cache, partial, reduce

import numpy as np

from ...arrays import Array, frozen, squared
from ...core.basis import mode_count, mode_degrees, mode_indices
from ...core.cell import Cell
from ...core.nodes import modes_at_nodes, to_spectrum
from ...mesh.blocks import Block
from ...mesh.fields import Field
from ...mesh.geometry import inverse_jacobian
from ...mesh.rows import from_rows, per_entry
from .norms import Frames, axes_of, derivatives, squares_of, tangents_of, unit_normals
from .patches import AroundCells, Samples
from .recovery import MAX_DROPPED, Polynomials, in_space, widen

# A quadratic's variance over a cell, over tr((HC)²). On a box it is 1/5 for x², and 1/2 for xy.
_QUADRATIC_VARIANCE = 1 / 3
# The top degree of a gradient holds some of the solver's error, and so seems to fall too slowly.
_GRADIENT_TAIL = 2 / 3
_MAX_RATIO = 0.9  # a spectrum that does not fall has a tail of twice its top degree


def against(
    recovered: Array, x: Array, u: Array, cell: Cell, degree: int, sizes: Array, norm: str
) -> Array:
    """Measure ``e = q − u`` in cells of degree ``p``, for a recovered ``q`` of degree ``p + 1``.

    With the interpolant ``I`` and the terms ``Πₚ`` of degree ``p``, the square is the lesser of ``‖e‖²``
    and ``‖q − Iq‖² + ‖Πₚ Ie‖²``. The first is right in a sliver, where a solver's gradient is far
    better than an interpolant's. The second leaves out the low degrees of ``e``, which are the fit's
    own error; it is taken from degree 2.

    Parameters
    ----------
    recovered, x, u : (c or 3, nodes, n) arrays
        ``q``, the places and ``u`` at the equispaced nodes of degree ``p + 1``. For the strain on a
        surface, `recovered` has the recovered places as three more components.
    sizes : (n,) array
    """
    error, maps = recovered[: len(u)] - u, _maps(cell, degree)
    if norm != "l2":
        frames, u = Frames(cell, degree + 1, x, sizes), u - u[:, :1]
    if len(recovered) > len(u):
        normal = unit_normals(tangents_of(cell, degree + 1, x))
        turn = _rotations(frames.dual, normal, tangents_of(cell, degree + 1, u))
        error -= np.einsum("ijn,jqn->iqn", turn, recovered[len(u) :] - x)
        u = u - np.einsum("ijn,jqn->iqn", turn, x - x[:, :1])
    if norm == "strain" and (normals := frames.normals()) is not None:
        error = _within(error, normals)
    value = reduce(np.minimum, (squared(m @ error).sum(axis=(0, 1)) for m, _ in maps))
    if norm == "l2":
        return np.array([value, value, squared(maps[0][0] @ u).sum(axis=(0, 1))])
    steep = reduce(np.minimum, (frames.squares(m @ error[:, None], norm).sum(0) for _, m in maps))
    return np.array([value, steep, frames.squares(maps[0][1] @ u[:, None], norm).sum(axis=0)])


def _within(vectors: Array, normals: Array) -> Array:
    """Return vectors ``(3, ..., n)`` without their parts along the normals ``(3, n)``."""
    return vectors - np.einsum("cn,dn,d...n->c...n", normals, normals, vectors)


def _rotations(dual: Array, normals: Array, slopes: Array) -> Array:
    """Return how a displacement tilts each cell of a surface, as skew matrices ``(3, 3, n)``.

    On a curved shell, a rigid rotation would otherwise seem to strain the cells' own error of shape.
    """
    gradient = np.einsum("ain,acn->cin", dual, slopes)
    tilt = np.einsum("in,cn,cjn->ijn", normals, normals, gradient)
    spin = gradient - tilt
    return tilt - tilt.swapaxes(0, 1) + (spin - spin.swapaxes(0, 1)) / 2


@cache
def _maps(cell: Cell, degree: int) -> list[tuple[Array, Array]]:
    """Return the matrices from the nodal values of ``e`` to the two measures of `against`.

    Each has one ``(r, nodes)`` for values and one ``(dimension, s, nodes)`` for derivatives. They give
    orthonormal coordinates, so that sums of squares are mean squares over the cell.
    """
    whole, held = to_spectrum(cell, degree + 1), mode_count(cell, degree)
    interpolant = np.zeros_like(whole)
    interpolant[:held] = (
        to_spectrum(cell, degree) @ modes_at_nodes(cell, degree + 1, degree) @ whole
    )
    top = mode_indices(cell, degree + 1).sum(axis=1) == degree
    slopes, found = derivatives(cell, degree + 1), []
    for parts in ([whole], [whole - interpolant, top[:, None] * interpolant])[:degree]:
        steep = np.hstack([slopes @ part for part in parts])
        found.append((_compressed(np.vstack(parts)[None])[0], _compressed(steep)))
    return found


def _compressed(matrices: Array) -> Array:
    """Return matrices ``(a, r, nodes)`` with as few rows as keep all their inner products."""
    span, sizes, _ = np.linalg.svd(np.hstack(list(matrices)), full_matrices=False)
    return frozen(span[:, sizes > 1e-9 * sizes[0]].T @ matrices)


def of_moments(
    field: Field, samples: Samples, patches: AroundCells, cells: Array, norm: str
) -> Array:
    """Measure cells that are known by their covariances ``C``, with a quadratic fitted around each.

    For its gradient ``g`` and Hessian ``H``, a constant lacks ``gᵀCg``. A linear function lacks
    ``tr((HC)²)/3``, and its gradient ``tr(HCH)``. To the second comes the mean square ``m`` by which the
    quadratic misses the cell's own values, as at a front. Values at the corners also give the function
    the offset ``tr(HC)``, and its gradient the error ``m·d/(3 tr C)``.
    """
    elements, axes, c = field.elements, axes_of(field.elements), field.components
    centres, rows = elements.centroids[cells].T[axes], np.arange(len(cells))
    spreads = elements.moments(cells)[1].transpose(1, 2, 0)[axes][:, axes]

    def fit(some: Array, grown: bool = False) -> Polynomials:
        widths = None if field.degree else spreads[..., some]
        return in_space(samples, patches, 2, cells[some], grown, spreads=widths)

    found = fit(rows)
    widen(found, np.flatnonzero(found.dropped > MAX_DROPPED), partial(fit, grown=True), rows)
    own = samples.on(
        from_rows(np.ones(len(cells)), cells, np.arange(len(cells) + 1), len(elements))
    )
    owner = per_entry(own, rows)
    misses = (
        found.at(owner, samples.points[:, None, own.indices])[:, 0] - samples.values[:, own.indices]
    )
    (slopes, bends), normals = found.derivatives(centres), None
    if norm != "l2":
        widths, directions = np.linalg.eigh(spreads.transpose(2, 0, 1))
    if len(slopes) > c:
        along = np.einsum("cin,nia->acn", slopes, directions[..., 1:])
        normals = unit_normals(along[:, c:])
        turn = _rotations(inverse_jacobian(along[:, c:])[0], normals, along[:, :c])
        slopes, bends = (
            x[:c] - np.einsum("ijn,j...n->i...n", turn, x[c:]) for x in (slopes, bends)
        )
        misses = misses[:c] - np.einsum("ijn,jn->in", turn[..., owner], misses[c:])
    elif norm == "strain" and elements.dimension == 2:
        normals = np.eye(3)[:, np.full(len(cells), 3 - axes.sum())]
    if normals is not None:
        bends, misses = _within(bends, normals), _within(misses, normals[:, owner])

    missed = np.bincount(owner, squared(misses).sum(axis=0)) / np.diff(own.indptr)
    product = np.einsum("cijn,jkn->cikn", bends, spreads)
    value = _QUADRATIC_VARIANCE * np.einsum("cijn,cjin->n", product, product.conj()).real + missed
    if field.degree:
        value += squared(np.einsum("ciin->cn", product)).sum(axis=0)
    elif not field.means:
        value = np.einsum("cin,ijn,cjn->n", slopes, spreads, slopes.conj()).real
    value = value.clip(0)
    if norm == "l2":
        middle = np.add.reduceat(samples.values[:, own.indices], own.indptr[:-1], 1) / np.diff(
            own.indptr
        )
        return np.array([value, value, squared(middle).sum(axis=0)])
    changes = np.einsum("cijn,njs,ns->cisn", bends, directions, np.sqrt(widths.clip(0)))
    both = np.zeros((c, 3, len(axes) + 1, len(cells)), slopes.dtype)
    both[:, axes] = np.concatenate([slopes[:, :, None], changes], axis=2)
    squares = squares_of(both, norm, normals)
    tilt = missed * elements.dimension / (3 * np.trace(spreads)) if field.degree else 0
    return np.array([value, squares[1:].sum(axis=0) + tilt, squares[0]])


def of_spectrum(field: Field, block: Block, rows: Array, degree: int, norm: str) -> Array:
    """Carry on the fall of each cell's own spectrum, or of its gradient's, from degree 2.

    With the amplitudes ``aⱼ`` of the degrees and their ratio ``ρ``, the tail is ``aₚρ/√(1 − ρ²)``.
    From degree 4, pairs of degrees are taken, as symmetry may leave out every other one.

    References
    ----------
    Mavriplis (1994).
    """
    cell, degrees = block.cell, mode_degrees(block.cell, degree)
    spectrum = field.spectrum(block, rows)[..., : len(degrees)].transpose(1, 2, 0)
    powers = np.eye(degree + 1)[degrees].T @ squared(spectrum).sum(axis=0)
    value = _tail(powers[1:])
    if norm == "l2":
        return np.array([value, value, powers.sum(axis=0)])
    x = block.gather(field.elements.grid.points, rows).transpose(1, 2, 0)
    frames = Frames(cell, block.degree, x, field.elements.sizes[block.cells[rows]])
    slopes = derivatives(cell, degree)[..., 1:] @ spectrum[:, None, 1:]
    powers = np.eye(degree + 1)[degrees].T @ frames.squares(slopes, norm)
    return np.array([value, _GRADIENT_TAIL**2 * _tail(powers[:-1]), powers.sum(axis=0)])


def _tail(powers: Array) -> Array:
    width = min(len(powers) // 2, 2)
    last, before = powers[-width:].sum(axis=0), powers[-2 * width : -width].sum(axis=0)
    ratio = np.minimum((last / np.maximum(before, 1e-300)) ** (1 / width), _MAX_RATIO**2)
    top = powers[-1] if width == 1 else (powers[-1] + ratio * powers[-2]) / 2
    return top * ratio / (1 - ratio)
