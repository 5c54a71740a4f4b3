"""A component coded with a blend of six predictors, two of which follow the field's fronts.

It takes several times as long as `single`, so it serves meshes of moderate size.
"""

from typing import Any

import numpy as np

from ...arrays import Array
from ..wire import Cursor
from . import kriging, mixing, steering, stream
from .hierarchy import Hierarchy, Level
from .stream import ABSENT, COST, DECODE, ENCODE, MEASURE
from .terms import GAPS, Limits, Trace, opening, read_opening, unknown_settings

MOST_NODES = 1 << 16
_FLAG, _GRADE = 128, 7  # in the first byte; a grade says how much finer coarse levels are coded
_GRADES = range(5)
# Steered weights serve one component only. The coarse levels have most of the bits for their cost.
_STEERED_NODES, _STEERED_NEIGHBOURS = 1 << 13, 32
_STEERED, _STEERED_GAP = (1, 2), 0.1
# The encoder leans a value towards what suits the nodes that it predicts: by this share of the best
# shift, for those that miss by less than about so many tolerances, and by at most this many.
_LEAN, _NEAR_MISS, _MOST_LEAN = 0.6, 1.5, 0.7


def serves(hierarchy: Hierarchy) -> bool:
    """Return whether a hierarchy has few enough distinct nodes, and more than one."""
    return 0 < sum(len(level.near) for level in _distinct(hierarchy)) < MOST_NODES


def _distinct(hierarchy: Hierarchy) -> list[Level]:
    return [level for level in hierarchy.levels if not level.copies]


def _steered(level: Level, values: Array, tolerance: float) -> Array:
    near = np.ascontiguousarray(level.near[:, :_STEERED_NEIGHBOURS])
    frames = steering.frames(level.x, level.start, level.near, values, tolerance)
    own, pieces = level.x[level.places], level.pieces(near)
    return np.stack(
        [
            kriging.weights(level.x, own, near, kriging.PREDICTORS[p], frame, pieces, _STEERED_GAP)
            for p, frame in zip(_STEERED, frames, strict=True)
        ]
    )


def _run(
    mode: int,
    coder: Array,
    data: Array,
    hierarchy: Hierarchy,
    head: int,
    first: float,
    tolerance: float,
    hints: Array | None,
    limits: Limits,
    target: Array,
    leans: Array,
) -> tuple[Array, Trace]:
    """Go through all levels. Measuring saves the time of steering."""
    size, levels, gaps = len(hierarchy.order), _distinct(hierarchy), bool(head & GAPS)
    bounds, first = limits.for_kernels(size), limits.first(first)
    hints = np.zeros(size, np.uint8) if hints is None else hints
    state = mixing.fresh_state(size, first, tolerance * (bounds[2][0] if len(bounds[2]) else 1.0))
    centroids, values, corrections, _, _, coded = state
    learned = mixing.fresh_model()
    for depth, level in zip(range(len(levels))[::-1], levels, strict=True):
        steer = mode != MEASURE and level.places.stop <= _STEERED_NODES
        steered = _steered(level, centroids, tolerance) if steer else level.bank[1:3]
        arguments: list[Any] = [mode, coder, data, *learned, level.start, level.near, level.x]
        arguments += level.bank, steered, tolerance, depth * (head & _GRADE) / 2, gaps, *bounds
        arguments += target, leans, hints, *state
        mixing.code_level(*arguments)
    for level in hierarchy.levels[len(levels) :]:
        sizes = np.where(coded > ABSENT, coded - mixing.NEGATIVE, coded)
        arguments = [mode, coder, data, stream.fresh_model(), level.start, level.near]
        arguments += level.weights_of(0), 2 * tolerance, tolerance, 0.0, gaps, *bounds, target
        arguments += values, hints, values, np.abs(corrections), np.zeros(size), sizes
        stream.code_level(*arguments)
        coded[level.places] = sizes[level.places]
    return np.where(coded == ABSENT, np.nan, values), Trace(coded, values=values)


def _leans(hierarchy: Hierarchy, target: Array, tolerances: Array) -> Array:
    """Return, in tolerances, the shift of each value that would best predict later ones."""
    pull, stiffness = np.zeros(len(target)), np.full(len(target), 0.3)
    with np.errstate(over="ignore", invalid="ignore"):
        for level in _distinct(hierarchy):
            weights = level.bank[1]
            miss = np.nan_to_num(level.residuals(target, 1) / tolerances[level.places], nan=1e9)
            squared = np.square(miss / _NEAR_MISS)
            care, near = 1 / (1 + squared * squared), level.near.ravel().astype(np.intp)
            pull += np.bincount(near, (weights * (care * miss)[:, None]).ravel(), len(target))
            stiffness += np.bincount(near, (weights * weights * care[:, None]).ravel(), len(target))
    return np.clip(_LEAN * pull / stiffness, -_MOST_LEAN, _MOST_LEAN)


def encode(
    hierarchy: Hierarchy, target: Array, tolerance: float, hints: Array | None, limits: Limits
) -> tuple[bytes, Array, Trace]:
    """Return a stream, what it decodes to, and its trace."""
    flags, first = opening(target, tolerance, limits)
    factors = np.ones(len(target)) if limits.factors is None else limits.factors
    terms = (
        float(first),
        tolerance,
        hints,
        limits,
        target,
        _leans(hierarchy, target, tolerance * factors),
    )
    data = np.empty(mixing.MOST_BYTES * len(target), np.uint8)  # unwritten pages take no memory

    def cost(head: int) -> int:
        coder = stream.fresh_coder()
        _run(MEASURE, coder, data, hierarchy, head, *terms)
        return coder[COST]

    head, coder = min((_FLAG | flags | grade for grade in _GRADES), key=cost), stream.fresh_coder()
    values, trace = _run(ENCODE, coder, data, hierarchy, head, *terms)
    return bytes([head]) + first.tobytes() + stream.finished(coder, data), values, trace


def decode(
    hierarchy: Hierarchy, data: bytes, tolerance: float, hints: Array | None, limits: Limits
) -> tuple[Array, Trace]:
    """Return the values of a stream, and its trace."""
    cursor, unused = Cursor(data), np.zeros(0)
    head, first = read_opening(cursor)
    if (head & 0b10011111) - _FLAG not in _GRADES or not serves(hierarchy):
        raise unknown_settings()
    rest = np.frombuffer(bytearray(cursor.rest()), np.uint8)
    terms = head, first, tolerance, hints, limits, unused, unused
    return _run(DECODE, stream.fresh_coder(rest), rest, hierarchy, *terms)
