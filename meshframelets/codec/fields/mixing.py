"""The kernel that blends six predictions, foresees the size of the miss, and codes it.

It also decodes. Misses and their sizes are in tolerances. The constants were searched for on
solver output, and are part of the format.
"""

import numpy as np

from ...arrays import Array
from ..jit import inlined, kernel, lean
from .stream import ABSENT, DECODE, _bit, _modelled

MOST_BYTES = 512  # for one value: 108 bits of at most four bytes
NEGATIVE = 6  # added to `coded`; as a hint, `stream` reads only the remainder by 3
_EXPERTS, _CLOSE = 6, 12  # predictors, and neighbours whose past tells about a node
_LARGEST = 2**52

# A predictor's share falls with its misses nearby, and with its record in the whole stream.
_FAVOUR = np.array([0.4, 0.0, 0.0, -1.1, -0.15, 1.5])
_LOCAL, _RECORD, _RECORD_RATE = 0.9, 12.0, 0.017
# The first weights of the clues to the logarithm of a miss's size, and how fast they learn.
_WEIGHTS = np.array([0.87, 0.48, 0.1, 0.46, 0.05, -0.08, 0.5, 0.7, 0.05, 0.3, 1.0])
_RATE, _DRIFT_RATE, _DRIFT_DECAY = 0.1, 0.046, 0.068
_TAIL = 0.33
_SIGNS = 8  # where the contexts of signs start, after those of missing values


def fresh_model() -> tuple[Array, Array, Array]:
    """Return what a stream learns: the clues' weights, records and drift, and counts of bits."""
    return _WEIGHTS.copy(), np.zeros(_EXPERTS + 1), np.full((_SIGNS + 36, 2), 8.0)


def fresh_state(size: int, first: float, tolerance: float) -> tuple[Array, ...]:
    """Return the last six arguments of `code_level`, with place 0 filled in."""
    centroids, values, corrections = np.zeros((3, size))
    misses, logs = np.zeros((size, _EXPERTS)), np.zeros((size, 2))
    coded = np.zeros(size, np.uint8)
    centroids[0] = values[0] = first
    coded[0], logs[0, 0] = 2, np.frexp(tolerance)[1] + 6
    return centroids, values, corrections, misses, logs, coded


@inlined
def _log(x: float) -> float:
    """Return the binary logarithm, straight between the powers of 2."""
    return np.float64(abs(x)).view(np.int64) * 2.0**-52 - 1023.0


@inlined
def _exp(x: float) -> float:
    """Return the inverse of `_log`."""
    return np.int64((x + 1023.0) * 2.0**52).view(np.float64)


@inlined
def _within(x: float, low: float, high: float) -> float:
    """Clamp a number; NaN becomes `low`."""
    return high if x > high else x if x > low else low


@inlined
def _tail(u: float) -> tuple[float, float]:
    """Return the chance that a miss exceeds `u` times its foreseen size, and its slope by log size."""
    r = 1.0 / (1.0 + u * (0.5 + _TAIL * u))
    return r * r, r * r * r * u * (1.0 + 4.0 * _TAIL * u)


@lean
def _bin(mode: int, coder: Array, stream: Array, dead: float, step: float, q: int) -> int:
    """Code a miss's bin by doubling and then halving; `dead` and `step` are in foreseen sizes."""
    low, high, above_low, above_high = 0, 0, 1.0, 0.0
    while high != low + 1 and low < _LARGEST:
        middle = (low + high) >> 1 if high else max(2 * low, 1)
        above = _tail(dead + (middle - 1) * step)[0]
        least = 32.0 if low else 1.0
        chance = 65536.0 * (above - above_high) / (above_low - above_high)
        if _bit(mode, coder, stream, int(_within(chance, least, 65535.0)), int(q >= middle)):
            low, above_low = middle, above
        else:
            high, above_high = middle, above
    return low


@lean
def _predict(weights: Array, row: int, offsets: Array, out: Array) -> None:
    for e in range(len(weights)):
        even = odd = 0.0
        for k in range(0, weights.shape[2] - 1, 2):
            even += weights[e, row, k] * offsets[k]
            odd += weights[e, row, k + 1] * offsets[k + 1]
        out[e] = even + odd


@inlined
def _blend(guesses: Array, local: Array, records: Array, shares: Array, clues: Array) -> float:
    """Return the blend of the guesses, and note three clues that they give."""
    best = -1e300
    for e in range(_EXPERTS):
        shares[e] = _FAVOUR[e] - _LOCAL * _log(local[e]) - _RECORD * records[e]
        best = max(best, shares[e])
    total = blend = dissent = scatter = missed = 0.0
    for e in range(_EXPERTS):
        shares[e] = _exp(_within(shares[e] - best, -60.0, 0.0))
        total += shares[e]
        blend += shares[e] * guesses[e]
    blend /= total
    for e in range(_EXPERTS):
        dissent += shares[e] * abs(guesses[e] - blend)
        scatter += abs(guesses[e] - blend)
        missed += shares[e] * local[e]
    clues[1], clues[2] = _log(dissent / total + 0.07), _log(scatter / _EXPERTS + 0.07)
    clues[5] = _log(missed / total)
    return blend


@inlined
def _squared_distance(x: Array, i: int, j: int) -> float:
    dx, dy, dz = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], x[i, 2] - x[j, 2]
    return dx * dx + dy * dy + dz * dz + 1e-30


@kernel
def code_level(
    mode: int,
    coder: Array,
    stream: Array,
    weights: Array,
    records: Array,
    counts: Array,
    start: int,
    near: Array,
    x: Array,
    fixed: Array,
    steered: Array,
    tolerance: float,
    depth: float,
    gaps: bool,
    low: float,
    high: float,
    factors: Array,
    known: Array,
    target: Array,
    leans: Array,
    hints: Array,
    centroids: Array,
    values: Array,
    corrections: Array,
    misses: Array,
    logs: Array,
    coded: Array,
) -> None:
    """Code the places from `start` on, and fill in their last six arrays.

    Arguments that are not named below are as in `stream.code_level`.

    Parameters
    ----------
    weights, records, counts : arrays
        From `fresh_model`.
    fixed, steered : (4, m, k) and (2, m, j) arrays
        The predictors' weights, with j at most k.
    depth : float
        The number of finer levels, times half the stream's grade.
    leans : array
        What the encoder adds to each miss, where the tolerance allows.
    centroids, values : arrays
        The likeliest value in the coded bin, which predicts others; and the bin's middle.
    corrections, misses : arrays
        The centroid less the blend, and its distance from each predictor's guess.
    logs : (n, 2) array
        The logarithms of a miss's size, and of the squared spacing.
    """
    offsets, clues = np.empty(near.shape[1]), np.ones(len(weights))
    guesses, local, shares = np.empty(_EXPERTS), np.empty(_EXPERTS), np.empty(_EXPERTS)
    first_guesses, last_guesses = guesses[:4], guesses[4:]
    for row in range(len(near)):
        i, nearest = start + row, centroids[near[row, 0]]
        unit = tolerance * factors[i] if len(factors) else tolerance
        per_unit, log_unit = 1.0 / unit, _log(unit)
        closest, fourth = (
            _squared_distance(x, i, near[row, 0]),
            _squared_distance(x, i, near[row, 3]),
        )
        logs[i, 0], logs[i, 1] = log_unit - 3.0, _log(closest + fourth)
        if len(known) and known[i] == known[i]:
            centroids[i] = values[i] = known[i]
            continue
        if gaps:
            context = 0
            for k in range(3):
                context += int(coded[near[row, k]] == ABSENT) << k
            absent = int(mode != DECODE and target[i] != target[i])
            if _modelled(mode, coder, stream, counts, context, absent):
                centroids[i], values[i], coded[i] = nearest, nearest, ABSENT
                continue

        for k in range(len(offsets)):
            offsets[k] = (centroids[near[row, k]] - nearest) * per_unit
        _predict(fixed, row, offsets, first_guesses)
        _predict(steered, row, offsets, last_guesses)
        local[:] = 1.1
        total = same = trend = size = spacing = hinted = gain = 0.0
        for k in range(_CLOSE):
            j, weight = near[row, k], 1.0 / ((k + 4.4) * (k + 4.4))
            total += weight
            size += weight * logs[j, 0]
            spacing += weight * logs[j, 1]
            hinted += weight * (hints[j] % ABSENT)
            gain += np.float64(fixed[2, row, k]) * fixed[2, row, k]
            if j >= start:
                same += weight
                trend += weight * corrections[j]
            weight = (1.0 if j >= start else 0.33) / (k + 2.9) * per_unit
            for e in range(_EXPERTS):
                local[e] += weight * misses[j, e]
        blend = _blend(guesses, local, records, shares, clues)
        blend = _within(blend, (low - nearest) * per_unit, (high - nearest) * per_unit)

        clues[3] = 0.5 * _within(logs[i, 1] - spacing / total, -4.0, 4.0)
        clues[4], clues[6], clues[7] = _log(gain + 0.1), size / total - log_unit, same / total
        clues[8] = 0.5 * max(_log(closest) - _log(fourth), -8.0)
        clues[9], clues[10] = hints[i] % ABSENT - hinted / total, records[_EXPERTS]
        log_size, norm = 0.0, 28.0
        for k in range(len(clues)):
            log_size += weights[k] * clues[k]
            norm += clues[k] * clues[k]
        foreseen, busy = _exp(_within(log_size, -8.0, 50.0)), _within(log_size, -3.0, 4.0)
        # Errors at coarse nodes spread to all predictions from them, so finer steps there can pay.
        step = 2.0 * _exp(_within(0.16 - depth * (0.13 - 0.008 * busy), -3.0, 0.0))
        dead = _exp(_within(-0.064 * busy - depth * (0.089 + 0.007 * busy), -3.0, 0.0))

        q, negative = 0, 0
        if mode != DECODE:
            miss = (target[i] - nearest) * per_unit - blend
            for wish in (miss + leans[i], miss):
                q, negative = 0, int(wish < 0)
                if dead < abs(wish) < _LARGEST * dead * 0.125:
                    q = int((abs(wish) - dead) / step) + 1
                middle = (1 - 2 * negative) * (dead + (q - 0.5) * step) if q else 0.0
                if abs(middle - miss) <= 1.0:
                    break
        q = _bin(mode, coder, stream, dead / foreseen, step / foreseen, q)
        edge, middle, likeliest = 0.0, 0.0, 0.0
        if q:
            hint = 2 if hints[i] > NEGATIVE else int(hints[i] % ABSENT > 0)
            context = 3 * hint + (1 if trend > 0 else 2 if trend < 0 else 0)
            context = 4 * context + 2 * (guesses[0] > blend) + (guesses[4] + guesses[5] > 2 * blend)
            negative = _modelled(mode, coder, stream, counts, _SIGNS + context, negative)
            edge, coded[i] = dead + (q - 1) * step, min(q, 2) + NEGATIVE * negative
            middle = (1 - 2 * negative) * (edge + 0.5 * step)
            likeliest = middle - (1 - 2 * negative) * 0.235 * step * step / (step + 1.56 * foreseen)
        least, most = max(low, -1e300), min(high, 1e300)
        values[i] = _within(nearest + (blend + middle) * unit, least, most)
        centroids[i] = _within(nearest + (blend + likeliest) * unit, least, most)

        inner, outer = _tail(edge / foreseen), _tail((edge + step if q else dead) / foreseen)
        slope = _within((inner[1] - outer[1]) / max(inner[0] - outer[0], 1e-14), -1.0, 4.0)
        for k in range(len(clues)):
            weights[k] += _RATE * slope / norm * clues[k]
        records[_EXPERTS] += _DRIFT_RATE * slope - _DRIFT_DECAY * records[_EXPERTS]
        corrections[i] = likeliest * unit
        logs[i, 0] = log_unit + _log(0.35 * foreseen + 0.65 * abs(likeliest) + 0.02)
        for e in range(_EXPERTS):
            missed = abs(blend + likeliest - guesses[e])
            misses[i, e] = missed * unit
            if q:
                records[e] += _RECORD_RATE * (_log(missed + 0.4) - records[e])
