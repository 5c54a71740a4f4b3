"""In which directions a field is hard to resolve, from the first derivative that its cells lack."""

from itertools import combinations_with_replacement, product
from math import factorial, prod

import numpy as np

from ...arrays import Array, columns
from ...chunks import for_chunks
from ...mesh.fields import Field
from ...mesh.rows import row_sums
from ..indicators.norms import axes_of
from ..indicators.patches import AroundCells, AroundCorners, samples_of
from ..indicators.recovery import MAX_DROPPED, Polynomials, in_space
from .skeleton import Skeleton
from .tensors import from_axes, in_basis

# A layer shows its direction in derivatives of any order, and each further one triples the work.
MAX_ORDER = 3
# The neighbours' weight. In the middle of a front the Hessian is 0, and they give its direction.
_NEIGHBOUR_WEIGHT = 0.25


def directions(
    field: Field, degree: int, mesh: Skeleton, valid: Array, regions: Array | None, norm_order: int
) -> tuple[Array, Array]:
    """Return the axes of the error tensor at each vertex, and how much each of them costs.

    A polynomial of degree ``q = min(degree + 1, 3)`` is fitted to the values around each vertex, as
    for the estimate. With its derivatives ``gₐ`` of order ``q − 1``, the tensor is
    ``(Σₐ ∇gₐ ∇gₐᵀ)^(1/max(q − norm_order, 1))``, with a share of its neighbours'. Only the `valid`
    ``(m,)`` cells count.

    Returns
    -------
    costs : (n, dimension) array
        Ascending to 1. A cell's error is the same along two axes where cost times squared length is.
    axes : (n, space, dimension) array
        As columns.
    """
    order, k = min(degree + 1, MAX_ORDER), mesh.space
    costs = _costs(field, order, 1 / max(order - norm_order, 1), mesh, valid, regions)
    links = mesh.lengths.astype(bool)
    costs += _NEIGHBOUR_WEIGHT * (links @ costs) / np.maximum(row_sums(links), 1)[:, None]
    values, axes = np.linalg.eigh(in_basis(costs.reshape(-1, k, k), mesh.tangents))
    values = np.maximum(values, np.finfo(float).tiny)
    return values / values[:, -1:], mesh.tangents @ axes


def _costs(
    field: Field, order: int, power: float, mesh: Skeleton, valid: Array, regions: Array | None
) -> Array:
    """Return a power of `_top_squares` ``(n, space²)``, summed over the patches at each vertex."""
    elements, k = field.elements, mesh.space
    samples = samples_of(field, np.full(len(elements), order - 1, np.int8))
    unit = np.abs(samples.values).max(where=np.isfinite(samples.values), initial=0) or 1
    patches: AroundCorners | AroundCells
    if field.degree:
        patches = AroundCorners(elements, valid, regions)
        sites = np.flatnonzero(patches.members.T @ valid)
    else:  # the cells at a wall's vertex, and the next ones, show no bend across the wall
        patches, sites = AroundCells(elements, valid, regions), np.flatnonzero(valid)
    basis, costs = np.eye(3)[:k, axes_of(elements)], np.empty((len(sites), k, k))

    def work(part: slice) -> None:
        found = in_space(samples, patches, order, sites[part])
        squares = _top_squares(found, order, unit)
        if len(poor := np.flatnonzero(found.dropped > MAX_DROPPED)):
            found = in_space(samples, patches, order, sites[part][poor], grown=True)
            squares[poor] = _top_squares(found, order, unit)
        values, axes = np.linalg.eigh(np.nan_to_num(basis @ squares @ basis.T))
        costs[part] = from_axes(np.abs(values) ** power, axes)

    for_chunks(work, len(sites), 4**order)
    if isinstance(patches, AroundCells):
        return (elements.corners[sites].T @ columns(costs))[mesh.used]
    vertex = np.zeros(patches.count, int)
    vertex[patches.members.indices] = mesh.number[elements.corners.indices]
    return np.transpose([np.bincount(vertex[sites], x, len(mesh)) for x in columns(costs).T])


def _top_squares(found: Polynomials, order: int, unit: float) -> Array:
    """Return ``Σₐ ∇gₐ ∇gₐᵀ`` ``(s, k, k)`` for the derivatives ``gₐ`` of one less than the top order."""
    d, _, count = found.frames.shape
    forms = list(combinations_with_replacement(range(d), order))
    entries = [tuple(sorted(axes)) for axes in product(range(d), repeat=order)]
    factors = np.array([prod(factorial(x.count(a)) for a in range(d)) for x in entries]) / unit
    top = found.terms[[forms.index(x) - len(forms) for x in entries]] * factors[:, None, None]
    for _ in range(order):  # each index in turn goes from the patch's coordinates to space
        top = np.einsum("arn,akn->rkn", top.reshape(d, -1, count), found.frames)
    return np.einsum("rin,rjn->nij", top, top.conj()).real
