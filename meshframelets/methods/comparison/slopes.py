"""The gradients of a cell field, by least squares on each cell's neighbours."""

from copy import copy
from typing import Any

import numpy as np

from ...arrays import Array, offsets_of, ragged_range, undefined_rows
from ...errors import collecting
from ...mesh.atlas import Atlas
from ...mesh.elements import Elements
from ...mesh.geometry import cross, dot
from ...mesh.linalg import matvec, pseudo_inverse
from ...mesh.margin import best_of
from ...mesh.rows import diagonal, from_rows, per_entry, row_sums, with_entries

# The centres of one layer of cells have no slope across it. A direction counts where their
# variance along it is over this share of the cell's own.
_MIN_SPREAD = 1e-3
# A fit spans a jump if it leaves this share of the changes unexplained, and a neighbour's slope
# fits so many times better. In a resolved field, all fits are about as good as their neighbours'.
_UNEXPLAINED, _BETTER = 0.15, 8
# A corner's cell needs up to so many rings of neighbours, and a jump spoils as many.
_RINGS = 3


def slopes(elements: Elements, values: Array) -> Array:
    """Return the gradients ``(m, c, 3)`` of cell means ``(m, c)``; 0 in a cell that has a NaN.

    They are exact for a linear field, in every cell. Beside a jump, a cell takes the slope of the
    neighbour that predicts its value best, as ENO schemes choose the smoothest stencil.
    """
    defined = ~undefined_rows(values)
    return _fit(elements, defined).all(np.where(defined[:, None], values, 0))


class LocalSlopes:
    """Gives the `slopes` of a few cells, from finite values ``(k, c)`` on the `cells` around them.

    The result has a row for each of these, of which only those of the few are right.
    """

    def __init__(self, elements: Elements, few: Array) -> None:
        self.cells, self._fit = _fit(elements, np.ones(len(elements), bool)).around(few)

    def __call__(self, values: Array) -> Array:
        return self._fit.all(values)


def _fit(elements: Elements, defined: Array) -> "_Fit":
    return elements.cache.get(_Fit, lambda: _Fit(elements, defined), defined, keep=2)


class _Fit:
    """What the fits on the defined cells of a mesh share. The weights are ``1/distance²``."""

    def __init__(self, elements: Elements, defined: Array) -> None:
        with collecting():  # a welded crack is a jump like any other
            links, d = elements.adjacency, elements.dimension
        links = _rows(_rows(links, defined).T.tocsr(), defined)
        near = links
        for ring in range(1, _RINGS):
            if (few := np.diff(links.indptr) <= d + ring - 1).any():
                links = (links + _rows(links, few) @ near).tocsr()
                links.data[links.indices == per_entry(links, np.arange(len(few)))] = False
                links.eliminate_zeros()
        self._links, (centres, spreads) = links, elements.moments()
        offsets = np.array([x[links.indices] - per_entry(links, x) for x in centres.T])
        if d == 2 and np.ptp(centres[:, 2]):
            normals = np.array([per_entry(links, x) for x in _normals(elements)])
            offsets -= normals * dot(normals, offsets)
        squares = dot(offsets, offsets)
        self._offsets, self._weights = offsets, 1 / np.where(squares > 0, squares, np.inf)
        self._total = self._summed(1.0)
        gram = np.array([[self._summed(a * b) for a in offsets] for b in offsets])
        self._inverse = pseudo_inverse(gram, _MIN_SPREAD * self._total * spreads.transpose(1, 2, 0))

    def _summed(self, entries: Array | float) -> Array:
        return row_sums(with_entries(self._links, self._weights * entries))

    def around(self, few: Array) -> tuple[Array, "_Fit"]:
        """Return the cells on which the slopes of a few depend, and the fit on those alone."""
        links, cells = self._links, np.unique(few)
        for _ in range(_RINGS + 1):  # a slope is handed on so many times, and has its own ring
            inner, cells = cells, np.union1d(cells, links[cells].indices)
        sizes = np.diff(links.indptr)[cells] * np.isin(cells, inner)
        entries, part = ragged_range(links.indptr[cells], sizes), copy(self)
        others = np.searchsorted(cells, links.indices[entries])
        part._links = from_rows(links.data[entries], others, offsets_of(sizes), len(cells))
        part._offsets, part._weights = self._offsets[:, entries], self._weights[entries]
        part._inverse = self._inverse[..., cells]
        return cells, part

    def all(self, values: Array) -> Array:
        """Return the gradients ``(m, c, 3)`` of finite values ``(m, c)``."""
        if values.dtype.kind == "c":
            return self.all(values.real) + 1j * self.all(values.imag)
        return np.stack([self.slopes(u).T for u in values.T], axis=1)

    def slopes(self, u: Array) -> Array:
        """Return the gradients ``(3, m)`` of finite values."""
        # A power of two rounds nothing, so a slope has the same bits whatever lies far from it.
        scale = np.ldexp(0.5, np.frexp(np.abs(u).max(initial=0))[1])
        links, offsets = self._links, self._offsets
        changes = (u[links.indices] - per_entry(links, u)) / scale
        moments = np.array([self._summed(d * changes) for d in offsets])
        result = matvec(self._inverse, moments)
        # Unweighted, as the values across a thin cell differ little however steep they are.
        cells = per_entry(links, np.arange(len(u)))
        counts = np.maximum(np.diff(links.indptr), 1)
        left = changes - dot(result[:, cells], offsets)
        misfits = np.sqrt(np.bincount(cells, left**2, len(u)) / counts)
        rough = misfits > _UNEXPLAINED * np.sqrt(np.bincount(cells, changes**2, len(u)) / counts)
        for _ in range(_RINGS):
            own = np.flatnonzero(rough[cells])
            others = links.indices[own]
            offered = misfits[others] + np.abs(
                changes[own] - dot(result[:, others], offsets[:, own])
            )
            best = best_of(cells[own], -offered)
            best = best[_BETTER * offered[best] < misfits[cells[own[best]]]]
            takers = cells[own[best]]
            result[:, takers], misfits[takers] = result[:, others[best]], offered[best]
            rough[takers] = False
        return result * scale


def _rows(links: Any, kept: Array) -> Any:
    """Return a boolean matrix with only some of its rows filled."""
    if kept.all():
        return links
    result = (diagonal(kept * 1.0) @ links).astype(bool).tocsr()
    result.eliminate_zeros()
    return result


def _normals(elements: Elements) -> Array:
    """Return the unit normals ``(3, m)`` of a surface's cells."""
    atlas, normals = Atlas.of(elements), np.zeros((3, len(elements)))
    charts = np.arange(len(atlas.cells))
    normals[:, atlas.cells] = cross(
        *atlas.tangents(atlas.points, charts, np.full((len(charts), 2), 0.4))
    )
    if elements.polytopes:
        normals[:, elements.polytopes.cells] = elements.polytopes.normals.T
    return normals / np.maximum(np.sqrt(dot(normals, normals)), np.finfo(float).tiny)
