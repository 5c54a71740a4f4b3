"""The maps from reference cells that cover a mesh, and places given by them."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, columns, offsets_of
from ..chunks import for_chunks
from ..core.basis import gradients, vandermonde
from ..core.cell import SIMPLICES
from ..core.quadrature import gauss
from .blocks import Block
from .elements import Elements
from .geometry import inverse_jacobian
from .kinds import CODES, Kind, kind_of


class Located(NamedTuple):
    """Places in a mesh.

    Attributes
    ----------
    points : (n, 3) array
    cells, charts : (n,) int arrays
        The element that each lies in, and its chart in the `Atlas`; both are −1 outside the mesh.
    xi : (n, dimension) array
        The reference coordinates, which lie a little outside where a cell is extended.
    """

    points: Array
    cells: Array
    charts: Array
    xi: Array

    def take(self, rows: Array | slice) -> "Located":
        """Return some of them."""
        return Located(*(x[rows] for x in self))


class Atlas:
    """One *chart* for each cell with a reference cell, and one for each of the polytopes' simplices.

    Attributes
    ----------
    dimension : int
    points : (n, 3) array
        The elements' points, and after them the polytopes' centres.
    blocks : list of Block
        The charts are numbered through them in order.
    starts : (blocks + 1,) int array
    cells : (charts,) int array
        Each chart's element.
    """

    def __init__(self, elements: Elements) -> None:
        self.dimension, self._polytopes = elements.dimension, elements.polytopes
        self.blocks, self.points = list(elements.blocks), self.extended(elements.grid.points)
        if polytopes := self._polytopes:
            kind = kind_of(CODES[SIMPLICES[self.dimension]][0], self.dimension + 1)
            assert isinstance(kind, Kind)
            self.blocks.append(Block(kind, polytopes.owner, polytopes.simplices))
        self.starts = offsets_of(np.array([len(block.cells) for block in self.blocks]))
        self.cells = np.concatenate([block.cells for block in self.blocks])

    @staticmethod
    def of(elements: Elements) -> "Atlas":
        """Return that of some elements, which keep it."""
        return elements.cache.get(Atlas, lambda: Atlas(elements))

    def extended(self, values: Array) -> Array:
        """Return values on the elements' points on `points`."""
        return self._polytopes.with_virtual(values) if self._polytopes else values

    def each(self, work: Callable[[Block, Array, Array], object], charts: Array) -> None:
        """Call ``work(block, rows, which)`` in chunks: ``charts[which]`` are those rows of the block."""

        def chunk(block: Block, start: int, which: Array, part: slice) -> None:
            work(block, charts[which[part]] - start, which[part])

        for block, start, stop in zip(self.blocks, self.starts, self.starts[1:], strict=False):
            which = np.flatnonzero((charts >= start) & (charts < stop))
            for_chunks(partial(chunk, block, start, which), len(which), block.size)

    def values(self, nodal: Array, charts: Array, xi: Array) -> Array:
        """Return values ``(points, c)`` on `points` at places ``(n, c)``; NaN where a chart is −1."""
        result = np.full((len(charts), nodal.shape[1]), np.nan, np.result_type(nodal, float))

        def work(block: Block, rows: Array, which: Array) -> None:
            modes = vandermonde(block.cell, block.degree, xi[which])
            result[which] = np.einsum("nck,nk->nc", block.spectrum(nodal, rows), modes)

        self.each(work, charts)
        return result

    def tangents(self, nodal: Array, charts: Array, xi: Array) -> Array:
        """Return the derivatives ``(dimension, c, n)`` of `values` along the reference axes."""
        shape = self.dimension, nodal.shape[1], len(charts)
        result = np.full(shape, np.nan, np.result_type(nodal, float))

        def work(block: Block, rows: Array, which: Array) -> None:
            modes = gradients(block.cell, block.degree, xi[which])
            result[..., which] = np.einsum("nck,ank->acn", block.spectrum(nodal, rows), modes)

        self.each(work, charts)
        return result

    def gradients(self, nodal: Array, charts: Array, xi: Array) -> Array:
        """Return the gradients ``(n, c, 3)`` of `values`; on a surface, those along it."""
        dual = inverse_jacobian(self.tangents(self.points, charts, xi))[0]
        return np.einsum("acn,ain->nci", self.tangents(nodal, charts, xi), dual)

    def quadrature(self, degree: int, most: int = 2**18) -> Iterator[tuple[Located, Array]]:
        """Yield Gauss points and their weights, which integrate the square of a polynomial of a degree.

        They come chart by chart, about `most` at a time. A weight is negative in the part of a
        non-convex polytope's simplex that lies outside it.
        """
        for block, start in zip(self.blocks, self.starts, strict=False):
            rule = gauss(block.cell, degree + 1)
            count, shapes = len(rule.weights), vandermonde(block.cell, block.degree, rule.points)
            fanned = self._polytopes if block is self.blocks[-1] else None
            volumes, step = fanned.volumes if fanned else None, max(most // count, 1)
            for first in range(0, len(block.cells), step):
                rows = np.arange(first, min(first + step, len(block.cells)))
                x = np.einsum("mck,qk->mqc", block.spectrum(columns(self.points), rows), shapes)
                if volumes is None:
                    sizes = block.local_sizes(self.points, rows, rule).T
                else:
                    sizes = volumes[rows, None]
                charts, xi = np.repeat(start + rows, count), np.tile(rule.points, (len(rows), 1))
                at = Located(x.reshape(-1, 3), self.cells[charts], charts, xi)
                yield at, (sizes * rule.weights).ravel()
