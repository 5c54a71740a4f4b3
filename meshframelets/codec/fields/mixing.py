"""The kernel that blends six predictions, estimates the residual's scale, and codes the residual.

It also decodes. Residuals and scales are in tolerances. The constants were searched for on solver
output, and are part of the format.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..arithmetic import DECODE, Coder, code_bit, code_counted, code_flag
from ..jit import inlined, lean, unrolled
from .side_information import ABSENT, Signal, absent_context

MOST_BYTES = 512  # for one value: 108 bits of at most four bytes
NEGATIVE = 6  # added to the significance; as a hint, `dpcm` reads only the remainder by 3
_PREDICTORS, _CLOSE = 6, 12  # predictors, and neighbours whose residuals tell about a node's
_LARGEST = 2**52

# A predictor's share falls with its errors nearby, and with its loss over the whole stream.
_PRIOR = np.array([0.4, 0.0, 0.0, -1.1, -0.15, 1.5])
_LOCAL, _LOSS, _LOSS_RATE = 0.9, 12.0, 0.017
# The first weights of the features in the logarithm of the scale, and how fast they learn.
_WEIGHTS = np.array([0.87, 0.48, 0.1, 0.46, 0.05, -0.08, 0.5, 0.7, 0.05, 0.3, 1.0])
_RATE, _DRIFT_RATE, _DRIFT_DECAY = 0.1, 0.046, 0.068
_TAIL = 0.33
_SIGNS = 8  # where the contexts of signs start, after those of missing values
CONTEXTS = _SIGNS + 36


class Stencils(NamedTuple):
    """The places from `start` on, and how each is predicted.

    Attributes
    ----------
    near, x : (m, k) and (n, 3) arrays
        The earlier neighbours, and all positions.
    fixed, steered : (4, m, k) and (2, m, j) arrays
        The predictors' weights, with j at most k.
    depth : float
        The number of finer levels, times half the stream's grade.
    """

    start: int
    near: Array
    x: Array
    fixed: Array
    steered: Array
    depth: float


class State(NamedTuple):
    """What a stream has decoded and learnt so far.

    Attributes
    ----------
    centroids, values : (n,) arrays
        The likeliest value in the coded bin, which predicts others; and the bin's middle.
    residuals, errors : (n,) and (n, 6) arrays
        The centroid less the blend, and its distance from each prediction.
    logs : (n, 2) array
        The logarithms of the scale, and of the squared spacing.
    significance : (n,) uint8 array
    weights, losses : (11,) and (7,) arrays
        The features' weights; each predictor's running loss, and last the scale's drift.
    scratch : (5, 48) array
    """

    centroids: Array
    values: Array
    residuals: Array
    errors: Array
    logs: Array
    significance: Array
    weights: Array
    losses: Array
    scratch: Array


def fresh_state(size: int, first: float, tolerance: float) -> State:
    """Return the state with place 0 filled in."""
    centroids, values, residuals = np.zeros((3, size))
    errors, logs = np.zeros((size, _PREDICTORS)), np.zeros((size, 2))
    significance = np.zeros(size, np.uint8)
    centroids[0] = values[0] = first
    significance[0], logs[0, 0] = 2, np.frexp(tolerance)[1] + 6
    learnt = _WEIGHTS.copy(), np.zeros(_PREDICTORS + 1), np.ones((5, 48))
    return State(centroids, values, residuals, errors, logs, significance, *learnt)


@inlined
def _log(x: float) -> float:
    """Return the binary logarithm, straight between the powers of 2."""
    return np.float64(abs(x)).view(np.int64) * 2.0**-52 - 1023.0


@inlined
def _exp(x: float) -> float:
    """Return the inverse of `_log`."""
    return np.int64((x + 1023.0) * 2.0**52).view(np.float64)


@inlined
def _clamp(x: float, low: float, high: float) -> float:
    """Clamp a number; NaN becomes `low`."""
    return high if x > high else x if x > low else low


@inlined
def _tail(u: float) -> tuple[float, float]:
    """Return the chance ``(1 + u/2 + 0.33 u²)⁻²`` of exceeding `u` scales, and its slope by log."""
    r = 1.0 / (1.0 + u * (0.5 + _TAIL * u))
    return r * r, r * r * r * u * (1.0 + 4.0 * _TAIL * u)


@lean
def _bin(coder: Coder, dead: float, step: float, q: int) -> int:
    """Code a residual's bin by exponential and then binary search; `dead` and `step` are in scales."""
    low, high, above_low, above_high = 0, 0, 1.0, 0.0
    while high != low + 1 and low < _LARGEST:
        middle = (low + high) >> 1 if high else max(2 * low, 1)
        above = _tail(dead + (middle - 1) * step)[0]
        least = 32.0 if low else 1.0
        chance = 65536.0 * (above - above_high) / (above_low - above_high)
        if code_bit(coder, int(_clamp(chance, least, 65535.0)), int(q >= middle)):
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
def _blend(predictions: Array, local: Array, losses: Array, shares: Array, x: Array) -> float:
    """Return the exponentially weighted mean of the predictions, and fill in three features `x`.

    Predictor ``e`` has a share in proportion to ``2^(priorₑ − 0.9 log₂ localₑ − 12 lossesₑ)``.
    """
    best = -1e300
    for e in range(_PREDICTORS):
        shares[e] = _PRIOR[e] - _LOCAL * _log(local[e]) - _LOSS * losses[e]
        best = max(best, shares[e])
    total = blend = spread = scatter = error = 0.0
    for e in range(_PREDICTORS):
        shares[e] = _exp(_clamp(shares[e] - best, -60.0, 0.0))
        total += shares[e]
        blend += shares[e] * predictions[e]
    blend /= total
    for e in range(_PREDICTORS):
        spread += shares[e] * abs(predictions[e] - blend)
        scatter += abs(predictions[e] - blend)
        error += shares[e] * local[e]
    x[1], x[2] = _log(spread / total + 0.07), _log(scatter / _PREDICTORS + 0.07)
    x[5] = _log(error / total)
    return blend


@inlined
def _squared_distance(x: Array, i: int, j: int) -> float:
    dx, dy, dz = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1], x[i, 2] - x[j, 2]
    return dx * dx + dy * dy + dz * dz + 1e-30


@unrolled
def code_level(
    coder: Coder, signal: Signal, stencils: Stencils, tolerance: float, biases: Array, state: State
) -> None:
    """Code a level with a mixture of predictors, and a learnt model of the residual's distribution.

    The encoder adds `biases` ``(n,)`` to the residuals, where the tolerance allows.

    Notes
    -----
    `_blend` mixes the predictions. The residual has the tail of `_tail`, with a scale whose
    logarithm ``θ = Σ Wⱼ xⱼ`` is linear in 11 features ``x``. After each node, normalised gradient
    descent on the code length sets ``W += 0.1 γ x / (28 + Σ x²)``, where ``γ`` is the slope by ``θ``
    of the coded bin's log-probability. docs/format/fields.md lists the features.

    References
    ----------
    Mahoney (2005), for mixing models by weights that descend on the code length.
    """
    target, gaps, hints, (low, high, factors, known) = signal
    start, near, x, fixed, steered, depth = stencils
    centroids, values, residuals, errors, logs, significance, weights, losses, scratch = state
    offsets, features = scratch[0, : near.shape[1]], scratch[1, : len(_WEIGHTS)]
    predictions, local, shares = scratch[2], scratch[3, :_PREDICTORS], scratch[4]
    last_two, encoding = predictions[4:], coder.mode != DECODE
    for row in range(len(near)):
        i, nearest = start + row, centroids[near[row, 0]]
        unit = tolerance * factors[i] if len(factors) else tolerance
        per_unit, log_unit = 1.0 / unit, _log(unit)
        closest = _squared_distance(x, i, near[row, 0])
        fourth = _squared_distance(x, i, near[row, 3])
        logs[i, 0], logs[i, 1] = log_unit - 3.0, _log(closest + fourth)
        if len(known) and known[i] == known[i]:
            centroids[i] = values[i] = known[i]
            continue
        if gaps:
            absent = encoding and target[i] != target[i]
            if code_flag(coder, absent_context(near, row, significance), absent):
                centroids[i], values[i], significance[i] = nearest, nearest, ABSENT
                continue

        for k in range(len(offsets)):
            offsets[k] = (centroids[near[row, k]] - nearest) * per_unit
        _predict(fixed, row, offsets, predictions)
        _predict(steered, row, offsets, last_two)
        for e in range(_PREDICTORS):
            local[e] = 1.1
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
                trend += weight * residuals[j]
            weight = (1.0 if j >= start else 0.33) / (k + 2.9) * per_unit
            for e in range(_PREDICTORS):
                local[e] += weight * errors[j, e]
        blend = _blend(predictions, local, losses, shares, features)
        blend = _clamp(blend, (low - nearest) * per_unit, (high - nearest) * per_unit)

        features[3] = 0.5 * _clamp(logs[i, 1] - spacing / total, -4.0, 4.0)
        features[4] = _log(gain + 0.1)
        features[6], features[7] = size / total - log_unit, same / total
        features[8] = 0.5 * max(_log(closest) - _log(fourth), -8.0)
        features[9], features[10] = hints[i] % ABSENT - hinted / total, losses[_PREDICTORS]
        log_scale, norm = 0.0, 28.0
        for k in range(len(features)):
            log_scale += weights[k] * features[k]
            norm += features[k] * features[k]
        scale, octave = _exp(_clamp(log_scale, -8.0, 50.0)), _clamp(log_scale, -3.0, 4.0)
        # Errors at coarse nodes spread to all predictions from them, so finer steps there can pay.
        step = 2.0 * _exp(_clamp(0.16 - depth * (0.13 - 0.008 * octave), -3.0, 0.0))
        dead = _exp(_clamp(-0.064 * octave - depth * (0.089 + 0.007 * octave), -3.0, 0.0))

        q, negative = 0, 0
        if encoding:
            residual = (target[i] - nearest) * per_unit - blend
            for biased in (residual + biases[i], residual):
                q, negative = 0, int(biased < 0)
                if dead < abs(biased) < _LARGEST * dead * 0.125:
                    q = int((abs(biased) - dead) / step) + 1
                middle = (1 - 2 * negative) * (dead + (q - 0.5) * step) if q else 0.0
                if abs(middle - residual) <= 1.0:
                    break
        q = _bin(coder, dead / scale, step / scale, q)
        edge, middle, centroid = 0.0, 0.0, 0.0
        if q:
            hint = 2 if hints[i] > NEGATIVE else int(hints[i] % ABSENT > 0)
            context = 3 * hint + (1 if trend > 0 else 2 if trend < 0 else 0)
            context = 2 * context + (predictions[0] > blend)
            context = 2 * context + (predictions[4] + predictions[5] > 2 * blend)
            negative = code_counted(coder, _SIGNS + context, negative)
            edge, significance[i] = dead + (q - 1) * step, min(q, 2) + NEGATIVE * negative
            middle = (1 - 2 * negative) * (edge + 0.5 * step)
            centroid = middle - (1 - 2 * negative) * 0.235 * step * step / (step + 1.56 * scale)
        least, most = max(low, -1e300), min(high, 1e300)
        values[i] = _clamp(nearest + (blend + middle) * unit, least, most)
        centroids[i] = _clamp(nearest + (blend + centroid) * unit, least, most)

        inner, outer = _tail(edge / scale), _tail((edge + step if q else dead) / scale)
        slope = _clamp((inner[1] - outer[1]) / max(inner[0] - outer[0], 1e-14), -1.0, 4.0)
        for k in range(len(features)):
            weights[k] += _RATE * slope / norm * features[k]
        losses[_PREDICTORS] += _DRIFT_RATE * slope - _DRIFT_DECAY * losses[_PREDICTORS]
        residuals[i] = centroid * unit
        logs[i, 0] = log_unit + _log(0.35 * scale + 0.65 * abs(centroid) + 0.02)
        for e in range(_PREDICTORS):
            error = abs(blend + centroid - predictions[e])
            errors[i, e] = error * unit
            if q:
                losses[e] += _LOSS_RATE * (_log(error + 0.4) - losses[e])
