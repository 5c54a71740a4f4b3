"""Find the boxes that meet each of many others, in a packed R-tree.

A box is a row of its lower limits and its negated upper ones, so that one minimum joins boxes and
one comparison tests them.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array, index_type, offsets_of, ragged_range
from ..chunks import for_chunks

# The tests of a node's children fill one 64-bit word.
_FAN = 8
# More pairs than this are followed in parts, which bounds the memory where boxes overlap much.
_MOST_PAIRS = 2**16
# So many boxes go down together, until each group meets about so many nodes.
_TOGETHER, _SPREAD = 16, 3
# So many levels of the curve are looked up at once, by dimension.
_LEVELS = {2: 6, 3: 4}


def boxes_about(low: Array, high: Array, dtype: Any = float) -> Array:
    """Return the rows ``(n, 2d)`` of boxes between corners ``(n, d)``."""
    boxes = np.empty((len(low), 2 * low.shape[1]), dtype)
    for column, x in zip(boxes.T, [*low.T, *-high.T], strict=True):
        column[:] = x  # far quicker than row by row
    return boxes


class BoxTree:
    """Boxes ``(n, 2d)`` in their order along Hilbert's curve, joined by eights, level by level."""

    def __init__(self, boxes: Array) -> None:
        d, some = boxes.shape[1] // 2, boxes[:: len(boxes) // 1024 + 1].astype(float)
        widths = -some[:, d:] - some[:, :d]
        # The curve's squares take the shape of the usual box.
        tiny = np.finfo(np.float32).tiny
        shape = np.median(widths / np.maximum(widths.max(axis=1, keepdims=True), tiny), axis=0)
        self._scales = 1 / np.maximum(shape, 1e-4)
        self._order = self.order([(boxes[:, a] - boxes[:, d + a]) for a in range(d)])
        self._levels: list[Array] = []
        order = self._order
        while not self._levels or len(boxes) > 1:
            level, boxes = _joined(boxes, order)
            self._levels.insert(0, level)
            order = np.arange(len(boxes))

    def order(self, coordinates: list[Array]) -> Array:
        """Return an order of finite points in which neighbours mostly follow each other."""
        return _along_curve(coordinates, self._scales)

    def meeting(self, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
        """Yield pairs of a box between corners ``(n, d)``, ascending, and one of ours that it meets.

        All the pairs of one box come together.
        """
        # Rounding keeps the order of numbers, so single precision loses no pair.
        boxes = boxes_about(high, low, self._levels[0].dtype)
        wide, pending = np.repeat(boxes, _FAN, axis=1), [self._start(boxes)]
        while pending:
            depth, asked, nodes = pending.pop()
            if len(asked) > _MOST_PAIRS and asked[0] < asked[-1]:
                cut = np.searchsorted(asked, (asked[0] + asked[-1]) // 2, "right")
                pending += [(depth, asked[s], nodes[s]) for s in (slice(cut, None), slice(cut))]
            elif depth < len(self._levels):
                pending.append((depth + 1, *self._children(depth, wide, asked, nodes)))
            elif len(asked):
                yield asked, self._order.take(nodes)

    def _start(self, boxes: Array) -> tuple[int, Array, Array]:
        """Return a depth, and pairs of boxes and nodes there. Neighbours go down to it together."""
        count = len(boxes)
        joint = np.fmax.reduceat(boxes, np.arange(0, count, _TOGETHER))
        wide, depth = np.repeat(joint, _FAN, axis=1), 0
        asked, nodes = np.arange(len(joint)), np.zeros(len(joint), np.intp)
        while depth < len(self._levels) - 1:
            below = self._children(depth, wide, asked, nodes)
            if len(below[0]) > _SPREAD * len(joint):
                break
            depth, (asked, nodes) = depth + 1, below
        counts = np.bincount(asked, minlength=len(joint))
        starts, counts = (
            np.repeat(x, _TOGETHER)[:count] for x in (offsets_of(counts)[:-1], counts)
        )
        return depth, np.repeat(np.arange(count), counts), nodes.take(ragged_range(starts, counts))

    def _children(self, depth: int, wide: Array, asked: Array, nodes: Array) -> tuple[Array, Array]:
        """Return the pairs one level further down that meet."""
        tests = self._levels[depth].take(nodes, axis=0) <= wide.take(asked, axis=0)
        first, second, *others = tests.view(np.uint64).T
        met = first & second
        for other in others:
            met &= other
        hits = np.flatnonzero(met.view(bool))
        pair = hits >> 3
        return asked.take(pair), nodes.take(pair) << 3 | hits & 7


def _joined(boxes: Array, order: Array) -> tuple[Array, Array]:
    """Return boxes in an order by eights, ``(groups, 2d·8)``, and the box about each group."""
    groups, width = -(-len(boxes) // _FAN), boxes.shape[1]
    level = np.empty((groups, width, _FAN), boxes.dtype)
    parents = np.empty((groups, width), boxes.dtype)

    def work(part: slice) -> None:
        own = boxes.take(order[part.start * _FAN : part.stop * _FAN], axis=0)
        if lacking := -len(own) % _FAN:
            own = np.vstack([own, np.full((lacking, width), np.nan, own.dtype)])
        level[part] = own.reshape(-1, _FAN, width).transpose(0, 2, 1)
        least = level[part].ravel()
        for _ in range(3):
            least = np.fmin(least[::2], least[1::2])
        parents[part] = least.reshape(-1, width)

    for_chunks(work, groups, _FAN)
    return level.reshape(groups, -1), parents


def _along_curve(coordinates: list[Array], scales: Array) -> Array:
    """Sort points along Hilbert's curve; those that it cannot tell apart, along a finer one."""
    count, d = len(coordinates[0]), len(coordinates)
    bits = count.bit_length()
    rounds = min(3, (63 - bits) // (d * _LEVELS[d]))
    order, left = np.arange(count, dtype=index_type(count)), np.arange(count)
    own, starts = coordinates, np.zeros(1, int)
    while len(left) > _FAN:
        keys = _keys(own, scales, starts, rounds)
        if len(starts) == 1:  # one sort of words is several times quicker than an indirect one
            keys = np.sort(keys << bits | np.arange(len(keys)))
            moved, keys = keys & (2**bits - 1), keys >> bits
        else:
            keys |= (
                np.repeat(np.arange(len(starts), dtype=np.int64), np.diff(np.r_[starts, len(keys)]))
                << 36
            )
            keys = keys[moved := keys.argsort(kind="stable")]
        order[left] = order[left][moved]
        if not (keys[_FAN:] == keys[:-_FAN]).any():
            break
        bounds = np.r_[0, np.flatnonzero(np.diff(keys)) + 1, len(keys)]
        sizes = np.diff(bounds)
        # A run that has not been split is of points at one place.
        old = np.isin(bounds, np.r_[starts, len(keys)])
        crowded = (sizes > _FAN) & ~(old[:-1] & old[1:])
        left = left[np.repeat(crowded, sizes)]
        starts = np.cumsum(sizes[crowded]) - sizes[crowded]
        own = [x.take(order[left]) for x in coordinates]
    return order


def _keys(coordinates: list[Array], scales: Array, starts: Array, rounds: int) -> Array:
    """Return each point's place on a curve through the box of its run, in 12 bits for each round."""
    d, count = len(coordinates), len(coordinates[0])
    levels, (places, states) = _LEVELS[d], _curve(d)
    low, high = (
        np.array([f.reduceat(x, starts) for x in coordinates], float)
        for f in (np.minimum, np.maximum)
    )
    side = ((high - low) * scales[:, None]).max(axis=0)
    factors = scales[:, None] * ((2 ** (levels * rounds) - 1) / np.where(side > 0, side, np.inf))
    keys = np.empty(count, np.int64)

    def work(part: slice) -> None:
        run = 0 if len(starts) == 1 else np.searchsorted(starts, np.r_[part], "right") - 1
        whole = [
            ((x[part].astype(float) - low[a, run]) * factors[a, run]).astype(np.int32)
            for a, x in enumerate(coordinates)
        ]
        key, state = np.zeros((2, part.stop - part.start), np.int64)
        for shift in range((rounds - 1) * levels, -1, -levels):
            index = state + sum(
                (x >> shift & 2**levels - 1) << a * levels for a, x in enumerate(whole)
            )
            key, state = key << 12 | places.take(index), states.take(index)
        keys[part] = key

    for_chunks(work, count, 1)
    return keys


@cache
def _curve(d: int) -> tuple[Array, Array]:
    """Return the tables from a state and `_LEVELS` bits of each axis to 12 bits of a key, and a state.

    A state is the corner at which the curve enters a cube, and the axis along which it crosses it.
    Within the cube, it visits the halves in the order of Gray's code.
    """
    levels, mask = _LEVELS[d], 2**d - 1
    gray = np.arange(2**d) ^ np.arange(2**d) >> 1
    enters = np.r_[0, gray[np.arange(mask) & ~1]]
    ones = [(~i & i + 1).bit_length() - 1 for i in range(2**d)]  # at the end of each number
    turns = np.array([0, *(ones[i - 1 + i % 2] % d for i in range(1, 2**d))])
    state, cube = np.divmod(np.arange(d * 2**d << 12), 2**12)
    (axis, entry), place = np.divmod(state, 2**d), np.zeros_like(cube)
    for level in range(levels - 1, -1, -1):
        half = sum((cube >> a * levels + level & 1) << a for a in range(d)) ^ entry
        by = (axis + 1) % d
        step = gray.argsort()[(half >> by | half << d - by) & mask]
        entry = entry ^ (enters[step] << by | enters[step] >> d - by) & mask
        axis, place = (axis + turns[step] + 1) % d, place << d | step
    return place.astype(np.int32), ((axis << d | entry) << 12).astype(np.int32)
