"""A component coded with one predictor for each level: quick, and able to build on the last step."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array
from ...chunks import for_each
from ..wire import Cursor
from . import stream
from .hierarchy import Hierarchy, Level
from .kriging import PREDICTORS
from .stream import COST, DECODE, ENCODE, MEASURE
from .terms import GAPS, Limits, Trace, opening, read_opening, unknown_settings

_CARRIES = (0.0, 1.0, 0.875, 0.5)
# Errors at coarse nodes spread to all predictions from them, so finer steps there can pay. A
# profile says by what factor the step shrinks with each level, and how the dead zone follows it.
_SHRINK = (1.0, 0.94, 0.88, 0.82, 0.75, 0.65)
_PROFILES = (
    (0, 0),
    (1, 1),
    (2, 1),
    (3, 1),
    (4, 1),
    (1, 2),
    (2, 2),
    (3, 2),
    (4, 2),
    (5, 2),
    (1, 0),
    (2, 0),
)
_WINDOWS, _WINDOW = 8, 384  # on a large level, choices are tried on this sample


class _Pass:
    """One run through all levels."""

    def __init__(
        self,
        hierarchy: Hierarchy,
        tolerance: float,
        first: float,
        gaps: bool,
        past: Trace | None,
        hints: Array | None,
        limits: Limits,
    ) -> None:
        size = len(hierarchy.order)
        self.limits, first = limits.for_kernels(size), limits.first(first)
        self.levels, self.tolerance, self.gaps = hierarchy.levels, tolerance, gaps
        self.values, self.activity, self.residuals = np.zeros((3, size))
        self.coded = np.zeros(size, np.uint8)
        self.target = self.values
        self.past = self.residuals if not past or past.residuals is None else past.residuals
        self.hints = past.coded if past else np.zeros(size, np.uint8) if hints is None else hints
        self.values[0], self.activity[0], self.coded[0] = first, 64 * tolerance, 2
        self.stream = np.zeros(0, np.uint8)

    def recall(self, past: Trace | None, choices: bytes) -> None:
        """Find the residuals of a blended step under this step's predictors."""
        if past and past.values is not None:
            self.past = np.zeros(len(past.values))
            for level, choice in zip(self.levels, choices, strict=True):
                self.past[level.places] = level.residuals(past.values, choice & 3)

    def steps(self, profile: tuple[int, int]) -> list[tuple[float, float]]:
        """Return each level's step and dead zone."""
        result, scale = [], 1.0
        for level in self.levels[::-1]:
            dead = (scale, np.sqrt(scale), 1.0)[profile[1]]
            result.append((2 * self.tolerance * scale, self.tolerance * dead))
            scale = scale if level.copies else max(scale * _SHRINK[profile[0]], 0.125)
        return result[::-1]

    def run(
        self,
        mode: int,
        coder: Array,
        model: Array,
        level: Level,
        steps: tuple[float, float],
        choice: int,
        part: slice | None = None,
    ) -> None:
        near, start = (
            (level.near[part], level.start + part.start) if part else (level.near, level.start)
        )
        stream.code_level(
            *(mode, coder, self.stream, model, start, near, level.weights_of(choice & 3, part)),
            *(*steps, _CARRIES[choice >> 2], self.gaps),
            *self.limits,
            *(self.target, self.past, self.hints),
            *(self.values, self.activity, self.residuals, self.coded),
        )

    def choose(
        self, model: Array, level: Level, steps: tuple[float, float], options: list[int]
    ) -> int:
        """Return the cheapest of some choices for one level."""
        size = len(level.near)
        parts: list[slice | None] = [None]
        if size > 2 * _WINDOWS * _WINDOW:
            starts = np.linspace(0, size - _WINDOW, _WINDOWS + 2).astype(int)[1:-1]
            parts = [slice(start, start + _WINDOW) for start in starts.tolist()]
            own = slice(level.start, level.start + size)  # stand-ins for what lies between them
            self.values[own] = np.nan_to_num(self.target[own]) if self.gaps else self.target[own]

        def cost(choice: int) -> int:
            coder, counts = stream.fresh_coder(), model.copy()
            for part in parts:
                self.run(MEASURE, coder, counts, level, steps, choice, part)
            return coder[COST]

        return min(options, key=cost) if len(options) > 1 else options[0]

    def measure(self, profile: tuple[int, int], choices: bytes | None) -> tuple[int, bytes]:
        """Return the cost of a profile, with these choices or with the best predictors."""
        coder, model, made = stream.fresh_coder(), stream.fresh_model(), bytearray()
        for i, (level, steps) in enumerate(zip(self.levels, self.steps(profile), strict=True)):
            options = (
                [choices[i]] if choices else list(range(1 if level.copies else len(PREDICTORS)))
            )
            made.append(self.choose(model, level, steps, options))
            self.run(MEASURE, coder, model, level, steps, made[-1])
        return coder[COST], bytes(made)


def encode(
    hierarchy: Hierarchy,
    target: Array,
    tolerance: float,
    past: Trace | None,
    hints: Array | None,
    limits: Limits,
) -> tuple[bytes, Array, Trace]:
    """Return a stream, what it decodes to, and its trace."""
    flags, first = opening(target, tolerance, limits)

    def begin() -> _Pass:
        work = _Pass(hierarchy, tolerance, float(first), bool(flags & GAPS), past, hints, limits)
        work.target = target
        return work

    work = begin()
    if past:
        profile, choices = past.profile, past.choices
        work.recall(past, choices)
    else:
        choices = work.measure(_PROFILES[1], None)[1]
        profile = _best_profile(begin, choices, len(target))

    coder, model, made = stream.fresh_coder(), stream.fresh_model(), bytearray()
    # Pages that are never written take no memory.
    work.stream = np.empty(stream.MOST_BYTES * len(target), np.uint8)
    for level, steps, choice in zip(work.levels, work.steps(profile), choices, strict=True):
        options = [choice & 3 | carry << 2 for carry in range(len(_CARRIES))] if past else [choice]
        made.append(work.choose(model, level, steps, options))
        work.run(ENCODE, coder, model, level, steps, made[-1])
    head = profile[0] | profile[1] << 3 | flags
    packed = bytes(a | b << 4 for a, b in zip(made[::2], (made + b"\0")[1::2], strict=True))
    data = bytes([head]) + first.tobytes() + packed + stream.finished(coder, work.stream)
    return data, _with_gaps(work), Trace(work.coded, work.residuals, None, bytes(made), profile)


def _best_profile(begin: Callable[[], _Pass], choices: bytes, size: int) -> tuple[int, int]:
    """Return the cheapest profile; those of a large field are fewer, and tried side by side."""
    profiles = _PROFILES if size < 200_000 else _PROFILES[:9:2]
    costs = np.zeros(len(profiles), np.int64)

    def measure(one: slice) -> None:
        costs[one] = begin().measure(profiles[one.start], choices)[0]

    for_each(measure, [slice(i, i + 1) for i in range(len(profiles))], size // 50_000)
    return profiles[costs.argmin()]


def decode(
    hierarchy: Hierarchy,
    data: bytes,
    tolerance: float,
    past: Trace | None,
    hints: Array | None,
    limits: Limits,
) -> tuple[Array, Trace]:
    """Return the values of a stream in the hierarchy's order, and its trace."""
    cursor, count = Cursor(data), len(hierarchy.levels)
    head, first = read_opening(cursor)
    profile = head & 7, head >> 3 & 3
    choices = bytes(c for pair in cursor.take((count + 1) // 2) for c in (pair & 15, pair >> 4))[
        :count
    ]
    unknown = any(c & 3 >= len(PREDICTORS) or (c >> 2 and not past) for c in choices)
    if unknown or profile[0] >= len(_SHRINK) or profile[1] > 2:
        raise unknown_settings()
    work = _Pass(hierarchy, tolerance, first, bool(head & GAPS), past, hints, limits)
    work.recall(past, choices)
    work.stream = np.frombuffer(bytearray(cursor.rest()), np.uint8)
    coder, model = stream.fresh_coder(work.stream), stream.fresh_model()
    for level, steps, choice in zip(work.levels, work.steps(profile), choices, strict=True):
        work.run(DECODE, coder, model, level, steps, choice)
    return _with_gaps(work), Trace(work.coded, work.residuals)


def _with_gaps(work: _Pass) -> Array:
    return np.where(work.coded == stream.ABSENT, np.nan, work.values) if work.gaps else work.values
