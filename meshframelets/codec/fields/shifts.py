"""The small shift of one component's decoded values that gives its integral back.

A decoder needs no weights and no sums, and can shift any rows alone.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ..wire import Cursor, damaged, double, from_upper, shortest
from . import zeros
from .bounds import Bounds

# The first byte has these flags, above the length of the amount, which is 0 or else less 1.
_LOW, _HIGH, _KNEE, _ZEROS, _RUNS = 8, 16, 32, 64, 128
# A limit may give up this share of its room, so as to have few digits.
_INSET = 1 / 16
# The first shift that is tried, over the one that would do if nothing were held back or clamped.
_FIRST_REACH = 1.25
_FEW_RUNS = 2  # these take no more bytes than another kind of shift would save
_WINDOWS = 1, 0.5, 2  # how many bounds from an end of the range values may lie, if only those move
_MOST_ITERATIONS = 100  # bisection alone would take 53


class Shift(NamedTuple):
    """How a component's values move.

    Attributes
    ----------
    amount : float
        What is added. With a `knee`, it is a share of the value's size, or of the knee if less.
    low, high : float
        The values between these move, and stay between them.
    zeros : bool
        Whether 0 moves too.
    runs : int array or None
        The start and the end of each run of rows that move. None is all rows.
    """

    amount: float = 0.0
    low: float = -np.inf
    high: float = np.inf
    knee: float = 0.0
    zeros: bool = False
    runs: Array | None = None

    def applied(self, values: Array, rows: Array | None = None) -> Array:
        """Return ``(m,)`` values after the shift. They are those of some `rows`, or of all."""
        if not self.amount:
            return values
        with np.errstate(invalid="ignore", over="ignore"):
            wide = values.astype(float)
            moved = self.moved(wide, values.dtype)
            return np.where(self.moving(wide, rows), moved, values)

    def moving(self, values: Array, rows: Array | None = None) -> Array:
        """Return which of some doubles move."""
        found = np.isfinite(values) & (self.low <= values) & (values <= self.high)
        if not self.zeros:
            found &= values != 0
        if self.runs is not None:
            rows = np.arange(len(values)) if rows is None else rows
            found &= np.searchsorted(self.runs, rows, "right") & 1 == 1
        return found

    def moved(self, values: Array, dtype: np.dtype) -> Array:
        """Return where some doubles go if they move, rounded to a type."""
        step = self.amount * np.minimum(np.abs(values), self.knee) if self.knee else self.amount
        found = np.clip(sums := values + step, self.low, self.high)
        if not (self.low and self.high):  # NumPy's versions differ in the zero that they keep
            np.copyto(found, sums, where=found == sums)
        return found.astype(dtype, copy=False)

    def pack(self) -> bytes:
        """Return its bytes."""
        if not self.amount:
            return bytes(1)
        amount = double(self.amount)[1:].ljust(2, b"\0")
        parts = {
            _LOW: double(self.low) if self.low > -np.inf else b"",
            _HIGH: double(self.high) if self.high < np.inf else b"",
            _KNEE: double(self.knee) if self.knee else b"",
            _RUNS: b"" if self.runs is None else zeros.packed(np.diff(self.runs, prepend=-1)),
        }
        flags = sum(flag for flag, part in parts.items() if part) | _ZEROS * self.zeros
        return bytes([flags | len(amount) - 1]) + amount + b"".join(parts.values())

    @classmethod
    def read(cls, cursor: Cursor) -> "Shift":
        """Read what `pack` wrote."""
        if not (flags := cursor.take(1)[0]):
            return cls()
        amount = from_upper(cursor.take(1 + flags % _LOW))
        low = cursor.double() if flags & _LOW else -np.inf
        high = cursor.double() if flags & _HIGH else np.inf
        knee = cursor.double() if flags & _KNEE else 0.0
        runs = np.cumsum(zeros.unpacked(cursor)) - 1 if flags & _RUNS else None
        if not (abs(amount) < np.inf and low <= high and knee >= 0):
            raise damaged("a field's shift is out of range")
        return cls(amount, low, high, knee, bool(flags & _ZEROS), runs)


def restoring(
    bounds: Bounds, k: int, decoded: Array, weights: Array, need: float, slack: float
) -> Shift | None:
    """Return a shift that keeps every guarantee and adds `need` to an integral, if there is one.

    Parameters
    ----------
    bounds, k
        The original array, and which of its parts is meant.
    decoded, weights : (n,) arrays
        The part's values, which keep their guarantees, and their weights in the integral.
    need, slack : float
        What the integral lacks, and by how much it may still be off.
    """
    if abs(need) <= slack:
        return Shift()
    found: list[Shift] = []
    with np.errstate(all="ignore"):
        search = _Search(bounds, k, decoded, weights, need, slack)
        for form in search.forms():
            found += filter(None, [search.best(form)])
            if found and _count(found[-1]) <= _FEW_RUNS:
                break
    return min(found, key=lambda shift: len(shift.pack()), default=None)


class _Search:
    """Looks for the shift that moves all rows or, where some have no room, the fewest runs of them."""

    def __init__(
        self, bounds: Bounds, k: int, decoded: Array, weights: Array, need: float, slack: float
    ) -> None:
        self._bounds, self._k, self._decoded, self._weights = bounds, k, decoded, weights
        self._need, self._slack, self._sign = need, slack, 1 if need > 0 else -1
        self._wide, self._column = decoded.astype(float), bounds.parts[:, k]
        self._allowance, self._allowed = bounds.of_part(k, self._column)
        low, high = bounds.ends[k]
        self._bound = min(float(np.fmax.reduce(self._allowed, axis=None)), high - low)

    def forms(self) -> Iterator[Shift]:
        """Yield the kinds of shift to try, which lack only their amounts and runs."""
        (low, high), wide, up = self._bounds.ends[self._k], self._wide, self._sign > 0
        end, knee, share = high if up else low, 0.0, self._allowance.pointwise
        # A field that lies close to an end of its range must be able to come as close.
        apart = np.abs(np.subtract(self._column, end, dtype=float)) * np.abs(self._weights)
        there = np.isfinite(apart)
        mean = float(apart.sum(where=there) / np.abs(self._weights).sum(where=there))
        inset = _INSET * min(self._bound, mean, share * abs(end) if share < np.inf else np.inf)
        if share < np.inf:
            knee = self._allowance.absolute / share
            knee = shortest(knee * (1 - _INSET), knee)
        # The end that values move away from is needed only to hold the fill values beyond it.
        if up:
            floor = shortest(low, low + inset) if (wide < low).any() else -np.inf
            form = Shift(0.0, floor, shortest(high - inset, high), knee)
        else:
            ceiling = shortest(high - inset, high) if (wide > high).any() else np.inf
            form = Shift(0.0, shortest(low, low + inset), ceiling, knee)
        yield form
        # Errors at an end of the range are one-sided, so the values there have the most room.
        for width in _WINDOWS:
            near, far = sorted(end - self._sign * width * self._bound * x for x in (1 - _INSET, 1))
            if low < near and far < high and not knee:
                edge = shortest(near, far)
                yield form._replace(low=edge) if up else form._replace(high=edge)
        # Values that have become 0 may be needed, above all where the whole component has.
        if not knee and self._column[wide == 0].any():
            yield form._replace(zeros=True)
        # Where a plateau at the end is most of the integral, nothing short of the end may do.
        yield form._replace(high=end) if up else form._replace(low=end)

    def best(self, form: Shift) -> Shift | None:
        """Return the shift of one form that has the fewest runs."""
        best = None
        for shift in self._sufficient(form):
            if best and _count(shift) >= _count(best):
                break
            if _count(best := shift) <= 1:
                break
        return self._solved(best) if best else None

    def _sufficient(self, form: Shift) -> Iterator[Shift]:
        """Yield ever larger shifts that add enough, on runs of rows that have room for them."""
        wide, dtype, moving = self._wide, self._decoded.dtype, form.moving(self._wide)
        shape = np.minimum(np.abs(wide[moving]), form.knee) if form.knee else 1.0
        if not (rate := abs(float((self._weights[moving] * shape).sum()))):
            return
        # No value can move farther than from one side of its bound to the other.
        farthest = 2 * (self._allowance.pointwise if form.knee else self._bound)
        enough = abs(self._need) - self._slack / 2
        reach = min(_FIRST_REACH * abs(self._need) / rate, farthest)
        while 0 < reach < np.inf:
            shift = form._replace(amount=self._sign * reach)
            moved = shift.moved(wide, dtype)
            blocked = moving & ~self._bounds.sound(self._k, moved, self._allowed)
            gains = self._sign * np.where(moving & ~blocked, self._weights * (moved - wide), 0)
            if not blocked.any():
                if gains.sum() >= enough:
                    yield shift
            elif (runs := _fewest_runs(gains, blocked, enough)) is not None:
                yield shift._replace(runs=runs)
            reach = 0 if reach == farthest else min(2 * reach, farthest)

    def _solved(self, shift: Shift) -> Shift | None:
        """Return a sufficient shift with its amount cut back to what is needed.

        Each value then lies between two that keep its guarantees, and so keeps them too.
        """
        moving, dtype = shift.moving(self._wide), self._decoded.dtype
        values, weights = self._wide[moving], self._weights[moving]

        def excess(size: float) -> float:
            moved = shift._replace(amount=self._sign * size).moved(values, dtype)
            return self._sign * (float((weights * (moved - values)).sum()) - self._need)

        if (size := _root(excess, -abs(self._need), abs(shift.amount), self._slack)) is None:
            return None
        shift = shift._replace(amount=self._sign * size)
        # The end that values move towards is left out if none comes near it.
        if self._sign > 0:
            free = shift._replace(high=np.inf)
            return shift if (free.moved(self._wide, dtype) >= shift.high).any() else free
        free = shift._replace(low=-np.inf)
        return shift if (free.moved(self._wide, dtype) <= shift.low).any() else free


def _count(shift: Shift) -> int:
    return 0 if shift.runs is None else len(shift.runs) // 2


def _fewest_runs(gains: Array, blocked: Array, need: float) -> Array | None:
    """Return the ends of the fewest runs between blocked rows whose gains reach `need`, if any do."""
    stops = np.r_[np.flatnonzero(blocked), len(gains)]
    starts = np.r_[0, stops[:-1] + 1]
    each = np.add.reduceat(np.r_[gains, 0], starts)
    order = np.argsort(-each, kind="stable")
    enough = np.cumsum(each[order]) >= need
    if not enough.any():
        return None
    chosen = np.sort(order[: enough.argmax() + 1])
    return np.c_[starts[chosen], stops[chosen]].ravel()


def _root(f: Callable[[float], float], first: float, most: float, slack: float) -> float | None:
    """Return a number of few digits from 0 to `most` at which `f` is within `slack` of 0.

    `f` is `first` at 0, which is below 0, and not below ``-slack`` at `most`. This is the rule of false
    position. It bisects where the same end has moved twice, as on the stairs that rounding makes.
    """
    a, b, fa, fb, streak = 0.0, most, first, f(most), 0
    if fb <= slack:
        return most if fb >= -slack else None
    for _ in range(_MOST_ITERATIONS):
        guess = (a + b) / 2 if abs(streak) > 1 else a + (b - a) * (fa / (fa - fb))
        play = min((b - a) * (slack / (fb - fa)), guess - a, b - guess) / 2
        if abs(found := f(x := shortest(guess - play, guess + play))) <= slack:
            return x
        if found < 0:
            a, fa, streak = x, found, streak - 1 if streak == -1 else -1
        else:
            b, fb, streak = x, found, streak + 1 if streak == 1 else 1
    return None
