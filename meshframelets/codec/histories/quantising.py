"""The encoder's kernel: for each node in turn, few and small integers that keep every step's bound.

The loop is closed in space. A node is predicted from its neighbours as they decode, so its error
depends on its own integers alone, and can be checked at once.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..jit import lean
from .bases import BLOCK, Basis
from .rows import ALONE, COARSEST, CODED, FINEST, QUIET, Rows, log_16, usual_rung
from .synthesis import Lanes, Stage, Terms, add_atoms, combination, fill, finish, predict, step_of

_LARGEST = 2.0**52
_MOST_CORRECTIONS = 3  # of one value; one that needs more becomes an outlier
# A mode's amplitude is rounded up from this fraction of a step, and from 0 a little later.
_UP, _DEAD = 0.58, 0.64
_SLIGHT = 0.2  # steps, in the root mean square of amplitudes that are not worth finding
# Rough costs in bits: of an integer that is not 0, of each doubling of it or of the gap before it,
# of a rung away from the usual one, of a correction besides its place, and of an outlier.
_INTEGER, _DOUBLING, _GAP, _RUNG, _CORRECTION, _OUTLIER = 2.0, 1.6, 1.0, 1.5, 5.0, 64.0
_ALONE = 2.0  # bits that standing alone must promise to save


class Allowed(NamedTuple):
    """The bound of each step ``(T,)``, and each row's share of it: ``(n,)``, or empty."""

    bounds: Array
    shares: Array


class Work(NamedTuple):
    """The encoder's scratch, and its corrections as for `synthesis.rebuild`.

    Attributes
    ----------
    predicted, least, most, sums, amplitudes : (T,) arrays
        A node's prediction, the interval that its sums may lie in, those sums, and its modes' shares.
    used : (1,) int64 array
        The number of corrections.
    """

    predicted: Array
    least: Array
    most: Array
    sums: Array
    amplitudes: Array
    terms: Terms
    corrections: Array
    used: Array

    @classmethod
    def blank(cls, nodes: int, count: int) -> "Work":
        """Return that for so many nodes and steps."""
        a, b, c, d = np.empty((4, count))
        e = np.empty(count + BLOCK)
        corrections, used = np.empty(nodes * count, np.int64), np.zeros(1, np.int64)
        return cls(a, b, c, d, e, Terms.blank(count), corrections, used)


@lean
def quantise(
    values: Array,
    stage: Stage,
    lanes: Lanes,
    allowed: Allowed,
    basis: Basis,
    rows: Rows,
    work: Work,
) -> float:
    """Fill in a stage's rows, and replace its ``(n, T)`` values by what they decode to.

    Values that are NaN are free. Returns roughly the bits that the rows will take.
    """
    predicted, sums, count, total = work.predicted, work.sums, values.shape[1], 0.0
    end = rows.starts[stage.places[0]]
    for row in range(len(stage.near)):
        i = stage.places[row]
        own, at, rows.starts[i] = values[stage.order[i]], end, end
        factor = stage.factors[stage.order[i]] if len(stage.factors) else 1.0
        share = allowed.shares[stage.order[i]] if len(allowed.shares) else 1.0
        predict(predicted, values, stage, row, work.terms)
        rows.kinds[i], rows.rungs[i], rows.starts[i + 1] = QUIET, 0, at
        if _fits(own, lanes, allowed.bounds, share, factor, np.sqrt(stage.grade), work):
            finish(own, predicted, lanes, factor)
            continue

        rows.kinds[i] = CODED
        if not stage.near.shape[1] or _better_alone(own, lanes, work, len(basis.pivots) > 0):
            rows.kinds[i] = ALONE
            fill(predicted, lanes.base)
        integers, unit = rows.integers[at : at + count], np.sqrt(stage.grade) * factor
        if len(basis.pivots):
            step = step_of(stage, factor, 0)
            integers = integers[: _in_turn(own, basis, step, integers, work)]
        else:
            amplitudes = work.amplitudes[: _analyse(own, basis, lanes, stage.grade * factor, work)]
            usual = usual_rung(rows, stage.near, row)
            rung = _best_rung(stage, factor, lanes, basis, usual, amplitudes, integers, work)
            step = step_of(stage, factor, rung)
            integers = integers[: _rounded(amplitudes, step, integers)]
            rows.rungs[i] = rung if len(integers) else 0
            total += _RUNG * (1 + abs(rung - usual))
        end = rows.starts[i + 1] = at + len(integers)
        total += 2.0 + _tried(basis, integers, step, lanes, unit, i, work)
        finish(own, sums, lanes, factor)
    return total


@lean
def _fits(
    own: Array, lanes: Lanes, bounds: Array, share: float, factor: float, tight: float, work: Work
) -> bool:
    """Find the sums that `finish` brings within the bounds; return whether the prediction is one."""
    _, lows, highs, zeros, _ = lanes
    predicted, least, most, misses = work.predicted, work.least, work.most, 0
    for t in range(len(own)):
        x, bound, zero = own[t], bounds[t] * share, zeros[t] * factor
        # A value within its bound of 0 may cross all that becomes 0; any other must stay out of it.
        size = abs(x)
        inwards = max(bound, size + zero) if size <= bound else min(bound, size - zero * 1.000001)
        inwards, outwards = inwards if zero >= 0 else bound, bound
        if size == 0:
            inwards = outwards = max(zero, 0.0)
        below, above = (inwards, outwards) if x > 0 else (outwards, inwards)
        least[t] = x - below * tight if x - below > lows[t] else -np.inf
        most[t] = x + above * tight if x + above < highs[t] else np.inf
        misses += (predicted[t] < least[t]) | (predicted[t] > most[t])
    return misses == 0


@lean
def _better_alone(own: Array, lanes: Lanes, work: Work, changes: bool) -> bool:
    """Return whether a node is at the base throughout, or `changes` less than its residual does."""
    predicted, scales, away, saved = work.predicted, lanes.scales, 0, 0
    for t in range(len(own)):
        away += abs(own[t] - lanes.base) > 0
    if changes and away:
        for t in range(1, len(own)):
            change = own[t] - own[t - 1]
            residual, unit = change - (predicted[t] - predicted[t - 1]), scales[t] * scales[t]
            saved += log_16(abs(unit + residual * residual)) - log_16(abs(unit + change * change))
    return away == 0 or saved > 32 * _ALONE


@lean
def _in_turn(own: Array, basis: Basis, step: float, integers: Array, work: Work) -> int:
    """Set each atom's integer by the step that no later atom changes; return the row's length.

    This is predictive coding in time, in a closed loop, and the nearest-plane rule of Babai (1986).
    """
    sums, least, most, length = work.sums, work.least, work.most, 0
    for t in range(len(own)):
        sums[t] = work.predicted[t]
    for j in range(len(own)):
        t, q = basis.pivots[j], 0.0
        if sums[t] < least[t] or sums[t] > most[t]:
            size = step * basis.atoms[j, t]
            q = np.floor((own[t] - sums[t]) / size + 0.5)
            q += (sums[t] + q * size < least[t]) - (sums[t] + q * size > most[t])
            q = q if abs(q) < _LARGEST else 0.0
            atom, factor = basis.atoms[j], q * step
            for other in range(len(own)):
                sums[other] += factor * atom[other]
        integers[j], length = int(q), j + 1 if q else length
    return length


@lean
def _analyse(own: Array, basis: Basis, lanes: Lanes, step: float, work: Work) -> int:
    """Find the first amplitudes of orthogonal atoms in a node's residual, and return how many.

    It stops when, by Parseval's identity, the rest are on average far below a `step`.
    """
    count, left = len(own), 0.0
    for t in range(count):
        residual = own[t] - work.predicted[t]
        residual = residual if residual == residual else 0.0
        work.terms.picks[t], work.terms.factors[t] = t, residual
        left += 0.25 * (residual / lanes.scales[t]) * (residual / lanes.scales[t])
    for block in range(len(basis.duals)):
        done = BLOCK * (block + 1)
        found = work.amplitudes[done - BLOCK : done]
        fill(found, 0.0)
        combination(found, basis.duals[block], work.terms, count)
        for j in range(BLOCK):
            left -= found[j] * found[j]
        if done < count and left < (count - done) * (_SLIGHT * step) * (_SLIGHT * step):
            return done
    return count


@lean
def _rounded(amplitudes: Array, step: float, integers: Array) -> int:
    """Round amplitudes to steps, with a dead zone; return the row's length."""
    per_step, length = 1.0 / step, 0
    for j in range(len(amplitudes)):
        size = abs(amplitudes[j]) * per_step
        q = int(size + (1.0 - _UP)) if _DEAD < size < _LARGEST else 0
        integers[j], length = -q if amplitudes[j] < 0 else q, max(length, (j + 1) * (q != 0))
    return length


@lean
def _best_rung(
    stage: Stage,
    factor: float,
    lanes: Lanes,
    basis: Basis,
    usual: int,
    amplitudes: Array,
    integers: Array,
    work: Work,
) -> int:
    """Return the cheapest rung, searching up and then down from the usual one while the cost falls.

    A node with few modes can take a coarse step, since the error of each is spread over all steps.
    """
    best, least, rung, way = usual, np.inf, usual, 1
    while FINEST <= rung <= COARSEST:
        step = step_of(stage, factor, rung)
        row = integers[: _rounded(amplitudes, step, integers)]
        unit = np.sqrt(stage.grade) * factor
        cost = _tried(basis, row, step, lanes, unit, -1, work) + _RUNG * abs(rung - usual)
        if cost < least:
            best, least = rung, cost
        if best == rung and rung + way <= COARSEST:
            rung += way
        elif way > 0 and best == usual:
            rung, way = usual - 1, -1
        else:
            break
    return best


@lean
def _tried(
    basis: Basis, integers: Array, step: float, lanes: Lanes, unit: float, place: int, work: Work
) -> float:
    """Make the sums of a row, correct those that miss, and return roughly the bits of both.

    The corrections are kept if there is a `place`. They are as in SPERR (Li, Lindstrom and Clyne, 2023).
    """
    sums, least, most, count = work.sums, work.least, work.most, len(work.sums)
    for t in range(count):
        sums[t] = work.predicted[t]
    add_atoms(sums, basis.atoms, integers, step, work.terms)
    bits, misses, made, previous = 0.0, 0, 0, -1
    for j in range(len(integers)):
        if integers[j]:
            bits += (
                _INTEGER + (_DOUBLING * log_16(abs(integers[j])) + _GAP * log_16(j - previous)) / 16
            )
            previous = j
    for t in range(count):
        misses += (sums[t] < least[t]) | (sums[t] > most[t])
    for t in range(count if misses else 0):
        negative, tries = sums[t] > most[t], 0
        while sums[t] > most[t] if negative else sums[t] < least[t]:
            if tries == _MOST_CORRECTIONS or made == count:
                bits += _OUTLIER + log_16(
                    max(sums[t] - most[t], least[t] - sums[t]) / lanes.scales[t] + 1
                )
                break
            sums[t] += -unit * lanes.scales[t] if negative else unit * lanes.scales[t]
            tries, made = tries + 1, made + 1
            if place >= 0:
                work.corrections[work.used[0]] = 2 * (place * count + t) + negative
                work.used[0] += 1
    return bits + (made * (_CORRECTION + log_16(count / made) / 16) if made else 0.0)
