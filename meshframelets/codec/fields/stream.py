"""The kernel that predicts, quantises and entropy-codes one level. It also decodes.

One body serves both directions, so they cannot drift apart.
"""

import numpy as np

from ...arrays import Array
from ..jit import inlined, lean

MEASURE, ENCODE, DECODE = 0, 1, 2
# The coder's state: its interval, the decoder's value, the position, and the estimated cost.
LOW, HIGH, VALUE, POSITION, COST = range(5)
# The most bytes that one value can take: 57 modelled bits of two bytes, and 53 plain bits.
MOST_BYTES = 128
ABSENT = 3

# A context is a class of expected size, a hint, and which bit of the integer is being coded.
_CLASSES, _HINTS, _BITS = 20, 3, 16
_ZERO, _PIVOT, _UP, _DOWN, _MANTISSA = 0, 1, 2, 8, 12
_MISSING = _CLASSES * _HINTS * _BITS  # where the contexts of missing values start
_LARGEST = 2.0**52
_NEARNESS = 1 / np.arange(3.0, 13.0)


def fresh_model() -> Array:
    """Return the counts ``(contexts, 2)`` of zeros and ones with which every stream starts."""
    k = np.arange(_CLASSES)
    size = np.ldexp(1.0 + 0.5 * (k % 2), k // 2 - 5)[:, None] * (k > 0)[:, None] + 0.004
    ones = np.full((_CLASSES, _HINTS, _BITS), 0.375)
    ones[..., _ZERO] = size / (size + 0.75)
    ones[..., _PIVOT] = 0.5
    ones[..., _UP] = np.minimum(0.0625 + 0.5 * ones[..., _ZERO], 0.5)
    ones[..., _UP + 1 : _DOWN] = 0.25
    chances = np.r_[ones.ravel(), np.full(8, 0.5)]
    return np.c_[8 * (1 - chances), 8 * chances]


def fresh_coder(stream: Array | None = None) -> Array:
    """Return the state of an encoder, or of the decoder of a stream."""
    head = b"" if stream is None else stream[:4].tobytes()
    return np.array([0, 2**32 - 1, int.from_bytes(head.ljust(4, b"\0")), 0, 0], np.int64)


def finished(coder: Array, stream: Array) -> bytes:
    """Return an encoder's bytes. The decoder reads zeros past their end."""
    last = bytes([(int(coder[LOW]) + 2**24 - 1) >> 24])
    return (stream[: coder[POSITION]].tobytes() + last).rstrip(b"\0")


@inlined
def _bit(mode: int, coder: Array, stream: Array, chance: int, bit: int) -> int:
    """Code one bit that is 1 in `chance` of 65,536 cases."""
    if mode == MEASURE:
        share = chance if bit else 65536 - chance
        coder[COST] += 65536 - share if share > 61000 else int(-45426.0 * np.log2(share / 65536.0))
        return bit
    low, high = coder[LOW], coder[HIGH]
    middle = low + ((high - low) * chance >> 16)
    if mode == DECODE:
        bit = 1 if coder[VALUE] <= middle else 0
    if bit:
        high = middle
    else:
        low = middle + 1
    while (low ^ high) >> 24 == 0:
        at = coder[POSITION]
        if mode == ENCODE:
            stream[at] = low >> 24
        else:
            following = stream[at + 4] if at + 4 < len(stream) else 0
            coder[VALUE] = (coder[VALUE] << 8 & 0xFFFFFFFF) | following
        coder[POSITION] = at + 1
        low, high = low << 8 & 0xFFFFFFFF, (high << 8 & 0xFFFFFFFF) | 255
    coder[LOW], coder[HIGH] = low, high
    return bit


@inlined
def _modelled(mode: int, coder: Array, stream: Array, model: Array, context: int, bit: int) -> int:
    chance = int(65534.0 * model[context, 1] / (model[context, 0] + model[context, 1])) + 1
    bit = _bit(mode, coder, stream, chance, bit)
    model[context, bit] += 1.0
    return bit


@lean
def _plain(mode: int, coder: Array, stream: Array, count: int, value: int) -> int:
    result = 0
    for k in range(count - 1, -1, -1):
        result |= _bit(mode, coder, stream, 32768, value >> k & 1) << k
    return result


@lean
def _nonzero(
    mode: int, coder: Array, stream: Array, model: Array, context: int, pivot: int, q: int
) -> int:
    """Code an integer's bit length, counted up or down from the expected `pivot`, then its bits."""
    size, length = abs(q), pivot
    if pivot == 1 or _modelled(
        mode, coder, stream, model, context + _PIVOT, int(size >> (pivot - 1) > 0)
    ):
        while length < 54 and _modelled(
            mode,
            coder,
            stream,
            model,
            context + _UP + min(length - pivot, 5),
            int(size >> length > 0),
        ):
            length += 1
    else:
        length -= 1
        while length > 1 and _modelled(
            mode,
            coder,
            stream,
            model,
            context + _DOWN + min(pivot - 1 - length, 3),
            int(size >> (length - 1) == 0),
        ):
            length -= 1
    if length == 1:
        size = 1
    else:
        where = context + _MANTISSA + min(max(length - pivot + 1, 0), 3)
        top = 2 | _modelled(mode, coder, stream, model, where, size >> (length - 2) & 1)
        size = top << (length - 2) | _plain(mode, coder, stream, length - 2, size)
    return -size if _plain(mode, coder, stream, 1, int(q < 0)) else size


@lean
def code_level(
    mode: int,
    coder: Array,
    stream: Array,
    model: Array,
    start: int,
    near: Array,
    weights: Array,
    level_step: float,
    level_dead: float,
    carry: float,
    gaps: bool,
    low: float,
    high: float,
    factors: Array,
    known: Array,
    target: Array,
    past: Array,
    hints: Array,
    values: Array,
    activity: Array,
    residuals: Array,
    coded: Array,
) -> None:
    """Code the places from `start` on, and fill in their last four arrays.

    Parameters
    ----------
    level_step, level_dead : float
        The quantiser's step, and the largest miss that is coded as 0.
    carry : float
        The share of the previous step's residuals `past` that is added to the prediction.
    gaps : bool
        Whether values may be missing; `coded` is then `ABSENT`.
    low, high, factors, known
        As in `terms.Limits`; an empty array stands for none.
    target : array
        The values to encode, with NaN where they are missing.
    hints : array
        `coded` of the previous step or component.
    values, activity, residuals, coded : arrays
        The decoded value, the size of its correction, its difference from the prediction in
        space, and its correction's size in steps, up to 2.
    """
    count, step, dead, per_step = near.shape[1], level_step, level_dead, 1.0 / level_step
    # By how much corrections shrink from the coarser levels to this one.
    seen, foreseen = 2.0 * step, 8.0 * step
    for context in range(len(model)):  # a new level may behave otherwise: trust the counts less
        total = model[context, 0] + model[context, 1]
        if total > 24.0:
            model[context, 0] *= 24.0 / total
            model[context, 1] *= 24.0 / total

    for row in range(len(near)):
        i, nearest = start + row, values[near[row, 0]]
        if len(known) and known[i] == known[i]:
            values[i], activity[i], residuals[i], coded[i] = known[i], 0.0, 0.0, 0
            continue
        if len(factors):
            step, dead = level_step * factors[i], level_dead * factors[i]
            per_step = 1.0 / step
        if gaps:
            context = _MISSING
            for k in range(min(count, 3)):
                context += int(coded[near[row, k]] == ABSENT) << k
            absent = int(mode != DECODE and target[i] != target[i])
            if _modelled(mode, coder, stream, model, context, absent):
                values[i], activity[i], residuals[i], coded[i] = nearest, 0.0, 0.0, ABSENT
                continue
        even = odd = 0.0
        for k in range(0, count - 1, 2):
            even += weights[row, k] * (values[near[row, k]] - nearest)
            odd += weights[row, k + 1] * (values[near[row, k + 1]] - nearest)
        spatial = nearest + (even + odd)
        guess = spatial + carry * past[i] if carry else spatial
        guess = low if guess < low else high if guess > high else guess

        kind = 0
        for k in range(min(count, 10)):
            kind |= coded[near[row, k]]
        if kind:
            same = coarse = share = 0.0
            for k in range(min(count, 10)):
                j = near[row, k]
                weight = _NEARNESS[k] * (j >= start)
                same += weight * activity[j]
                coarse += (_NEARNESS[k] - weight) * activity[j]
                share += weight
            busy = (same + 0.4 * coarse * (seen / foreseen)) / (0.64 + 0.6 * share)
            foreseen += coarse / (1.61 - share)
            # From the bits of the number: 0 below 1/32 of a step, then two classes to an octave.
            kind = max(int(np.float64(busy * per_step).view(np.int64) >> 51) - 2 * (1023 - 5), 0)
        context = (min(kind, _CLASSES - 2 + (kind & 1)) * _HINTS + hints[i] % ABSENT) * _BITS

        q = 0
        if mode != DECODE and dead < abs(target[i] - guess) < _LARGEST * step:
            q = int(np.floor((target[i] - guess) * per_step + 0.5))
        if _modelled(mode, coder, stream, model, context + _ZERO, int(q != 0)):
            q = _nonzero(mode, coder, stream, model, context, min(max((kind >> 1) - 4, 1), 53), q)
        value = guess + q * step
        value = low if value < low else high if value > high else value
        values[i] = value if abs(value) < 1e300 else 0.0
        activity[i] = min(abs(q) * step, 1e200)
        seen += activity[i]
        residuals[i], coded[i] = values[i] - spatial, min(abs(q), 2)
