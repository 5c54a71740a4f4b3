"""Nearest neighbours with no arbitrary choice: distances equal to 20 bits go to the lower index."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks, for_each
from ..jit import inlined, lean

_LEAF = 8
_NONE = 2**63 - 1


def spatial_order(x: Array) -> Array:
    """Order ``(n, 3)`` points by halving them again and again across their longest axis."""
    rows = np.c_[x, np.arange(len(x))]

    def work(part: slice, depth: int = 64) -> None:
        halve(rows, part.start, part.stop, depth, np.empty((130, 3), np.int64))

    work(slice(0, len(x)), 3)
    parts = [slice(*pair) for pair in pairwise(_bounds(len(x), 3).tolist())]
    for_each(work, parts, len(x) // 50_000)
    return rows[:, 3].astype(np.int64)


def _bounds(count: int, depth: int) -> Array:
    """Return where the parts begin after `depth` halvings."""
    bounds = np.array([0, count])
    for _ in range(depth):
        bounds = np.insert(bounds, np.arange(1, len(bounds)), (bounds[:-1] + bounds[1:]) // 2)
    return bounds


@inlined
def _before(a: float, a_index: float, b: float, b_index: float) -> bool:
    return (a < b) | ((a == b) & (a_index < b_index))


@lean
def halve(rows: Array, first: int, last: int, depth: int, stack: Array) -> None:
    """Put some rows ``x, y, z, index`` in `spatial_order`, down to a `depth`."""
    stack[0, 0], stack[0, 1], stack[0, 2] = first, last, depth
    top = 1
    while top:
        top -= 1
        start, stop, left = stack[top, 0], stack[top, 1], stack[top, 2]
        if stop - start < 2 or left == 0:
            continue
        axis, longest = 0, -1.0
        for a in range(3):
            least = most = rows[start, a]
            for i in range(start, stop):
                least, most = min(least, rows[i, a]), max(most, rows[i, a])
            if most - least > longest:
                axis, longest = a, most - least
        middle, low, high = (start + stop) // 2, start, stop - 1
        while low < high:  # quickselect
            pick = low + (low * 7919 + high * 104729) % (high - low + 1)
            pivot, pivot_index, i, j = rows[pick, axis], rows[pick, 3], low, high
            while i <= j:
                while _before(rows[i, axis], rows[i, 3], pivot, pivot_index):
                    i += 1
                while _before(pivot, pivot_index, rows[j, axis], rows[j, 3]):
                    j -= 1
                if i <= j:
                    for a in range(4):
                        rows[i, a], rows[j, a] = rows[j, a], rows[i, a]
                    i, j = i + 1, j - 1
            if middle <= j:
                high = j
            elif middle >= i:
                low = i
            else:
                break
        stack[top, 0], stack[top, 1], stack[top, 2] = start, middle, left - 1
        stack[top + 1, 0], stack[top + 1, 1], stack[top + 1, 2] = middle, stop, left - 1
        top += 2


class Tree(NamedTuple):
    """A k-d tree, searched as by Friedman, Bentley and Finkel (1977), from the query's own leaf up.

    Attributes
    ----------
    x : (m, 3) array
        The members' positions.
    leaves : (2ᵈ + 1,) int array
        Where each leaf's members start.
    boxes : (2ᵈ⁺¹, 6) array
        The bounding box of each node. Node ``i`` has the children ``2i`` and ``2i + 1``.
    """

    x: Array
    leaves: Array
    boxes: Array

    @classmethod
    def of(cls, x: Array, members: Array) -> "Tree":
        """Return the tree of the ascending `members` of points that are in `spatial_order`."""
        leaves = np.searchsorted(members, _bounds(len(x), (len(members) // _LEAF).bit_length()))
        x, boxes = x.take(members, axis=0), np.empty((2 * len(leaves) - 2, 6))
        _fill_boxes(x, leaves, boxes)
        return cls(x, leaves, boxes)

    def nearest(self, queries: Array, count: int, known: Array) -> Array:
        """Return the ``(len(queries), count)`` nearest members of some members, by their places.

        Only earlier members and those of the mask `known` qualify; -1 fills up.
        """
        result = np.empty((len(queries), count), np.int32)

        def work(part: slice) -> None:
            search(self, queries[part], known, np.empty(count + 130, np.int64), result[part])

        for_chunks(work, len(queries), 4 * count)
        return result


@lean
def _fill_boxes(x: Array, leaves: Array, boxes: Array) -> None:
    count = len(leaves) - 1
    for node in range(2 * count - 1, 0, -1):
        for a in range(3):
            low, high = 1e150, -1e150
            if node >= count:
                for i in range(leaves[node - count], leaves[node - count + 1]):
                    low, high = min(low, x[i, a]), max(high, x[i, a])
            else:
                low = min(boxes[2 * node, a], boxes[2 * node + 1, a])
                high = max(boxes[2 * node, a + 3], boxes[2 * node + 1, a + 3])
            boxes[node, a], boxes[node, a + 3] = low, high


@inlined
def _gap(boxes: Array, node: int, x: float, y: float, z: float) -> float:
    dx = max(max(boxes[node, 0] - x, x - boxes[node, 3]), 0.0)
    dy = max(max(boxes[node, 1] - y, y - boxes[node, 4]), 0.0)
    dz = max(max(boxes[node, 2] - z, z - boxes[node, 5]), 0.0)
    return dx * dx + dy * dy + dz * dz


@inlined
def _key(squared: float) -> int:
    """Return a squared distance's upper half, which sorts as it does and leaves room for an index."""
    return np.float64(squared).view(np.int64) >> 32 << 32  # type: ignore[return-value]


@inlined
def _margin(boxes: Array, node: int, x: Array, me: int) -> float:
    """Return the squared distance from a point to the nearest wall that has others behind it."""
    least = 1e150
    for a in range(3):
        if boxes[1, a] < boxes[1, a + 3]:
            least = min(least, min(x[me, a] - boxes[node, a], boxes[node, a + 3] - x[me, a]))
    return least * least


@lean
def search(tree: Tree, queries: Array, known: Array, scratch: Array, out: Array) -> None:
    """Fill in `Tree.nearest` for some queries."""
    x, leaves, boxes = tree
    count, first_leaf, leaf = out.shape[1], len(leaves) - 1, 0
    best, stack = scratch[:count], scratch[count:]
    for row in range(len(queries)):
        me = queries[row]
        px, py, pz = x[me, 0], x[me, 1], x[me, 2]
        for k in range(count):
            best[k] = _NONE
        while leaves[leaf + 1] <= me:
            leaf += 1
        # From the own leaf outwards, until the part that has been searched holds the answer.
        done = stack[0] = first_leaf + leaf
        while True:
            top = 1
            while top:
                top -= 1
                node = stack[top]
                if _key(_gap(boxes, node, px, py, pz)) > best[count - 1]:
                    continue
                if node < first_leaf:
                    left = _gap(boxes, 2 * node, px, py, pz)
                    right = _gap(boxes, 2 * node + 1, px, py, pz) < left
                    stack[top], stack[top + 1] = 2 * node + 1 - right, 2 * node + right
                    top += 2
                    continue
                for i in range(leaves[node - first_leaf], leaves[node - first_leaf + 1]):
                    dx, dy, dz = x[i, 0] - px, x[i, 1] - py, x[i, 2] - pz
                    key = _key(dx * dx + dy * dy + dz * dz) | i
                    if ((i < me) | (known[i] & (i != me))) & (key < best[count - 1]):
                        carried = key
                        for k in range(count):  # an insertion with no branch to mispredict
                            best[k], carried = min(best[k], carried), max(best[k], carried)
            if done == 1 or _key(_margin(boxes, done, x, me)) > best[count - 1]:
                break
            stack[0], done = done ^ 1, done >> 1
        for k in range(count):
            out[row, k] = -1 if best[k] == _NONE else best[k] & 0xFFFFFFFF
