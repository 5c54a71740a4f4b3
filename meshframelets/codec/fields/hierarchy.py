"""The order in which values are coded, coarse to fine, and each one's coded neighbours.

It depends on the positions alone, so encoder and decoder both build it, once for all fields.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...mesh.grid import Grid
from ...mesh.hashing import firsts
from ..jit import lean
from . import kriging
from .tree import Tree, spatial_order

_COARSEST = 64
# Coarse levels carry most of the bits and cost little time, so they get more neighbours.
_NEIGHBOURS = ((1 << 13, 48), (1 << 16, 32), (1 << 18, 16), (1 << 62, 12))


@dataclass(eq=False)
class Level:
    """The places ``start … start + m`` of the order, and their ``(m, k)`` earlier neighbours.

    `owner` is the piece of each place, if predictors are to allow for jumps between pieces.
    An encoder keeps in `samples` the places, neighbours and weights on which it tries its choices.
    """

    start: int
    near: Array
    x: Array
    owner: Array | None = None
    weights: dict[int, Array] = field(default_factory=dict)
    samples: dict[object, tuple[Array, Array, Array]] = field(default_factory=dict)

    @property
    def places(self) -> slice:
        """The level's part of the order."""
        return slice(self.start, self.start + len(self.near))

    @property
    def copies(self) -> bool:
        """Whether these are repeated nodes, which their first copy predicts."""
        return self.near.shape[1] == 1

    def pieces(self, near: Array) -> Array | None:
        """Return the ``(m, k + 1)`` pieces of some neighbours of each node, and last its own."""
        return None if self.owner is None else np.c_[self.owner[near], self.owner[self.places]]

    def weights_of(self, predictor: int, part: slice | Array | None = None) -> Array:
        """Return one predictor's weights; those of all nodes are kept, and those of a `part` not."""
        rows = slice(None) if part is None else part
        if self.copies:
            return np.zeros_like(self.near[rows], np.float32)
        if predictor not in self.weights:
            own, kind = self.x[self.places], kriging.PREDICTORS[predictor]
            if part is not None:
                return kriging.weights(self.x, own[part], self.near[part], kind)
            self.weights[predictor] = kriging.weights(self.x, own, self.near, kind)
        return self.weights[predictor][rows]

    @cached_property
    def all_weights(self) -> Array:
        """The ``(4, m, k)`` weights of all predictors."""
        if (pieces := self.pieces(self.near)) is None:
            result = np.stack([self.weights_of(p) for p in range(len(kriging.PREDICTORS))])
        else:
            nodes = self.x, self.x[self.places], self.near
            result = np.stack([kriging.weights(*nodes, c, pieces) for c in kriging.ACROSS_PIECES])
        self.weights = dict(enumerate(result))
        return result

    def residuals(self, values: Array, predictor: int) -> Array:
        """Return the level's share of all `values`, less what a predictor makes of the others."""
        nearest, total = values[self.near[:, 0]], np.zeros(len(self.near))
        for weight, near in zip(self.weights_of(predictor).T, self.near.T, strict=True):
            total += weight * (values[near] - nearest)  # in a fixed order
        return values[self.places] - (nearest + total)


class Hierarchy:
    """Levels of evenly spread nodes, each about twice as dense as the one before.

    They come from greedy thinning: see `_thin`. The dropped nodes of each round form a level.

    Attributes
    ----------
    order : (n,) int array
        The value that is coded at each place. Place 0 belongs to no level.
    levels : list of Level
    """

    def __init__(self, positions: Array) -> None:
        x = in_unit_box(positions)
        first, nodes = distinct(x)
        x = x.take(nodes, axis=0)

        members, found = np.arange(len(x)), []
        while len(members) > 1:
            tree, everyone = Tree.of(x, members), np.ones(len(members), bool)
            if len(members) > _COARSEST:
                kept, dropped = np.zeros((2, len(members)), bool)
                _thin(tree.nearest(np.arange(len(members)), 2, everyone), kept, dropped)
            else:
                kept = np.arange(len(members)) == 0
            count = next(k for most, k in _NEIGHBOURS if len(members) <= most)
            near = tree.nearest(np.flatnonzero(~kept), count, kept)
            if near[:, -1].min() < 0:
                near = np.where(near < 0, near[:, :1], near)
            found.append((members, members[~kept], near))
            members = members[kept]

        sequence = np.concatenate([members, *(own for _, own, _ in found[::-1])])
        rank = np.empty(len(x), np.uint32)
        rank[sequence] = np.arange(len(x))
        x, start, self.levels = x.take(sequence, axis=0), 1, []
        while found:
            members, own, near = found.pop()
            self.levels.append(Level(start, rank[members].take(near), x))
            start += len(own)

        copies = np.flatnonzero(first != np.arange(len(first)))
        place = np.zeros(len(first), np.uint32)
        place[nodes] = rank
        copies = copies[np.argsort(place[first[copies]], kind="stable")]
        if len(copies):
            self.levels.append(Level(start, place[first[copies], None], x))
        self.order = np.concatenate([nodes[sequence], copies])


def centres(grid: Grid, x: Array) -> Array:
    """Return the mean ``(m, 3)`` over each cell of its points' positions `x`."""
    offsets, connectivity = (a.astype(np.int64) for a in (grid.offsets, grid.connectivity))
    _centres(
        np.ascontiguousarray(x), offsets, connectivity, result := np.zeros((len(offsets) - 1, 3))
    )
    return result


def in_unit_box(positions: Array) -> Array:
    """Return ``(n, 3)`` positions, moved and scaled alike on all axes into the unit cube."""
    with np.errstate(invalid="ignore"):
        x = np.array(positions.T, float, order="C")
        x[~(np.abs(x) < 1e300)] = 0
    x -= x.min(axis=1, keepdims=True)
    return np.ascontiguousarray(x.T / (x.max() or 1.0))


def distinct(x: Array) -> tuple[Array, Array]:
    """Return the `first_copies` of positions in the unit cube, and those firsts in spatial order."""
    first = first_copies(x)
    nodes = np.flatnonzero(first == np.arange(len(x)))
    return first, nodes[spatial_order(x.take(nodes, axis=0))]


def first_copies(x: Array) -> Array:
    """Return for each position the first that shares its box of a fine grid."""
    # The shift keeps round coordinates, and so their rounded copies, off the boxes' walls.
    boxes = (x * (2**21 - 2) + 0.381966).astype(np.int64)
    keys = boxes[:, 0] << 42 | boxes[:, 1] << 21 | boxes[:, 2]
    if np.diff(np.sort(keys)).all():  # several times quicker than finding the first of each
        return np.arange(len(keys))
    return firsts(keys)


@lean
def _thin(near: Array, kept: Array, dropped: Array) -> None:
    """Keep each node in turn that is still there, and drop its two nearest that are not kept."""
    for i in range(len(near)):
        # Between two kept nodes it would drop none, and the levels might stop shrinking.
        if not dropped[i] and not (kept[near[i, 0]] and kept[near[i, 1]]):
            kept[i] = dropped[near[i, 0]] = dropped[near[i, 1]] = True


@lean
def _centres(x: Array, offsets: Array, connectivity: Array, result: Array) -> None:
    for cell in range(len(result)):
        for axis in range(3):
            for k in range(offsets[cell], offsets[cell + 1]):
                result[cell, axis] += x[connectivity[k], axis]
            result[cell, axis] /= max(offsets[cell + 1] - offsets[cell], 1)
