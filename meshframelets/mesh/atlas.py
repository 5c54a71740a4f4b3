"""The maps from reference cells that cover a mesh, and places given by them."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array, doubled, offsets_of
from ..chunks import for_chunks
from ..core.cell import SIMPLICES
from ..core.nodes import equispaced
from ..core.quadrature import Rule, gauss
from .blocks import Block
from .elements import Elements
from .geometry import inverse_jacobian
from .jets import at_nodes, jet, regular_jet
from .kinds import CODES, Kind, kind_of
from .shapes import shape_functions

# Nodes that lie within this share of a cell's size of a straight cell's add nothing to a rule.
_STRAIGHT = 1e-11


class Located(NamedTuple):
    """Places in a mesh.

    Attributes
    ----------
    points : (n, 3) array
    cells, charts : (n,) int arrays
        The element that each lies in, and its chart in the `Atlas`; both are −1 outside the mesh.
    xi : (n, dimension) array
        The reference coordinates. Where a cell is extended they lie outside it, but no further than
        its polynomial can be trusted, and so may stop short of the point.
    gaps : (n,) array or None
        How far each lies from its cell: 0 inside, and infinite outside the mesh. None is all 0.
    """

    points: Array
    cells: Array
    charts: Array
    xi: Array
    gaps: Array | None = None

    @property
    def extended(self) -> Array:
        """Which lie beside the mesh, or off its surface, and have been given the nearest cell."""
        return (self.cells >= 0) & (self.gaps is not None and self.gaps > 0)

    def take(self, rows: Array | slice) -> "Located":
        """Return some of them."""
        gaps = None if self.gaps is None else self.gaps[rows]
        return Located(self.points[rows], self.cells[rows], self.charts[rows], self.xi[rows], gaps)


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
        self.blocks = list(elements.blocks)
        self.points = np.ascontiguousarray(self.extended(doubled(elements.grid.points)))
        if polytopes := self._polytopes:
            kind = kind_of(CODES[SIMPLICES[self.dimension]][0], self.dimension + 1)
            assert isinstance(kind, Kind)
            self.blocks.append(Block(kind, polytopes.owner, polytopes.simplices))
        self.starts = offsets_of(np.array([len(block.cells) for block in self.blocks]))
        first, *others = (block.cells for block in self.blocks)
        self.cells = np.concatenate([first, *others]) if others else first

    @staticmethod
    def of(elements: Elements) -> "Atlas":
        """Return that of some elements, which keep it."""
        return elements.cache.get(Atlas, lambda: Atlas(elements))

    def extended(self, values: Array) -> Array:
        """Return values on the elements' points on `points`."""
        return self._polytopes.with_virtual(values) if self._polytopes else values

    @cached_property
    def signs(self) -> Array | None:
        """−1 for the charts that a non-convex polytope subtracts, and else 1; None if all are 1."""
        if not self._polytopes or self._polytopes.determinants.min() >= 0:
            return None
        own = np.where(self._polytopes.determinants < 0, -1, 1)
        return np.r_[np.ones(self.starts[-2], np.int8), own.astype(np.int8)]

    def each(self, work: Callable[[Block, Array, Array], object], charts: Array) -> None:
        """Call ``work(block, rows, which)`` in chunks: ``charts[which]`` are those rows of the block."""

        def chunk(block: Block, start: int, which: Array, part: slice) -> None:
            work(block, charts.take(which[part]) - start, which[part])

        for block, start, stop in zip(self.blocks, self.starts, self.starts[1:], strict=False):
            which = np.flatnonzero((charts >= start) & (charts < stop))
            for_chunks(partial(chunk, block, start, which), len(which), block.size)

    def sweep(self, work: Callable[[Block, slice, slice], object], width: int = 1) -> None:
        """Call ``work(block, rows, charts)`` on all charts, in chunks."""

        def chunk(block: Block, start: int, part: slice) -> None:
            work(block, part, slice(start + part.start, start + part.stop))

        for block, start in zip(self.blocks, self.starts.tolist(), strict=False):
            for_chunks(partial(chunk, block, start), len(block.cells), width * block.size)

    def values(self, nodal: Array, charts: Array, xi: Array, degree: int | None = None) -> Array:
        """Return values ``(points, c)`` on `points` at places ``(n, c)``; NaN where a chart is −1.

        With a `degree`, the higher modes are left out.
        """
        result = np.full((len(charts), nodal.shape[1]), np.nan, np.result_type(nodal, float))

        def work(block: Block, rows: Array, which: Array) -> None:
            first, others = at_nodes(block, nodal, rows, degree)
            result[which] = (first + jet(block, others, xi.take(which, axis=0).T, 1)[0]).T

        self.each(work, charts)
        return result

    def tangents(self, nodal: Array, charts: Array, xi: Array) -> Array:
        """Return the derivatives ``(dimension, c, n)`` of `values` along the reference axes."""
        shape = self.dimension, nodal.shape[1], len(charts)
        result = np.full(shape, np.nan, np.result_type(nodal, float))

        def work(block: Block, rows: Array, which: Array) -> None:
            result[..., which] = jet(block, at_nodes(block, nodal, rows)[1], xi[which].T)[1:]

        self.each(work, charts)
        return result

    def jets(
        self, nodal: Array, charts: Array, xi: Array, degree: int | None = None
    ) -> tuple[Array, Array]:
        """Return `values`, and their gradients ``(n, c, 3)``; on a surface, those along it."""
        shape, dtype = (len(charts), nodal.shape[1]), np.result_type(nodal, float)
        values, gradients = np.full(shape, np.nan, dtype), np.full((*shape, 3), np.nan, dtype)

        def work(block: Block, rows: Array, which: Array) -> None:
            first, others = at_nodes(block, nodal, rows, degree)
            both = np.concatenate([at_nodes(block, self.points, rows)[1], others], axis=1)
            found, dual = regular_jet(block, both, xi.take(which, axis=0).T)
            values[which] = (first + found[0, 3:]).T
            gradients[which] = np.einsum("acn,ain->cin", found[1:, 3:], dual).transpose(2, 0, 1)

        self.each(work, charts)
        return values, gradients

    def placed(self, charts: Array, xi: Array) -> tuple[Located, Array]:
        """Return some places, and the size that each one's chart would have if all were as there.

        It is negative for a chart that its polytope subtracts.
        """
        points, sizes = np.empty((len(charts), 3)), np.empty(len(charts))

        def work(block: Block, rows: Array, which: Array) -> None:
            first, others = at_nodes(block, self.points, rows)
            found = jet(block, others, xi.take(which, axis=0).T)
            points[which] = (first + found[0]).T
            if self.is_fan(block):
                sizes[which] = self.fan_sizes[rows]
            else:
                sizes[which] = inverse_jacobian(found[1:])[1] * block.cell.volume

        self.each(work, charts)
        return Located(points, self.cells[charts], charts, xi), sizes

    def is_fan(self, block: Block) -> bool:
        """Return whether a block is that of the polytopes' simplices."""
        return self._polytopes is not None and block is self.blocks[-1]

    @cached_property
    def fan_sizes(self) -> Array:
        """The signed sizes of the polytopes' simplices."""
        return self._polytopes.volumes if self._polytopes else np.zeros(0)

    @cached_property
    def map_degrees(self) -> list[int]:
        """Each block's degree as a map, which is 1 if its nodes lie as its corners say."""
        curved: set[Block] = set()

        def work(block: Block, rows: slice, _: slice) -> None:
            if block.degree > 1 and block not in curved:
                x, nodes = (
                    at_nodes(block, self.points, rows)[1],
                    equispaced(block.cell, block.degree),
                )
                linear = shape_functions(block.cell, 1, nodes.T)[0].T
                off = np.abs(x - np.tensordot(linear, x[: linear.shape[1]], 1)).max(axis=(0, 1))
                if (off > _STRAIGHT * np.abs(x).max(axis=(0, 1))).any():
                    curved.add(block)

        if any(block.degree > 1 for block in self.blocks):
            self.sweep(work)
        return [block.degree if block in curved else 1 for block in self.blocks]

    def rule(self, block: Block, degree: int) -> Rule:
        """Return the rule that integrates a polynomial of a degree over flat or solid cells exactly."""
        order, d = self.map_degrees[self.blocks.index(block)], self.dimension
        jacobian = d * (order - 1) if len(block.cell.factors) == 1 else d * order - 1
        return gauss(block.cell, (degree + jacobian) // 2 + 1)

    def sizes(self, elements: Elements, signed: bool = False) -> Array:
        """Return the charts' areas or volumes; if `signed`, negative where a polytope subtracts one."""
        if not self._polytopes:
            return elements.sizes if len(self.blocks) == 1 else elements.sizes[self.cells]
        fans = self.fan_sizes if signed else np.abs(self.fan_sizes)
        return np.r_[elements.sizes[self.cells[: self.starts[-2]]], fans]

    def drawn(
        self, importance: Array, count: int, charts: Array | None = None
    ) -> tuple[Located, Array]:
        """Return random points and weights for an integral over all charts, or some.

        It is a stratified sample, always the same, in which each chart's share is its `importance`.
        """
        rng, ends = np.random.default_rng(0), np.cumsum(importance)
        marks = (np.arange(count) + rng.random(count)) * (ends[-1] / count)
        chosen = np.searchsorted(ends, marks).clip(max=len(ends) - 1)
        charts, xi = chosen if charts is None else charts[chosen], np.empty((count, self.dimension))
        blocks = np.searchsorted(self.starts, charts, "right") - 1
        for i, block in enumerate(self.blocks):
            own = np.flatnonzero(blocks == i)
            parts = [rng.dirichlet(np.ones(d + 1), len(own))[:, 1:] for d in block.cell.factors]
            xi[own] = np.hstack(parts)
        at, sizes = self.placed(charts, xi)
        return at, sizes * (ends[-1] / count) / importance[chosen]

    def at_rules(self, rules: list[Rule]) -> tuple[Located, Array]:
        """Return the points and weights of one rule for each block in all charts, chart by chart."""
        charts, xi, weights = [], [], []
        for rule, start, stop in zip(rules, self.starts, self.starts[1:], strict=False):
            charts.append(np.repeat(np.arange(start, stop), len(rule.weights)))
            xi.append(np.tile(rule.points, (stop - start, 1)))
            weights.append(np.tile(rule.weights, stop - start))
        at, sizes = self.placed(np.concatenate(charts), np.concatenate(xi))
        return at, sizes * np.concatenate(weights)

    def quadrature(self, degree: int, most: int = 2**18) -> Iterator[tuple[Located, Array]]:
        """Yield Gauss points and their weights, which integrate the square of a polynomial of a degree.

        They come chart by chart, about `most` at a time. A weight is negative in the part of a
        non-convex polytope's simplex that lies outside it.
        """
        for block, start, stop in zip(self.blocks, self.starts, self.starts[1:], strict=False):
            rule = self.rule(block, 2 * degree)
            step = max(most // len(rule.weights), 1)
            for first in range(start, stop, step):
                charts = np.arange(first, min(first + step, stop))
                xi = np.tile(rule.points, (len(charts), 1))
                at, sizes = self.placed(np.repeat(charts, len(rule.weights)), xi)
                yield at, sizes * np.tile(rule.weights, len(charts))
