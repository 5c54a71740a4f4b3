"""Rows of integers, one for each node, and the kernel that entropy-codes them. It also decodes."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..arithmetic import DECODE, Coder, Unary, code_counted, code_flag, code_length, code_plain
from ..jit import inlined, lean, wide
from ..wire import damaged

QUIET, CODED, ALONE = range(3)  # a node is its prediction, that and its row, or its row alone
FINEST, COARSEST = -4, 11  # rungs, each of which multiplies a row's step by √2
MOST_BYTES = 128  # for one integer, as in `dpcm`
NO_NEIGHBOURS = np.zeros((1, 0), np.uint32)

_CLOSE = 8  # neighbours whose rows tell about a node's
_CLASSES, _BITS = 27, 16
_ZERO, _PIVOT, _MANTISSA = 0, 1, 12
_UNARY = Unary(6, 4, 54)
# Where each family of contexts starts, after those of the integers.
_ACTIVE = _CLASSES * 2 * _BITS
_ALONE, _FILLED, _SIGN, _RUNG, _LAST = (_ACTIVE + n for n in (24, 28, 32, 41, 81))
_CONTEXTS = _LAST + 72
# The first weights of the features in an integer's expected size, and how fast they learn.
_WEIGHTS = (0.55, 0.1, 0.2, 0.1, 0.03, 0.1, 0.0, 0.0, 0.1)
_RATE = 0.03
_TRUST = 60.0  # counts that a context takes on to the next level, which may behave otherwise


class Rows(NamedTuple):
    """Ragged rows, each without its trailing zeros.

    Attributes
    ----------
    kinds, rungs : (n,) int8 arrays
    starts : (n + 1,) int64 array
        Where each row begins in `integers`.
    integers : int64 array
    """

    kinds: Array
    rungs: Array
    starts: Array
    integers: Array

    @classmethod
    def blank(cls, count: int, room: int) -> "Rows":
        """Return rows to fill in. Room that is never written takes no memory."""
        kinds, rungs = np.zeros((2, count), np.int8)
        return cls(kinds, rungs, np.zeros(count + 1, np.int64), np.empty(room, np.int64))

    @classmethod
    def of(cls, table: Array) -> "Rows":
        """Return the rows of an ``(n, width)`` table."""
        filled, width = table != 0, table.shape[1]
        lengths = np.where(filled.any(axis=1), width - filled[:, ::-1].argmax(axis=1), 0)
        integers = table[np.arange(width) < lengths[:, None]].astype(np.int64)
        kinds = (lengths > 0).astype(np.int8)
        return cls(kinds, np.zeros_like(kinds), np.r_[0, np.cumsum(lengths)], integers)

    def table(self, width: int, dtype: type = np.int64) -> Array:
        """Return the ``(n, width)`` table."""
        table: Array = np.zeros((len(self.kinds), width), dtype)
        table[np.arange(width) < np.diff(self.starts)[:, None]] = self.integers[: self.starts[-1]]
        return table


class Model(NamedTuple):
    """What a stream of rows has learnt. Sizes are 16 times a rough ``1 + log₂(|q| + ½)``, or 0.

    Attributes
    ----------
    sizes, loads : int16 and (n,) int32 arrays
        The size of each integer, and their sum in each row.
    means, around : (width,) and (width + 1,) int32 arrays
        For each column, 256 times its running mean size, and the neighbours' weighted sizes.
    weights, features : (9,) arrays
    seen : (1,) int64 array
        The rows that were not empty.
    """

    sizes: Array
    loads: Array
    means: Array
    around: Array
    weights: Array
    features: Array
    seen: Array


def _fresh_counts() -> Array:
    ones = np.full(_CONTEXTS, 0.5)
    integers = ones[:_ACTIVE].reshape(_CLASSES, 2, _BITS)
    k = np.arange(_CLASSES)[:, None]
    integers[..., _ZERO] = (k * k + 1) / (k * k + 100)
    integers[..., _PIVOT + 1 :] = 0.375
    strength = np.where(np.arange(_CONTEXTS) < _ACTIVE, 6.0, 1.0)
    return np.c_[strength * (1 - ones), strength * ones]


_FRESH = _fresh_counts()


def code(coder: Coder, rows: Rows, width: int, levels: Iterable[Array], rungs: bool) -> None:
    """Encode rows of at most `width` integers, or decode into blank ones that have just the room.

    `levels` are the ``(m, k)`` neighbours of consecutive rows. Only with `rungs` are those coded.
    """
    room, count = len(rows.integers) if coder.mode == DECODE else rows.starts[-1], len(rows.kinds)
    columns = np.zeros(width, np.int32), np.zeros(width + 1, np.int32)
    learnt = np.array(_WEIGHTS), np.ones(len(_WEIGHTS)), np.zeros(1, np.int64)
    model = Model(np.empty(room, np.int16), np.zeros(count, np.int32), *columns, *learnt)
    coder, start = coder._replace(counts=_FRESH.copy()), 0
    for near in levels:
        if not code_level(coder, rows, model, start, near, rungs):
            raise damaged("a field has more numbers than it claims")
        start += len(near)
        coder.counts[:] *= np.minimum(_TRUST / (coder.counts[:, :1] + coder.counts[:, 1:]), 1.0)
    if rows.starts[-1] != room:
        raise damaged("a field has fewer numbers than it claims")


@inlined
def log_16(x: float) -> int:
    """Return 16 times the binary logarithm, straight between the powers of 2, and rounded down."""
    return (np.float64(x).view(np.int64) >> 48) - 16 * 1023  # type: ignore[return-value]


@lean
def usual_rung(rows: Rows, near: Array, row: int) -> int:
    """Return the weighted mean rung of a node's neighbours that have a row."""
    total = weight = 0
    for k in range(min(near.shape[1], _CLOSE)):
        j = near[row, k]
        if rows.starts[j + 1] > rows.starts[j]:
            total += (_CLOSE - k) * rows.rungs[j]
            weight += _CLOSE - k
    return (2 * total + weight) // (2 * weight) if weight else 1


@lean
def code_level(
    coder: Coder, rows: Rows, model: Model, start: int, near: Array, laddered: bool
) -> bool:
    """Code each node's kind, rung and row; return whether there was room."""
    kinds, rungs, starts, _ = rows
    sizes, loads, _, around, _, _, _ = model
    close = min(near.shape[1], _CLOSE)
    for row in range(len(near)):
        i, load, alone, weight = start + row, 0, 0, 1
        for k in range(close):
            j = near[row, k]
            share = (_CLOSE + 2 - k) * (5 if j >= start else 2)
            load += share * loads[j]
            alone += k < 3 and kinds[j] == ALONE
            weight += share
        at, length = starts[i], starts[i + 1] - starts[i]
        if code_counted(coder, _ACTIVE + _class(load / weight), int(kinds[i] != QUIET)):
            kinds[i] = CODED + code_flag(coder, _ALONE + alone, kinds[i] == ALONE)
        if kinds[i] == QUIET or not code_flag(coder, _FILLED + kinds[i], length > 0):
            starts[i + 1] = at
            continue
        if laddered:
            rungs[i] = _code_rung(coder, usual_rung(rows, near, row), wide(rungs[i]))

        for column in range(len(around)):
            around[column] = 0
        for k in range(close):
            j = near[row, k]
            share = (_CLOSE + 2 - k) * (5 if j >= start else 2)
            own, shift = sizes[starts[j] : starts[j + 1]], 8 * (rungs[j] - rungs[i])
            for column in range(len(own)):
                around[column] += share * max(own[column] + shift, 8) * (own[column] > 0)
        first = near[row, 0] if close and near[row, 0] >= start else -1
        if not _code_row(coder, rows, model, i, wide(first), 1 / (16 * weight)):
            return False
    return True


@inlined
def _class(size: float) -> int:
    """Return one of 24 classes, two to an octave."""
    return min(log_16(size + 1.0) >> 3, 23)


@lean
def _code_rung(coder: Coder, usual: int, rung: int) -> int:
    """Code a rung in unary, from the usual one."""
    if not code_flag(coder, _RUNG + usual - FINEST, rung != usual):
        return usual
    up = code_flag(coder, _RUNG + 16 + usual - FINEST, rung > usual)
    found = usual + 2 * up - 1
    while FINEST < found < COARSEST:
        if not code_flag(coder, _RUNG + 31 + 4 * up + min(abs(found - usual), 4), rung != found):
            break
        found += 2 * up - 1
    return min(max(found, FINEST), COARSEST)


@lean
def _code_row(coder: Coder, rows: Rows, model: Model, i: int, first: int, unit: float) -> bool:
    """Code a row that is not empty. After each integer but 0, a flag says whether it is the last.

    Notes
    -----
    An integer's context is its expected size ``θ = Σ Wⱼ xⱼ``, from the sizes in the neighbours' rows
    and earlier in its own. The weights follow the normalised least-mean-squares rule.
    """
    _, _, starts, integers = rows
    sizes, loads, means, around, weights, x, seen = model
    at, last, width = starts[i], starts[i + 1] - starts[i] - 1, len(means)
    left = load = previous = 0
    for column in range(width):
        left += around[column]
    drift, trust, slow, x[3], x[4] = 0.0, 2.0, around[0] * unit, around[0] * unit, around[0] * unit
    for column in range(width):
        if at + column >= len(sizes):
            return False
        x[0], x[1], x[2], x[5] = around[column] * unit, means[column] / 4096, drift / trust, slow
        x[6], x[7] = around[max(column - 1, 0)] * unit, around[column + 1] * unit
        expected = (weights[0] * x[0] + weights[1] * x[1]) + (weights[6] * x[6] + weights[7] * x[7])
        expected += (weights[8] + weights[4] * x[4]) + (weights[2] * x[2] + weights[5] * x[5])
        expected += weights[3] * x[3]
        usual = min(expected, 50.0) if expected > 0.03125 else 0.03125
        kind = (log_16(usual) >> 3) + 10 if usual < 1 else int(2.5 * usual + 7.5)
        kind = min(kind, 25 + (usual - int(usual) >= 0.5))
        q = integers[at + column] if coder.mode != DECODE else 0
        size, left = 0, left - around[column]
        if code_counted(coder, (2 * kind + (previous != 0)) * _BITS + _ZERO, int(q != 0)):
            magnitude = _code_magnitude(coder, 2 * kind * _BITS, max(int(usual - 0.5), 1), abs(q))
            context = _SIGN + (previous > 0) + 2 * (previous < 0)
            if first >= 0 and starts[first] + column < starts[first + 1]:
                other = integers[starts[first] + column]
                context += 3 * ((other > 0) + 2 * (other < 0))
            q = -magnitude if code_counted(coder, context, int(q < 0)) else magnitude
            size = log_16(magnitude + 0.5) + 16
        integers[at + column], sizes[at + column], previous = q, size, q
        if (at + column) & 3 == 0:  # learning from every fourth is as good, and quicker
            norm = 10.0
            for k in range(len(x)):
                norm += x[k] * x[k]
            change = _RATE * (size / 16 - expected) / norm
            for k in range(len(x)):
                weights[k] += change * x[k]
        load, x[4], x[3] = load + size, x[3], size / 16
        drift, trust = 0.875 * drift + (size / 16 - x[0]), 0.875 * trust + 1.25
        slow += (size / 16 - slow) * 0.125
        context = _LAST + 3 * _class(16 * left * unit) + (slow > 0.5) + (slow > 1.25)
        if column + 1 == width or (size and code_counted(coder, context, int(column == last))):
            starts[i + 1] = at + column + 1
            break
    loads[i], seen[0] = min(load, 1 << 20), seen[0] + 1
    own, shift = sizes[at : starts[i + 1]], min(log_16(seen[0] + 0.0) >> 4, 5)
    for column in range(width):
        means[column] -= means[column] >> shift
    for column in range(len(own)):
        means[column] += own[column] << 8 >> shift
    return True


@lean
def _code_magnitude(coder: Coder, context: int, pivot: int, magnitude: int) -> int:
    """Code the bit length of an integer from 1 up, which is expected to be `pivot`, and its bits."""
    length = code_length(coder, _UNARY, context + _PIVOT, pivot, magnitude)
    if length == 1:
        return 1
    where = context + _MANTISSA + min(max(length - pivot + 1, 0), 3)
    top = 2 | code_counted(coder, where, magnitude >> (length - 2) & 1)
    return top << (length - 2) | code_plain(coder, length - 2, magnitude)
