"""Which times of two runs are the same moment, however each file has rounded them."""

from collections import defaultdict, deque
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import moment

_DIGITS = 6  # that C, and so most solvers, print of a time
_DRIFT = 1e-3  # of a step: what adding up the steps leaves in a time
_LAST_DECIMAL = 0.01  # of a step: times with a coarser last decimal were chosen so, not rounded
_LISTED = 6


def same_times(ours: Sequence[float], theirs: Sequence[float]) -> dict[int, int]:
    """Return for each of our steps that has one, their step at the same time.

    A time that a run repeats is paired in order.
    """
    waiting: dict[float, deque[int]] = defaultdict(deque)
    for step, time in enumerate(theirs):
        waiting[time].append(step)
    found = {i: waiting[time].popleft() for i, time in enumerate(ours) if waiting[time]}
    a, b = np.array(ours, float), np.array(theirs, float)
    free = np.ones(len(b), bool)
    free[list(found.values())] = False
    (own_gaps, own_slack), (gaps, slack) = _spacing(a), _spacing(b)
    for i in sorted(set(range(len(a))) - found.keys()):
        j = int(np.abs(b - a[i]).argmin())
        gap, apart = min(own_gaps[i], gaps[j]), abs(b[j] - a[i])
        # Whole numbers count iterations or seconds, and do not drift.
        drift = _DRIFT * gap if np.isfinite(gap) and (a[i] % 1 or b[j] % 1) else 0
        if free[j] and apart < gap / 2 and apart <= max(own_slack[i] + slack[j], drift):
            found[i], free[j] = j, False
    return dict(sorted(found.items()))


def _spacing(times: Array) -> tuple[Array, Array]:
    """Return each time's distance to the nearest other, and how far it may have been rounded."""
    distinct, at = np.unique(times, return_inverse=True)
    steps = np.diff(distinct, prepend=-np.inf, append=np.inf)
    gaps, sizes = np.minimum(steps[:-1], steps[1:])[at], np.abs(times)
    slack = 4 * np.spacing(sizes)
    with np.errstate(over="ignore", divide="ignore"):
        if (times.astype(np.float32) == times).all():
            slack = np.spacing(sizes.astype(np.float32)).astype(float)
        if all(float(f"{time:.{_DIGITS}g}") == time for time in times):
            slack = np.maximum(slack, 10 ** (np.floor(np.log10(sizes)) + 1 - _DIGITS) / 2)
    # Fixed decimals, as of ``%.4f``, show themselves by being far finer than a step.
    decimals = next((n for n in range(_DIGITS + 1) if (times.round(n) == times).all()), None)
    if decimals and 10.0**-decimals <= _LAST_DECIMAL * gaps.min() < np.inf:
        slack = slack + 10.0**-decimals / 2
    return gaps, slack


def listed(times: Sequence[float | None]) -> str:
    """Return some times for a message, without the middle of a long list."""
    words = ["none" if time is None else moment(time) for time in times]
    return ", ".join(words if len(words) <= _LISTED else [*words[:3], "...", *words[-2:]])
