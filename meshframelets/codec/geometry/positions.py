"""The kernel that predicts, quantises and entropy-codes the sites. It also decodes."""

import math
from typing import Any

import numpy as np

from ...arrays import Array
from ..fields.stream import DECODE, POSITION
from ..jit import lean
from .guesses import BLEND, TETRAHEDRON, TRIANGLE
from .integers import INTEGER, code_flag, code_integer
from .misses import AXES, COARSEST, FINEST, FRAME, HIT, cheapest, exponent, fill_frame, placed

_wide: Any = np.int64  # a literal argument would give a kernel a second signature
MOST_BYTES = 1024  # for one site
_RISE = 0.75  # a tetrahedron's height, as a share of that of the one behind it
# For each rule: the flags, then the integers of the step, and of each way, axis and expected size.
_WAY, _BASE, _FLAGS = 0, 6, 6 + 3 * 6 * 5
_SIZES = 8
_RULE = _FLAGS + (3 + 2 * 3 * _SIZES) * INTEGER


def fresh_model() -> Array:
    """Return the counts ``(contexts, 2)`` of zeros and ones with which a stream starts."""
    return np.full(((BLEND + 1) * _RULE, 2), 0.3)


@lean
def code_sites(
    mode: int,
    coder: Array,
    stream: Array,
    model: Array,
    first: int,
    sources: Array,
    rules: Array,
    weights: Array,
    bent: Array,
    bending: Array,
    axes: int,
    single: bool,
    past: Array,
    target: Array,
    bounds: Array,
    fixed: Array,
    values: Array,
    bends: Array,
    misses: Array,
    levels: Array,
    usual: Array,
    work: Array,
) -> int:
    """Code the sites from `first` on; return the next, which an encoder has no room for.

    Parameters
    ----------
    sources, rules, weights, bent : arrays
        As in `Guesses`.
    bending : (rules, 16) array
        The weights of the `bends`, which are filled in ``(s + 1, 3)``.
    axes : int
        How many coordinates vary; the others are 0.
    single : bool
        Whether positions are rounded to single precision.
    past : (s + 1, 3) or (0, 3) array
        The positions at the step before.
    target, bounds : (s, 3) and (s,) arrays
        What to encode, and within which distance.
    fixed : (s,) bool array
        The sites whose `values` are given.
    values, misses, levels : (s + 1, 3), (s + 1,) and (s + 1,) arrays
        Filled in: each site's position, the size of its correction, and its step's exponent.
    usual : (rules,) array
        Filled in: the running mean of each rule's misses.
    work : (9, 3) array
    """
    frame, guess, start, q, base = work[:3], work[3], work[4], work[5], work[6]
    straight, history = work[7], work[8]
    for s in range(first, len(rules)):
        if mode != DECODE and coder[POSITION] + MOST_BYTES > len(stream):
            return s
        rule, i, j, k = min(rules[s], BLEND), sources[s, 0], sources[s, 1], sources[s, 2]
        expected = (levels[i] + levels[j] + levels[k] + 1) // 3
        levels[s] = expected
        if fixed[s]:
            continue
        for a in range(3):
            total = 0.0
            for n in range(1, 8):
                total += weights[rules[s], n] * (values[sources[s, n], a] - values[i, a])
            guess[a] = values[i, a] + total
            if len(past):  # the guess misses by what it missed before
                total = 0.0
                for n in range(1, 8):
                    total += weights[rules[s], n] * (past[sources[s, n], a] - past[i, a])
                guess[a] += past[s, a] - (past[i, a] + total)
            if rule == BLEND:
                straight[a] = guess[a]
                for n in range(bent.shape[1]):
                    guess[a] += bending[rules[s], n] * bends[bent[s, n], a]
        length, width = fill_frame(values, i, j, k, frame)
        framed = axes > 1 and width > 1e-6 * length > 0
        if rule == TETRAHEDRON and framed and not len(past):
            rise = 0.0
            for a in range(3):
                rise += frame[2, a] * (values[i, a] - values[sources[s, 3], a])
            for a in range(3):
                guess[a] += _RISE * rise * frame[2, a]
        if rule in (TRIANGLE, TETRAHEDRON) and not len(past):
            busy = 0.25 * length
        elif rule == BLEND:
            busy = usual[rules[s]]
        else:
            busy = 0.25 * (misses[i] + misses[j] + misses[k] + misses[s - 1])

        way, level = HIT, expected
        if mode != DECODE:
            miss = 0.0
            for a in range(axes):
                miss += ((np.float32(guess[a]) if single else guess[a]) - target[s, a]) ** 2
            # A corner's error passes to all that follow it, so it must do better than its bound.
            if miss > (1.0 if rule == BLEND else 0.5) * bounds[s] ** 2:
                way, level = cheapest(
                    s, sources, axes, single, framed, expected, target, bounds[s], values, work
                )
        at, last = rule * _RULE, int(history[0])
        if rule == BLEND:
            last = min(max((exponent(busy) - expected + 4) >> 1, 0), 2)
        if code_flag(mode, coder, stream, model, at + _WAY + last, way != HIT):
            along = not framed or code_flag(mode, coder, stream, model, at + 3 + last, way == AXES)
            way = AXES if along else FRAME
            spread = max(levels[i], levels[j], levels[k]) - min(levels[i], levels[j], levels[k])
            where = at + _FLAGS + min(spread, 2) * INTEGER
            change = code_integer(mode, coder, stream, model, where, _wide(1), level - expected)
            level = min(max(expected + change, FINEST), COARSEST)
        else:
            way = HIT
        if rule != BLEND:
            history[0] = way
        step, before = math.ldexp(1.0, level), 5
        for a in range(3):
            start[a] = guess[a]
            if way == HIT or a >= axes:
                q[a] = 0.0
                continue
            n = 0
            if way == AXES:  # a coordinate may start from that of a source, as on a wall
                where = at + _BASE + (a * 6 + before) * 5
                while n < 4 and code_flag(mode, coder, stream, model, where + n, base[a] > n):
                    n += 1
                start[a], before = values[sources[s, n - 1], a] if n else guess[a], n
            pivot = 1 if n else min(max(exponent(busy) - level + 1, 1), 52)
            size = 0 if n else min(pivot, _SIZES - 2) + int(pivot >= _SIZES + 1)
            where = at + _FLAGS + (3 + ((way - 1) * 3 + a) * _SIZES + size) * INTEGER
            q[a] = code_integer(mode, coder, stream, model, where, pivot, int(q[a]))
        for a in range(axes):
            value = placed(way, frame, start, q, step, a)
            if rule == BLEND and abs(value) < 1e100:
                bends[s, a] = value - straight[a]
            rounded: Any = np.float32(value) if single else value
            values[s, a] = rounded if abs(rounded) < 1e100 else 0.0
        misses[s], levels[s] = (abs(q[0]) + abs(q[1]) + abs(q[2])) * step / axes, level
        usual[rules[s]] = 0.75 * usual[rules[s]] + 0.25 * misses[s]
    return len(rules)
