"""How a field's error depends on the cells' size and shape, and the metric that equidistributes it.

In ``d`` dimensions, a cell of spread ``S`` is taken to have the mean squared error
``(tr(H·S) / d)^rate``. The tensor ``H`` has its axes from `directions`, and the magnitude with which
the present cells have their estimated errors. The best mesh has the same error in every cell.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, columns, doubled, undefined_rows
from ...mesh.fields import Field
from ...mesh.rows import per_entry
from ...mesh.singular import Singular
from .directions import directions
from .skeleton import Skeleton
from .tensors import from_axes, intersection

# Of the greatest cost; it keeps tensors positive where a field has no error.
_MIN_COST_SHARE = 1e-12
# A field is singular where cells have this many times the squared error, for their size, of those
# in so many rings around them. On L-shapes, smooth fields reach 5, and singular ones start at 11.
_PEAK, _RINGS = 6.0, 3


@dataclass(frozen=True)
class ErrorModel:
    """One field's model at the vertices, in one step or in several.

    Attributes
    ----------
    rate : int
        The error falls like the size to this power.
    metric : (n, k, k) array
        With it, each cell would have a squared error of about 1. For plain sizes ``k`` is 1.
    cost : (n, space, space) array
        ``H``, in the step that needs the most cells.
    need : float
        In proportion to that number of cells.
    range : float
        The widest range of the field's values.
    error : float
        The greatest estimate on the present mesh.
    troubled : float
        The greatest estimate in its troubled or singular cells, whose error does not fall at `rate`.
    """

    rate: int
    metric: Array
    cost: Array
    need: float
    range: float
    error: float
    troubled: float = 0.0

    def intersected(self, other: "ErrorModel") -> "ErrorModel":
        """Return the model that serves two steps on the same vertices."""
        return replace(
            self if self.need >= other.need else other,
            metric=intersection(self.metric, other.metric),
            range=max(self.range, other.range),
            error=max(self.error, other.error),
            troubled=max(self.troubled, other.troubled),
        )

    def transferred(self, source: Skeleton, target: Skeleton) -> "ErrorModel":
        """Return it on another mesh, whose vertices each take the finest of those nearest them."""
        from scipy.spatial import cKDTree

        taken = cKDTree(source.points).query(target.points)[1]
        owner = cKDTree(target.points).query(source.points)[1]
        fineness = np.trace(self.metric, axis1=1, axis2=2)
        order = np.argsort(-fineness)
        owners, first = np.unique(owner[order], return_index=True)
        finest = order[first]
        taken[owners] = np.where(fineness[finest] > fineness[taken[owners]], finest, taken[owners])
        return replace(self, metric=self.metric[taken], cost=self.cost[taken])


def error_model(
    field: Field,
    degree: int,
    errors: Array,
    regions: Array | None,
    norm_order: int,
    mesh: Skeleton,
    aspect: float,
) -> ErrorModel:
    """Fit ``H`` to a field's estimated errors, and return it with the metric that equidistributes them.

    With the rate ``r = max(degree + 1 − norm_order, 1)``, plain sizes have the metric
    ``(tr H/d)^(2r/(2r + d))``. Freely stretched cells have ``det(H)^(−1/(2r + d))·H``, which for linear
    cells in L² has the form of the optimal metric of Loseille and Alauzet (2011).

    Parameters
    ----------
    field : Field
    degree : int
        The one that the field has, which its cells may exceed.
    errors : (m,) array
        NaN where the field is undefined or does not count, and not all 0.
    regions : (m,) int array or None
    norm_order : int
        The number of derivatives that their norm takes.
    mesh : Skeleton
    aspect : float
        How far cells may be stretched.
    """
    d, rate = mesh.dimension, max(degree + 1 - norm_order, 1)
    sizes = mesh.elements.sizes
    valid, errors = np.isfinite(errors) & (sizes > 0), np.nan_to_num(errors)
    costs, axes = directions(field, degree, mesh, valid, regions, norm_order)
    shape = from_axes(costs, axes)
    spread = np.einsum("nij,nij->n", shape, mesh.spreads) / d
    height = mesh.means(errors**2 / np.where(valid, sizes, 1), valid) ** (1 / rate)
    height /= np.where(spread > 0, spread, np.inf)
    height = np.maximum(height, _MIN_COST_SHARE * height.max())

    allowed = np.maximum(costs, aspect**-2)
    mean = allowed.prod(axis=1) ** (1 / d)
    # The mean eigenvalue at which the mean squared error times the cell's volume is 1.
    level = (height * mean * (costs / allowed).mean(axis=1)) ** (rate / (rate + d / 2))
    if aspect == 1:
        metric = level[:, None, None]
    else:  # across a surface, the size is the mean of those along it
        stretch = from_axes(allowed / mean[:, None] - 1, axes) + np.eye(mesh.space)
        metric = level[:, None, None] * stretch
    need = float(mesh.shares() @ level ** (d / 2))
    cost = height[:, None, None] * shape
    return ErrorModel(rate, metric, cost, need, _range(field), float(np.linalg.norm(errors)))


def peaked(singular: Singular, errors: Array, rate: int, mesh: Skeleton) -> Array:
    """Return which cells ``(m,)`` touch a singular place at which the field is singular too.

    A smooth field has about the same ``H`` there as in the rings of cells around.
    """
    sizes, corners = mesh.elements.sizes, mesh.elements.corners
    place = singular.place
    if not singular.places:
        return place >= 0
    valid = np.isfinite(errors) & (sizes > 0)
    near = place
    for _ in range(_RINGS):
        at, reached = np.full(corners.shape[1], -1, place.dtype), corners[near >= 0]
        np.maximum.at(at, reached.indices, per_entry(reached, near[near >= 0]))
        near = np.where(
            near < 0, np.maximum.reduceat(at[corners.indices], corners.indptr[:-1]), near
        )
    means = []
    for cells in valid & (place >= 0), valid & (place < 0) & (near >= 0):
        squares = (
            errors[cells] ** 2,
            (sizes[cells] / sizes.max()) ** (1 + 2 * rate / mesh.dimension),
        )
        found, smooth = (np.bincount(near[cells], x, len(singular.places)) for x in squares)
        means.append(found / np.where(smooth > 0, smooth, np.inf))
    return np.append(means[0] > _PEAK * means[1], False)[place]


def _range(field: Field) -> float:
    """Return about the greatest distance between two of a field's values; for a scalar, exactly."""
    values = doubled(columns(field.values)[~undefined_rows(field.values)])
    end = values[np.linalg.norm(values - values.mean(axis=0), axis=1).argmax()]
    return float(np.linalg.norm(values - end, axis=1).max())
