"""The solutions of a study, measured against each other in the cells of the finest mesh."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, columns
from ...mesh.atlas import Atlas, Located
from ...mesh.fields import Field
from ...mesh.locating import locate
from ...mesh.rows import from_pairs
from ..comparison.function import Function
from ..indicators.norms import axes_of


class Overlay(NamedTuple):
    """The differences of ``k`` solutions in one norm, on the finest one's ``m`` cells.

    Attributes
    ----------
    squares : (k, k, m) array
        For ``i < j``, the square of the norm of ``uᵢ − uⱼ`` over each cell.
    means : (k, m, c) array
        Each cell's mean of ``uᵢ − uₖ``, or of its gradient or strain, in real components.
    widths : (k, m) array
        Each cell's mean logarithm of the width of each mesh's cells there.
    sizes : (m,) array
        The area or volume of the part of each cell in which all solutions have values.
    """

    squares: Array
    means: Array
    widths: Array
    sizes: Array


def overlay(fields: Sequence[Field], norm: str) -> Overlay:
    """Integrate the differences of one field on several meshes, from coarse to fine.

    Cell values are judged as the means that they are: their difference is averaged over each cell
    of the coarser of two meshes, so that what lies between the values does not count as error.
    """
    finest, k = fields[-1], len(fields)
    functions, m = [Function(field) for field in fields], len(finest.elements)
    pairs = np.transpose(np.triu_indices(k, 1)).tolist()
    averaged = [not field.degree and norm == "l2" for field in fields]
    squares, sizes, sums = np.zeros((k, k, m)), np.zeros(m), None
    shared, integrals, widths = [0] * k, {}, np.zeros((k, m))
    logs = [np.log(f.elements.sizes.clip(1e-300)) / f.elements.dimension for f in fields]
    for at, weights in Atlas.of(finest.elements).quadrature(max(*(f.degree for f in fields), 1)):
        places = [*(locate(field.elements, at.points) for field in fields[:-1]), at]
        u = np.array([_measured(f, x, norm) for f, x in zip(functions, places, strict=True)])
        known = np.isfinite(u).all(axis=(0, 2))
        u, weights = np.where(known[:, None], u - u[-1], 0), weights * known
        starts = np.flatnonzero(np.diff(at.cells, prepend=-1))
        cells = at.cells[starts]
        sums = np.zeros((k, m, u.shape[2])) if sums is None else sums
        sums[:, cells] += np.add.reduceat(u * weights[:, None], starts, axis=1)
        sizes[cells] += np.add.reduceat(weights, starts)
        there = np.array([own[x.cells] for own, x in zip(logs, places, strict=True)])
        widths[:, cells] += np.add.reduceat(there * weights, starts, axis=1)
        for i, j in pairs:
            d = u[i] - u[j]
            if not averaged[i]:
                squares[i, j, cells] += np.add.reduceat(weights * (d * d).sum(axis=1), starts)
                continue
            own, count = places[i].cells.clip(0), len(fields[i].elements)
            into = from_pairs(weights, own, np.arange(len(d)), (count, len(d)))
            integrals[i, j] = integrals.get((i, j), 0) + into @ d
            if j == k - 1:
                shared[i] += from_pairs(weights, own, at.cells, (count, m))
    for (i, j), integral in integrals.items():
        volumes = shared[i] @ np.ones(m)
        means = integral / np.where(volumes > 0, volumes, np.inf)[:, None]
        squares[i, j] = shared[i].T @ (means * means).sum(axis=1)
    divisors = np.where(sizes > 0, sizes, np.inf)
    return Overlay(squares.clip(0), sums / divisors[:, None], widths / divisors, sizes)


def _measured(function: Function, at: Located, norm: str) -> Array:
    """Return what a norm integrates the square of, as real columns ``(n, c)``."""
    if norm == "l2":
        values = function.values(at)
    else:
        values, axes = function.gradients(at), axes_of(function.field.elements)
        values = values[..., axes]
        if norm == "strain":
            values = values[:, axes] if values.shape[1] == 3 else values
            values = (values + values.swapaxes(1, 2)) / 2
    return np.ascontiguousarray(columns(values)).view(float)
