"""The encoder's choices for one part: its atoms, and each level's predictor. Samples decide."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..fields.hierarchy import Hierarchy, Level
from ..fields.kriging import PREDICTORS
from . import bases
from .bases import BISECTION, LAG_UNIT, LAGS, MODES, RECURRENCE, Basis
from .quantising import Allowed, Work, quantise
from .rows import Rows
from .synthesis import Lanes, Stage, predictions

_FIRST = 1  # the predictor under which atoms are chosen: neither rough nor smooth
_ROWS = 2**13  # that are copied at once, so that the copies take little memory
_WINDOW = 16  # consecutive places, so that a sample has neighbours that were just coded
# The places of a level on which a choice is tried, and to which atoms are fitted: at least, one in
# so many, and at most. Four times as many gain about 1% on the tuning runs.
_TRIED, _FITTED = (64, 16, 256), (512, 8, 2048)
# A mode's coordinates are multiplied by this share of what its errors would cost, and rounded.
_PRECISION = 0.5
_SPREAD = 8.0  # bits that finer levels lose by a node's squared errors, in scales, over √T
_STEPS = (LAG_UNIT, *[0] * (LAGS - 1))  # each step is predicted to be the one before
_NOISE = 1.03  # what that costs beyond its trial, in which coarser nodes have no errors to double


class Choice(NamedTuple):
    """A family of atoms, their `integers` (the modes' coordinates, or the lags' weights), and them."""

    family: int
    integers: Array
    basis: Basis


class Problem(NamedTuple):
    """A part's ``(n, T)`` values, NaN where they are free, and what they are coded with."""

    values: Array
    hierarchy: Hierarchy
    lanes: Lanes
    allowed: Allowed
    factors: Array


def _sample(level: Level, sizes: tuple[int, int, int]) -> Array:
    """Return some of a level's rows, in evenly spread windows."""
    count = len(level.near)
    wanted = min(max(sizes[0], count // sizes[1]), sizes[2])
    if count <= wanted + 2 * _WINDOW:
        return np.arange(count)
    windows = wanted // _WINDOW
    starts = (2 * np.arange(windows) + 1) * (count - _WINDOW) // (2 * windows)
    return (starts[:, None] + np.arange(_WINDOW)).ravel()


class Trials:
    """Codes samples of levels, and puts their values back."""

    def __init__(self, problem: Problem) -> None:
        self._problem, (nodes, count) = problem, problem.values.shape
        most = _TRIED[2] + 2 * _WINDOW
        self._rows, self._work = Rows.blank(nodes, most * count), Work.blank(most, count)

    def stage(
        self, level: Level, predictor: int, grade: float, sizes: tuple[int, int, int]
    ) -> Stage:
        """Return a level's sample. Its weights serve all fields and groups."""
        if (key := (predictor, sizes)) not in level.samples:
            rows = _sample(level, sizes)
            level.samples[key] = (
                level.start + rows,
                level.near[rows],
                level.weights_of(predictor, rows),
            )
        return Stage(
            *level.samples[key], self._problem.hierarchy.order, self._problem.factors, grade
        )

    def bits(self, level: Level, predictor: int, grade: float, basis: Basis) -> float:
        """Return roughly what a level would cost."""
        values, hierarchy, lanes, allowed, factors = self._problem
        stage = self.stage(level, predictor, grade, _TRIED)
        saved = values[own := hierarchy.order[stage.places]]
        self._rows.starts[stage.places[0]] = self._work.used[0] = 0
        bits = quantise(values, stage, lanes, allowed, basis, self._rows, self._work)
        if level is not hierarchy.levels[-1]:
            errors = (
                (values[own] - saved) / lanes.scales / (factors[own, None] if len(factors) else 1)
            )
            bits += _SPREAD * float(np.fmin(errors * errors, 1.0).sum()) / len(lanes.scales) ** 0.5
        values[own] = saved
        return bits * len(level.near) / len(own)

    def predictor(self, level: Level, grade: float, basis: Basis) -> int:
        """Return the cheapest predictor of a level, once the coarser ones are coded."""
        options = range(1 if level.copies else len(PREDICTORS))
        return min(options, key=lambda p: self.bits(level, p, grade, basis)) if options[1:] else 0


def atoms(problem: Problem, grades: list[float]) -> tuple[Choice, float, float]:
    """Return the atoms under which samples of all levels cost least.

    Also returns their bits in all, and as a share of those for predicting by the step before.
    """
    trials, levels = Trials(problem := _without_gaps(problem)), problem.hierarchy.levels

    def bits(choice: Choice) -> float:
        own = np.log2(1 + 3 * np.abs(choice.integers)).sum()
        pairs = zip(levels, grades, strict=True)
        found = sum(trials.bits(level, _FIRST, grade, choice.basis) for level, grade in pairs)
        return own + found if found == found else np.inf

    options = list(_options(problem.lanes.scales, *_residuals(problem, trials)))
    costs = list(map(bits, options))
    costs[0] *= _NOISE
    best = costs.index(min(costs))
    return options[best], costs[best], costs[best] / costs[0]


def _without_gaps(problem: Problem) -> Problem:
    """Give free values their nearest neighbours', since NaN would blind all predictions from them."""
    if not np.isnan(problem.values.min()):
        return problem
    values, order = problem.values.copy(), problem.hierarchy.order
    for level in problem.hierarchy.levels:
        for start in range(0, len(level.near), _ROWS):
            rows, nearest = (x[start : start + _ROWS] for x in (order[level.places], level.near))
            own = values[rows]
            values[rows] = np.where(np.isnan(own), values[order[nearest[:, 0]]], own)
    np.copyto(values, problem.lanes.lows, where=np.isnan(values))
    return problem._replace(values=values)


def _residuals(problem: Problem, trials: Trials) -> tuple[Array, Array]:
    """Return ``(m, T)`` residuals that exceed their bounds, in scales, and how many each stands for."""
    values, hierarchy, lanes, _, factors = problem
    found = [(values[hierarchy.order[:1]] - lanes.base, np.ones(1))]
    for level in hierarchy.levels:
        stage = trials.stage(level, _FIRST, 1.0, _FITTED)
        own = hierarchy.order[stage.places]
        residuals = values[own] - predictions(values, stage)
        residuals /= factors[own, None] if len(factors) else 1.0
        found.append((residuals, np.full(len(own), len(level.near) / len(own))))
    residuals, counts = map(np.concatenate, zip(*found, strict=True))
    residuals /= lanes.scales
    large = np.abs(residuals).max(axis=1) > 0.5
    return residuals[large], counts[large]


def _options(scales: Array, residuals: Array, counts: Array) -> Iterator[Choice]:
    yield Choice(RECURRENCE, np.array(_STEPS), bases.recurrence(scales, _STEPS))
    yield Choice(BISECTION, np.zeros(0, np.int64), bases.bisection(scales))
    if len(residuals) and len(scales) > 1:
        lags = _lags(residuals[:: 1 + len(residuals) // 128], scales)
        yield Choice(RECURRENCE, np.array(lags), bases.recurrence(scales, lags))
        yield _modes(residuals, counts, scales)


def _lags(residuals: Array, scales: Array) -> tuple[int, ...]:
    """Return the weights that best predict a step, by iteratively reweighted least squares.

    The loss is ``log(1 + error²)``, like the bits that an error costs.
    """
    steps, plain = np.arange(1, len(scales)), residuals * scales
    earlier = plain[:, np.maximum(steps - np.arange(1, LAGS + 1)[:, None], 0)] / scales[1:]
    earlier, later = earlier.transpose(1, 0, 2).reshape(LAGS, -1), residuals[:, 1:].ravel()
    trust = 1 / (later * later + earlier[0] * earlier[0] + 1)
    for _ in range(3):
        # The ridge stands for the errors of the earlier steps, which large weights would amplify.
        normal = (earlier * trust) @ earlier.T + 0.1 * trust.sum() * np.eye(LAGS)
        weights = np.linalg.lstsq(normal, earlier @ (trust * later), rcond=None)[0]
        trust = 1 / ((later - weights @ earlier) ** 2 + 1)
    return tuple(np.clip(np.rint(weights * LAG_UNIT), -127, 127).astype(int).tolist())


def _modes(residuals: Array, counts: Array, scales: Array) -> Choice:
    """Return the residuals' own modes, each as precise as pays.

    Notes
    -----
    These are the eigenvectors of the steps' Gram matrix: the method of snapshots for the proper
    orthogonal decomposition (Sirovich, 1987). Each node is weighed down by its size, as bits go
    with the logarithm. An error ``δ`` in mode ``j`` leaks ``cᵢⱼ δ`` into node ``i``'s other
    amplitudes, which costs least in all at about ``δ⁻² = Σᵢ cᵢⱼ² meanₖ 1 / (1 + cᵢₖ²)``.
    """
    count = len(scales)
    weighted = (
        residuals * np.sqrt(counts / np.sqrt((residuals * residuals).mean(axis=1) + 0.3))[:, None]
    )
    vectors = np.linalg.eigh(weighted.T @ weighted)[1].T[::-1]
    squares = np.square(residuals @ vectors.T)
    precisions = _PRECISION * np.sqrt((counts * (1 / (1 + squares)).mean(axis=1)) @ squares)
    modes, table = bases.Modes(scales), np.zeros((count - 1, count), np.int64)
    for j, precision in enumerate(np.minimum(precisions[:-1], 2.0**40).tolist()):
        exact = modes.rest @ vectors[j]
        exact *= np.sign(exact[np.abs(exact).argmax()])  # an eigenvector's sign is arbitrary
        table[j, : count - j] = np.sign(exact) * np.floor(np.abs(exact) * precision + 0.4)
        if precision < 2 or not table[j].any():
            return Choice(MODES, table[:j], modes.basis())
        modes.turn(table[j, : count - j])
    return Choice(MODES, table, modes.basis())
