"""A field's mean and its values at points, followed across meshes."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, columns, doubled
from ...errors import note
from ...mesh.atlas import Atlas
from ...mesh.fields import Field
from ...mesh.layer import Layer
from ...text import place
from ..comparison.function import Function
from ..comparison.measures import Scalar
from ..indicators.rounding import precision
from ..probing.places import Points, find, outside
from .gci import Estimate, estimate

# A mean below this share of the mean magnitude is what an iterative solver leaves of a zero.
_CANCELLED = 1e-7


class Probe(Estimate):
    """The estimate for the value at a `point`, which has the coordinates that the user gave."""

    point: list[float]


def probes(
    fields: Sequence[Field],
    scalar: Scalar,
    points: Points,
    sizes: Sequence[float],
    formal: float,
    layers: Sequence[Layer | None] | None = None,
    labels: Sequence[str] | None = None,
) -> list[Probe]:
    """Return the estimates for one field's values at some points.

    Parameters
    ----------
    fields, sizes
        The field and the cell size on each mesh, from coarse to fine.
    points : sequence of (x, y, z) or (x, y)
    formal : float
        As for `estimate`.
    layers : optional
        Of each mesh that is one cell thick, its layer.
    labels : optional
        What messages call the meshes.
    """
    if not len(points):
        return []
    values, rounding = [], np.zeros(len(points))
    for i, field in enumerate(fields):
        label = labels[i] if labels else f"mesh {i + 1} of {len(fields)}"
        elements, function = field.elements, Function(field)
        at, extended, bounds = find(elements, points, layers[i] if layers else None)
        for point, cell, beyond in zip(points, at.cells, extended, strict=True):
            if cell < 0:
                raise outside(point, bounds, label)
            if beyond:
                note(
                    f"the point {place(point)} lies just outside {label}; extended its nearest cell"
                )
        own = function.values(at)
        values.append(scalar.of(own))
        # A zero is rounded as the values around it are.
        widths = elements.sizes[at.cells, None] ** (1 / elements.dimension)
        around = np.abs(own) + widths * np.abs(function.gradients(at)).sum(axis=2)
        rounding = np.fmax(rounding, precision(field.values) * around.max(axis=1))
    return [
        {"point": [float(x) for x in point], **estimate(own, sizes, formal, noise)}
        for point, own, noise in zip(
            points, np.transpose(values).tolist(), rounding.tolist(), strict=True
        )
    ]


def mean(
    fields: Sequence[Field], scalar: Scalar, sizes: Sequence[float], formal: float
) -> Estimate:
    """Return the estimate for ``∫ scalar dV / ∫ dV``, over where the field has values."""
    means, magnitudes, missing = np.transpose([_means(field, scalar) for field in fields]).tolist()
    scale, share = max(np.nan_to_num(magnitudes)), max(precision(x.values) for x in fields)
    if np.abs(means[-3:]).max() <= _CANCELLED * scale:
        share = max(share, _CANCELLED)
    found = estimate(means, sizes, formal, float(share * scale))
    if any(missing) and found["verdict"] != "undefined":
        found["remarks"].append("the mean is over the part that has values")
    return found


def _means(field: Field, scalar: Scalar) -> tuple[float, float, bool]:
    """Return the means of a measure and of its magnitude, and whether some values are missing."""

    def sums(values: Array, weights: Array) -> Array:
        with np.errstate(invalid="ignore"):  # of infinite values
            u = scalar.of(values)
        known = np.isfinite(u)
        u, weights = u[known], weights[known]
        return np.array([weights @ u, weights @ np.abs(u), weights.sum(), (~known).sum()])

    elements = field.elements
    if field.degree:
        atlas, function = Atlas.of(elements), Function(field)
        # A linear function's mean is its value in the middle.
        linear = not scalar.name and all(block.is_linear_simplex for block in atlas.blocks)
        rules = atlas.quadrature(0 if linear else elements.degree)
        total = np.sum([sums(function.values(at), weights) for at, weights in rules], axis=0)
    else:
        total = sums(doubled(columns(field.values)), elements.sizes)
    volume = total[2] or np.nan
    return total[0] / volume, total[1] / volume, bool(total[3])
