"""The solutions of a study, measured against each other in the cells of the finest mesh."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ...arrays import Array, columns, squared
from ...mesh.atlas import Atlas, Located
from ...mesh.elements import Elements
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
        # By each mesh of cell means: what its cells share with the finest's, and their integrals.
        self._shared: dict[int, Any] = {
            i: 0 for i, f in enumerate(fields[:-1]) if not f.degree and f.means and norm == "l2"
        }
        self._integrals: dict[int, Any] = dict(self._shared)
        self._volumes: dict[int, Any] = dict(self._shared)

    @staticmethod
    def of(studies: Sequence[Sequence[Field]], norm: str) -> list["Overlay"]:
        """Return those of several fields on the same meshes, in which each point is sought once."""
        overlays = [Overlay(fields, norm) for fields in studies]
        meshes = [field.elements for field in studies[0]]
        degree = max(field.degree for fields in studies for field in fields)
        for places, weights in _points(meshes[-1], meshes, degree):
            for overlay in overlays:
                overlay._add(places, weights)
        # The finest mesh's points would cover a coarse cell unevenly, and so spoil its mean.
        for i in sorted({i for overlay in overlays for i in overlay._shared}):
            for places, weights in _points(meshes[i], meshes[i:], 0):
                for overlay in (each for each in overlays if i in each._shared):
                    overlay._average(i, places, weights)
        for overlay in overlays:
            overlay._finish()
        return overlays

    def _measured(self, places: Sequence[Located]) -> Array:
        """Return ``(meshes, n, c)`` of the finest few solutions at their places."""
        pairs = zip(self._functions[-len(places) :], places, strict=True)
        return np.array([_measured(function, x, self.norm) for function, x in pairs])

    def _add(self, places: Sequence[Located], weights: Array) -> None:
        at, m, u = places[-1], len(self.sizes), self._measured(places)
        known = np.isfinite(u).min(axis=(0, 2))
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
            if i not in self._shared:
                self.squares[i, j, cells] += into @ squared(u[i] - u[j]).sum(axis=1)
        for i in self._shared:
            shape = len(self.fields[i].elements), m
            self._shared[i] += from_pairs(weights, places[i].cells.clip(0), at.cells, shape)

    def _average(self, i: int, places: Sequence[Located], weights: Array) -> None:
        u = self._measured(places)
        known, count = np.isfinite(u).min(axis=(0, 2)), len(self.fields[i].elements)
        u, points = np.where(known[:, None], u, 0), np.arange(len(weights))
        into = from_pairs(weights * known, places[0].cells, points, (count, len(points)))
        self._integrals[i] += np.array([into @ (u[0] - finer) for finer in u[1:]])
        self._volumes[i] += into @ np.ones(len(points))

    def _finish(self) -> None:
        for i, shared in self._shared.items():
            means = self._integrals[i] / _divisors(self._volumes[i])[:, None]
            self.squares[i, i + 1 :] = squared(means).sum(axis=2) @ shared
            if i == len(self.fields) - 2:
                self.change = shared.T @ means[0]
        self.squares, self.sizes = self.squares.clip(0), self.sizes.clip(0)
        self.change /= _divisors(self.sizes)[:, None]
        self.widths /= _divisors(self.sizes)
        (first, second), volume = self._moments, self.sizes.sum() or np.inf
        spread = max(float(np.sum(second - first**2 / volume)), 0)
        mean = np.sum((first / volume + self._offset) ** 2) * self.sizes.sum()
        self.size = float(np.sqrt(spread + mean))
        self.spread = spread**0.5 if self.norm == "l2" else self.size
        del self._functions, self._shared, self._integrals, self._volumes, self._logs


def _points(
    own: Elements, meshes: Sequence[Elements], degree: int
) -> Iterator[tuple[list[Located], Array]]:
    """Yield one mesh's Gauss points as places in each of some meshes, and their weights."""
    atlas = Atlas.of(own)
    for at, weights in atlas.quadrature(_rule(atlas, degree, len(own)), _POINTS):
        yield [at if x is own else locate(x, at.points, tight=True) for x in meshes], weights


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
