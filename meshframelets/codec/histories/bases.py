"""The atoms: functions of time that a node's residual is a sum of.

Encoder and decoder build them alike from a few integers, with no BLAS.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..wire import damaged
from .synthesis import Terms, combination

MODES, BISECTION, RECURRENCE = range(3)
LAGS, LAG_UNIT = 3, 32  # the earlier steps in a recurrence, whose weights are multiples of 1/32
BLOCK = 32  # atoms whose amplitudes the encoder finds at once, from the first-level cache
# Each coarser level of a bisection has a finer step by this factor, as its errors spread in time.
_SHRINK, _FINEST = 0.875, 0.25


class Basis(NamedTuple):
    """``T`` atoms, in the field's units, each for an integer of 1 at rung 0.

    Attributes
    ----------
    atoms : (T, T) array
        By atom and step.
    pivots : (T,) int array, or empty
        For triangular atoms, the step of each at which all later atoms are 0.
    duals : (blocks, T, BLOCK) array, or empty
        For orthogonal atoms, their inverse, by step and atom; the last block is filled up with 0.
    """

    atoms: Array
    pivots: Array
    duals: Array


def _triangular(
    order: list[int], sources: Callable[[int], dict[int, float]]
) -> tuple[Array, Array]:
    """Return the atoms of predicting steps in an order, each as a weighted sum of earlier ones."""
    by_step = np.zeros((len(order), len(order)))
    for j, step in enumerate(order):
        for source, weight in sources(step).items():
            by_step[step] += weight * by_step[source]
        by_step[step, j] = 1.0
    return by_step.T.copy(), np.array(order, np.int64)


def _scaled(atoms: Array, pivots: Array, scales: Array) -> Basis:
    return Basis(atoms * (2 * scales[pivots, None]), pivots, np.zeros((0, 0, 0)))


def bisection(scales: Array) -> Basis:
    """Return the atoms of coding both ends, then the middle, and so on, by cubic interpolation.

    These are the interpolating wavelets of Deslauriers and Dubuc (1989).
    """
    return _scaled(*_bisection(len(scales)), scales)


@lru_cache(8)
def _bisection(count: int) -> tuple[Array, Array]:
    order, depths = sorted({0, count - 1}), [0] * min(count, 2)
    sources: dict[int, dict[int, float]] = {count - 1: {0: 1.0}, 0: {}}
    while len(order) < count:
        known, depth = sorted(order), depths[-1] + 1
        for k, (left, right) in enumerate(zip(known, known[1:], strict=False)):  # noqa: RUF007
            if right - left > 1:
                step, around = (left + right) // 2, known[max(k - 1, 0) : k + 3]
                sources[step] = {a: _lagrange(step, a, around) for a in around}
                order.append(step)
                depths.append(depth)
    atoms, pivots = _triangular(order, sources.__getitem__)
    shrinks = [max(math.prod([_SHRINK] * (depths[-1] - depth)), _FINEST) for depth in depths]
    return atoms * np.array(shrinks)[:, None], pivots


def _lagrange(x: int, own: int, nodes: list[int]) -> float:
    others = [node for node in nodes if node != own]
    return math.prod(x - node for node in others) / math.prod(own - node for node in others)


def recurrence(scales: Array, weights: tuple[int, ...]) -> Basis:
    """Return the atoms of predicting each step from the `LAGS` before it; step 0 stands in for none."""
    return _scaled(*_recurrence(len(scales), weights), scales)


@lru_cache(8)
def _recurrence(count: int, weights: tuple[int, ...]) -> tuple[Array, Array]:
    def sources(step: int) -> dict[int, float]:
        found = dict[int, float]()
        for lag, weight in enumerate(weights if step else (), 1):
            found[max(step - lag, 0)] = found.get(max(step - lag, 0), 0.0) + weight / LAG_UNIT
        return found

    with np.errstate(over="ignore", invalid="ignore"):
        return _triangular(list(range(count)), sources)


def _product(factors: Array, table: Array) -> Array:
    """Return ``factors @ table`` in the order of `combination`."""
    out = np.zeros(table.shape[1])
    combination(out, table, Terms(np.arange(len(factors)), factors), len(factors))
    return out


def _length(vector: Array) -> float:
    return math.sqrt(math.fsum((vector * vector).tolist()))


@lru_cache(4)
def _polynomials(start: bytes) -> Array:
    """Return orthonormal polynomials in time, times a `start`, by the process of Arnoldi (1951).

    The steps are drawn together a little at both ends, which suits waves as well as transients.
    """
    vector = np.frombuffer(start).copy()
    count = len(vector)
    u = (2 * np.arange(count) + 1) / count - 1
    x, (by_degree, by_step) = 1.25 * u - 0.25 * (u * u * u), np.zeros((2, count, count))
    for degree in range(count):
        for _ in range(2):  # twice is enough against rounding
            vector -= _product(_product(vector, by_step)[:degree].copy(), by_degree)
        by_degree[degree] = by_step[:, degree] = vector / (_length(vector) or 1.0)
        vector = by_degree[degree] * x
    return by_degree


class Modes:
    """An orthonormal basis that turns, mode by mode, from polynomials into a run's own modes.

    Each is given by integer coordinates in the `rest`, of which a smooth mode needs few.
    """

    def __init__(self, scales: Array) -> None:
        start = np.maximum(scales.min() / scales, 2.0**-20)
        self._scales, self._vectors = scales, _polynomials(start.tobytes()).copy()
        self.rest = self._vectors

    def turn(self, coordinates: Array) -> None:
        """Make the next mode of a direction, by the reflection of Householder (1958)."""
        if not coordinates.any():
            raise damaged("a field has a mode that is none")
        # Its nearest vector comes first, so that the others change least.
        k, w = int(np.abs(coordinates).argmax()), coordinates.astype(float)
        for each in w, self.rest:
            each[: k + 1] = np.concatenate([each[k : k + 1], each[:k]])
        w /= _length(w)
        w[0] += math.copysign(1.0, w[0])
        self.rest -= (w / abs(w[0]))[:, None] * _product(w, self.rest)
        self.rest = self.rest[1:]

    def basis(self) -> Basis:
        """Return the modes so far, and the rest after them."""
        steps = 2 * self._scales
        duals = np.r_[self._vectors / steps, np.zeros((-len(steps) % BLOCK, len(steps)))]
        duals = duals.reshape(-1, BLOCK, len(steps)).transpose(0, 2, 1).copy()
        return Basis(self._vectors * steps, np.zeros(0, np.int64), duals)
