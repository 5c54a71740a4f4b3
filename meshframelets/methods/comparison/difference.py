"""The difference of two fields on any two meshes."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns, doubled, squared
from ...mesh.atlas import Atlas
from ...mesh.fields import Field
from ...mesh.locating import locate
from .function import Function


class Difference(NamedTuple):
    """``b − a``.

    Attributes
    ----------
    values : array
        Like ``b.values``: at b's points, or the means over its cells. NaN outside a's mesh.
    l2, gradient : float
        The L² norms of the difference and of its gradient, where both fields are defined.
    largest : float
        The largest difference in any component.
    where : (3,) array
    outside : float
        The share of b's area or volume that lies outside a's mesh.
    uncovered : float
        The share of a's that lies outside b's.
    new_undefined : int
        How many of b's values are NaN or infinite where a has a value.
    """

    values: Array
    l2: float
    gradient: float
    largest: float
    where: Array
    outside: float
    uncovered: float
    new_undefined: int


def difference(a: Field, b: Field) -> Difference:
    """Return the difference of two fields with equally many components, in one dimension."""
    f, g, own = Function(a), Function(b), doubled(columns(b.values))
    squares, sums, inside = np.zeros(2), np.zeros(own.shape, own.dtype), 0.0
    for at, weights in Atlas.of(b.elements).quadrature(max(a.degree, b.degree, 1)):
        there = locate(a.elements, at.points)
        inside += weights @ (there.cells >= 0)
        parts = g.values(at) - f.values(there), g.gradients(at) - f.gradients(there)
        squares += [np.nansum(weights * squared(columns(x)).sum(axis=1)) for x in parts]
        if not b.degree:
            np.add.at(sums, at.cells, weights[:, None] * parts[0])
    points = b.elements.grid.points if b.degree else b.elements.centroids
    values = own - f(points) if b.degree else sums / b.elements.sizes[:, None]
    sizes = np.nan_to_num(np.abs(values)).max(axis=1)
    return Difference(
        values.reshape(b.values.shape),
        float(np.sqrt(squares[0])),
        float(np.sqrt(squares[1])),
        float(sizes.max()),
        points[sizes.argmax()],
        max(1 - inside / b.elements.sizes.sum(), 0),
        max(1 - inside / a.elements.sizes.sum(), 0),
        int((~np.isfinite(own) & np.isfinite(f(points))).sum()),
    )
