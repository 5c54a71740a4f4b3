"""From rows of integers to values: the steps that encoder and decoder share, and the decoder's kernel.

A node's history is its neighbours' histories, weighted by kriging, plus a sum of *atoms*, which are
functions of time. No step needs another, so the decoder works out only the *lanes* that it is asked for.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..jit import inlined, lean
from .rows import ALONE, FINEST, QUIET, Rows

_RUNGS = np.ldexp(np.sqrt(1.0 + np.arange(16) % 2), (np.arange(16) + FINEST) // 2)


class Lanes(NamedTuple):
    """What is known of each of ``T`` steps.

    Attributes
    ----------
    scales : (T,) array
        A little less than each step's bound.
    lows, highs : (T,) arrays
        Values are clamped to these.
    zeros : (T,) array
        Values up to this size become 0; it is negative in a step that has no zeros.
    base : float
        The prediction of a node that stands alone.
    """

    scales: Array
    lows: Array
    highs: Array
    zeros: Array
    base: float

    def taken(self, steps: Array) -> "Lanes":
        """Return those of some steps."""
        return Lanes(*(each[steps] for each in self[:4]), self.base)  # type: ignore[call-arg, arg-type]


class Stage(NamedTuple):
    """Some places of one level, and how they are predicted and quantised.

    Attributes
    ----------
    places : (m,) int array
    near, weights : (m, k) arrays
    order : (n,) int array
        The row of the values that each place stands for.
    factors : (n,) array, or empty
        Each row's share of the `Lanes`' scales.
    grade : float
        By which a coarse level's steps are finer, since its errors spread to all predictions from it.
    """

    places: Array
    near: Array
    weights: Array
    order: Array
    factors: Array
    grade: float


class Terms(NamedTuple):
    """Room for the rows `picks` and the `factors` of a `combination`."""

    picks: Array
    factors: Array

    @classmethod
    def blank(cls, count: int) -> "Terms":
        """Return room for so many atoms, or for any node's neighbours."""
        return cls(np.empty(max(count, 48), np.int64), np.empty(max(count, 48)))


@lean
def combination(out: Array, table: Array, terms: Terms, count: int) -> None:
    """Add some of a table's rows to `out`, four at a time and then one by one, in a fixed order."""
    picks, factors = terms
    for k in range(0, count - 3, 4):
        a, b, c, d = table[picks[k]], table[picks[k + 1]], table[picks[k + 2]], table[picks[k + 3]]
        f, g, h, i = factors[k], factors[k + 1], factors[k + 2], factors[k + 3]
        for t in range(len(out)):
            out[t] += (f * a[t] + g * b[t]) + (h * c[t] + i * d[t])
    for k in range(count & -4, count):
        a, f = table[picks[k]], factors[k]
        for t in range(len(out)):
            out[t] += f * a[t]


@lean
def predict(out: Array, values: Array, stage: Stage, row: int, terms: Terms) -> None:
    """Write the weighted sum of a node's neighbours. The nearest has what the others leave of 1."""
    count, rest = stage.near.shape[1], 1.0
    for k in range(count):
        terms.picks[k], terms.factors[k] = stage.order[stage.near[row, k]], stage.weights[row, k]
        rest -= terms.factors[k] if k else 0.0
    terms.factors[0] = rest
    fill(out, 0.0)
    combination(out, values, terms, count)


@lean
def fill(out: Array, value: float) -> None:
    """Set all of an array to one value."""
    for t in range(len(out)):
        out[t] = value


@lean
def add_atoms(out: Array, atoms: Array, integers: Array, step: float, terms: Terms) -> None:
    """Add the atoms whose integers are not 0."""
    count = 0
    for j in range(len(integers)):
        terms.picks[count], terms.factors[count] = j, integers[j] * step
        count += integers[j] != 0
    combination(out, atoms, terms, count)


@inlined
def step_of(stage: Stage, factor: float, rung: int) -> float:
    """Return what an atom is multiplied by for each unit of its integer."""
    return stage.grade * factor * _RUNGS[rung - FINEST]


@lean
def finish(out: Array, sums: Array, lanes: Lanes, factor: float) -> None:
    """Clamp a node's history to each step's range, and give it its zeros."""
    _, lows, highs, zeros, _ = lanes
    for t in range(len(out)):
        value = sums[t] if sums[t] > lows[t] else lows[t]
        value = value if value < highs[t] else highs[t]
        out[t] = 0.0 if abs(value) <= zeros[t] * factor else value


@lean
def rebuild(
    values: Array,
    stage: Stage,
    lanes: Lanes,
    atoms: Array,
    rows: Rows,
    corrections: Array,
    needed: Array,
    terms: Terms,
) -> None:
    """Work out the ``(n, T)`` values of a level's places that are `needed`.

    `corrections` are the level's, in order, each as ``2 (place · T + lane) + negative``.
    """
    count, done = values.shape[1], 0
    for row in range(len(stage.near)):
        i = stage.places[row]
        if not needed[i]:
            continue
        own = values[stage.order[i]]
        factor = stage.factors[stage.order[i]] if len(stage.factors) else 1.0
        if rows.kinds[i] == ALONE:
            fill(own, lanes.base)
        else:
            predict(own, values, stage, row, terms)
        if rows.kinds[i] != QUIET:
            integers = rows.integers[rows.starts[i] : rows.starts[i + 1]]
            add_atoms(own, atoms, integers, step_of(stage, factor, rows.rungs[i]), terms)
            while done < len(corrections) and corrections[done] < 2 * (i + 1) * count:
                t = (corrections[done] >> 1) - i * count
                if t >= 0:  # or else it is of a place that is not needed
                    size = np.sqrt(stage.grade) * factor * lanes.scales[t]
                    own[t] += -size if corrections[done] & 1 else size
                done += 1
        finish(own, own, lanes, factor)


@lean
def mark_ancestors(needed: Array, kinds: Array, start: int, near: Array) -> None:
    """Mark the places from which a level's needed ones are predicted."""
    for row in range(len(near) - 1, -1, -1):
        if needed[start + row] and kinds[start + row] != ALONE:
            for k in range(near.shape[1]):
                needed[near[row, k]] = True


def predictions(values: Array, stage: Stage) -> Array:
    """Return the ``(m, T)`` predictions of a stage's places."""
    out = np.empty((len(stage.places), values.shape[1]))
    _predict_all(out, values, stage, Terms.blank(0))
    return out


@lean
def _predict_all(out: Array, values: Array, stage: Stage, terms: Terms) -> None:
    for row in range(len(out)):
        predict(out[row], values, stage, row, terms)
