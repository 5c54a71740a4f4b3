"""A guess's miss as three integers and a step: the point that they give, and the cheapest ones."""

import math

import numpy as np

from ...arrays import Array
from ..jit import inlined, lean

# How a site is stored: as its guess, by a miss in the frame of its sources, or along the axes.
HIT, FRAME, AXES = range(3)
FINEST, COARSEST = -400, 400  # the exponents of the steps
_TRIES = 6  # steps that the encoder tries, each half of the one before


@inlined
def exponent(value: float) -> int:
    """Return the floor of the binary logarithm."""
    return int(np.float64(value).view(np.int64) >> 52 & 2047) - 1023


@inlined
def _normalised(frame: Array, row: int) -> float:
    length = math.sqrt(
        frame[row, 0] * frame[row, 0]
        + frame[row, 1] * frame[row, 1]
        + frame[row, 2] * frame[row, 2]
    )
    for a in range(3):
        frame[row, a] = frame[row, a] / length if length > 0 else 0.0
    return length


@lean
def fill_frame(values: Array, i: int, j: int, k: int, frame: Array) -> tuple[float, float]:
    """Fill in unit vectors along i j, towards k, and normal; return the first two's lengths."""
    for a in range(3):
        frame[0, a], frame[1, a] = values[j, a] - values[i, a], values[k, a] - values[i, a]
    length = _normalised(frame, 0)
    along = frame[0, 0] * frame[1, 0] + frame[0, 1] * frame[1, 1] + frame[0, 2] * frame[1, 2]
    for a in range(3):
        frame[1, a] -= along * frame[0, a]
    width = _normalised(frame, 1)
    for a in range(3):
        b, c = (a + 1) % 3, (a + 2) % 3
        frame[2, a] = frame[0, b] * frame[1, c] - frame[0, c] * frame[1, b]
    return length, width


@inlined
def placed(way: int, frame: Array, start: Array, q: Array, step: float, a: int) -> float:
    if way == AXES:
        return start[a] + q[a] * step
    return start[a] + (q[0] * frame[0, a] + q[1] * frame[1, a] + q[2] * frame[2, a]) * step


@lean
def cheapest(
    s: int,
    sources: Array,
    axes: int,
    single: bool,
    framed: bool,
    expected: int,
    target: Array,
    bound: float,
    values: Array,
    work: Array,
) -> tuple[int, int]:
    """Return the cheapest way and step that meet the bound; leave their integers in `work`."""
    frame, guess, start, q, base = work[:3], work[3], work[4], work[5], work[6]
    top = min(max(exponent(bound) + 2, FINEST + _TRIES), COARSEST)
    least, best_way, best_level = np.inf, AXES, top
    # The last round repeats the best.
    for attempt in range(2 * _TRIES + 1):
        way, level = FRAME + attempt % 2, top - attempt // 2
        if attempt == 2 * _TRIES:
            way, level = best_way, best_level
        elif (way == FRAME and not framed) or (least < np.inf and level < best_level - 1):
            continue
        step, cost, miss = math.ldexp(1.0, level), 1.5 * abs(level - expected), 0.0
        for a in range(3):
            start[a], base[a], q[a] = guess[a], 0.0, 0.0
            if a >= axes:
                continue
            offset = target[s, a] - guess[a]
            if way == FRAME:
                offset = 0.0
                for b in range(axes):
                    offset += frame[a, b] * (target[s, b] - guess[b])
            else:
                for n in range(4):
                    other = target[s, a] - values[sources[s, n], a]
                    if abs(other) < 1.5 * step and abs(offset) > (1.5 if base[a] else 2.5) * step:
                        start[a], base[a], offset = values[sources[s, n], a], n + 1.0, other
                cost += 2.0 if base[a] else 0.0
            q[a] = min(max(np.rint(offset / step), -(2.0**51)), 2.0**51)
            cost += exponent(abs(q[a])) + 2 if q[a] else 0
        for a in range(axes):
            value = placed(way, frame, start, q, step, a)
            miss += ((np.float32(value) if single else value) - target[s, a]) ** 2
        # Where there is a frame, the axes pay only if they have a coordinate in common.
        if way == AXES and framed and q[0] and q[1] and (q[2] or axes < 3):
            cost += 0.0 if base[0] + base[1] + base[2] else 8.0
        if miss <= bound * bound and cost < least:
            least, best_way, best_level = cost, way, level
    return best_way, best_level
