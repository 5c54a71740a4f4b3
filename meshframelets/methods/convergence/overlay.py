"""The solutions on all meshes, measured against the finest one in each of its cells."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns
from ...mesh.atlas import Atlas, Located
from ...mesh.fields import Field
from ...mesh.locating import locate
from ..comparison.function import Function


class Overlay(NamedTuple):
    """The differences ``dᵢ = uᵢ − uᵢ₊₁`` of ``k + 1`` solutions, on the finest one's ``m`` cells.

    Attributes
    ----------
    means : (k, m, c) array
        The mean of each difference over each cell, as real components.
    products : (k, k, m) array
        ``∫ dᵢ·dⱼ`` over each cell.
    sizes : (m,) array
        The area or volume of the part of each cell in which all solutions are defined.
    """

    means: Array
    products: Array
    sizes: Array


def overlay(fields: Sequence[Field], norm: str) -> Overlay:
    finest, k = fields[-1], len(fields) - 1
    functions, m = [Function(field) for field in fields], len(finest.elements)
    means, products, sizes = None, np.zeros((k, k, m)), np.zeros(m)
    for at, weights in Atlas.of(finest.elements).quadrature(max(*(f.degree for f in fields), 1)):
        places = [*(locate(field.elements, at.points) for field in fields[:-1]), at]
        d = -np.diff([_measured(f, x, norm) for f, x in zip(functions, places, strict=True)], axis=0)
        known = np.isfinite(d).all(axis=(0, 2))
        d[:, ~known], weights = 0, weights * known
        if means is None:
            means = np.zeros((k, m, d.shape[2]))
        starts = np.flatnonzero(np.diff(at.cells, prepend=-1))
        cells = at.cells[starts]
        sizes[cells] += np.add.reduceat(weights, starts)
        means[:, cells] += np.add.reduceat(d * weights[:, None], starts, axis=1)
        products[..., cells] += np.add.reduceat(np.einsum("inc,jnc->ijn", d, d) * weights, starts, axis=2)
    means /= np.where(sizes > 0, sizes, np.inf)[:, None]
    return Overlay(means, products, sizes)


def _measured(function: Function, at: Located, norm: str) -> Array:
    values = function.values(at) if norm == "l2" else function.gradients(at)
    return np.ascontiguousarray(columns(values)).view(float)
