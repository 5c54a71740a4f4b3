"""The solutions of a study, measured against each other in the cells of the finest mesh."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...arrays import Array, columns
from ...mesh.atlas import Atlas, Located
from ...mesh.fields import Field
from ...mesh.locating import locate
from ...mesh.rows import from_pairs
from ..comparison.function import Function
from ..indicators.norms import axes_of

_POINTS = 2**16  # at a time, so that the gradients of a tensor on several meshes stay small
_MANY_CHARTS = 12  # the simplices of such polyhedra sample them well enough by their middles
# The coarser solutions have kinks inside the cells. On two regular grids, Gauss points miss them in
# the same way everywhere, so the rule is raised, by so many degrees and up to so many points.
_RICHER, _CHEAP = 4, 400_000


class Overlay:
    """The differences of one field's ``k`` solutions in a norm, on the finest one's ``m`` cells.

    Cell means are judged as the means that they are. Their difference is averaged over each cell of
    the coarser of two meshes, so that what lies between the values does not count as error.

    Attributes
    ----------
    fields : sequence of Field
        From coarse to fine.
    squares : (k, k, m) array
        For ``i < j``, the square of the norm of ``uᵢ − uⱼ`` over each cell.
    change : (m, c) array
        Each cell's mean of the last difference, or of its gradient or strain, in real components.
    widths : (k, m) array
        Each cell's mean logarithm of the width of each mesh's cells there.
    sizes : (m,) array
        The area or volume of the part of each cell in which all solutions have values.
    size, spread : float
        The finest solution's norm; and the same without its mean, where that is L².
    """

    def __init__(self, fields: Sequence[Field], norm: str) -> None:
        k, m = len(fields), len(fields[-1].elements)
        self.fields, self.norm, self._functions = fields, norm, [Function(f) for f in fields]
        self.squares, self.widths, self.sizes = np.zeros((k, k, m)), np.zeros((k, m)), np.zeros(m)
        self.change = self._offset = np.zeros(0)
        self._moments: list[Any] = [0, 0]
        self._logs = [np.log(f.elements.sizes.clip(1e-300)) / f.elements.dimension for f in fields]
        # Of cell means: what each of their cells shares with the finest's, and integrals over them.
        self._shared: dict[int, Any] = {}
        self._integrals: dict[tuple[int, int], Array] = {}

    @staticmethod
    def of(studies: Sequence[Sequence[Field]], norm: str) -> list["Overlay"]:
        """Return those of several fields on the same meshes, in which each point is sought once."""
        overlays = [Overlay(fields, norm) for fields in studies]
        *coarser, finest = (field.elements for field in studies[0])
        atlas, degree = Atlas.of(finest), max(f.degree for fields in studies for f in fields)
        for at, weights in atlas.quadrature(_rule(atlas, degree, len(finest)), _POINTS):
            places = [*(locate(elements, at.points, tight=True) for elements in coarser), at]
            for overlay in overlays:
                overlay._add(places, weights)
        for overlay in overlays:
            overlay._finish()
        return overlays

    def _add(self, places: Sequence[Located], weights: Array) -> None:
        at, m = places[-1], len(self.sizes)
        pairs = zip(self._functions, places, strict=True)
        u = np.array([_measured(function, x, self.norm) for function, x in pairs])
        known = np.isfinite(u).all(axis=(0, 2))
        if not len(self._offset) and known.any():
            self._offset = u[-1, known.argmax()]  # so that a large constant rounds nothing
        u, weights = np.where(known[:, None], u, 0), weights * known
        if known.any():
            own = u[-1] - self._offset
            self._moments = [x + weights @ own**n for n, x in enumerate(self._moments, 1)]
        cells, rows = np.unique(at.cells, return_inverse=True)
        points = np.arange(len(weights))
        into = from_pairs(weights, rows, points, (len(cells), len(points)))
        self.change = self.change if len(self.change) else np.zeros((m, u.shape[2]))
        self.change[cells] += into @ (u[-2] - u[-1])
        self.sizes[cells] += into @ np.ones(len(points))
        for i, there in enumerate(places):
            self.widths[i, cells] += into @ self._logs[i][there.cells]
        for i, j in combinations(range(len(u)), 2):
            field, d = self.fields[i], u[i] - u[j]
            if field.degree or not field.means or self.norm != "l2":
                self.squares[i, j, cells] += into @ np.einsum("nc,nc->n", d, d)
                continue
            own, count = places[i].cells.clip(0), len(field.elements)
            integrals = from_pairs(weights, own, points, (count, len(points))) @ d
            self._integrals[i, j] = self._integrals.get((i, j), 0) + integrals
            if j == i + 1:
                shared = from_pairs(weights, own, at.cells, (count, m))
                self._shared[i] = self._shared.get(i, 0) + shared

    def _finish(self) -> None:
        for (i, j), integrals in self._integrals.items():
            means = integrals / _divisors(self._shared[i] @ np.ones(len(self.sizes)))[:, None]
            self.squares[i, j] = self._shared[i].T @ np.einsum("nc,nc->n", means, means)
        self.squares, self.sizes = self.squares.clip(0), self.sizes.clip(0)
        self.change /= _divisors(self.sizes)[:, None]
        self.widths /= _divisors(self.sizes)
        (first, second), volume = self._moments, self.sizes.sum() or np.inf
        spread = max(float(np.sum(second - first**2 / volume)), 0)
        mean = np.sum((first / volume + self._offset) ** 2) * self.sizes.sum()
        self.size = float(np.sqrt(spread + mean))
        self.spread = spread**0.5 if self.norm == "l2" else self.size
        del self._functions, self._shared, self._integrals, self._logs


def _rule(atlas: Atlas, degree: int, cells: int) -> int:
    """Return the degree for `Atlas.quadrature`."""
    if len(atlas.cells) >= _MANY_CHARTS * cells:
        return degree
    degree, regular = max(degree, 1), any(len(b.cell.factors) > 1 for b in atlas.blocks)
    for richer in range(degree + (_RICHER if regular else 1), degree, -1):
        points = sum(len(b.cells) * len(atlas.rule(b, 2 * richer).weights) for b in atlas.blocks)
        if points <= _CHEAP:
            return richer
    return degree


def _divisors(sizes: Array) -> Array:
    return np.where(sizes > 0, sizes, np.inf)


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
