"""One real column of a field through a group of steps, as bytes: docs/format/histories.md."""

import math
import struct
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ..fields.hierarchy import Hierarchy
from ..fields.powers import exp2
from ..fields.spacing import Spacing
from ..wire import Cursor, damaged, double, from_upper, number, shortest, upper
from . import bases, search, streams
from .bases import BISECTION, LAGS, MODES, RECURRENCE
from .quantising import Allowed, Work, quantise
from .rows import NO_NEIGHBOURS, QUIET, Rows
from .streams import Packer, Unpacker, chained
from .synthesis import Lanes, Stage, Terms, mark_ancestors, rebuild

# The flags after the family of atoms: graded levels; zeros at all steps, or at some; bounds that
# follow the spacing.
_GRADED, _ALL_ZEROS, _SOME_ZEROS, _SPACED = 4, 8, 16, 32
_SHRINK, _FINEST = 0.875, 0.125  # a level's grade, as a share of the next finer one's, and at least
_OCTAVES = 1 / 16  # by which a step's scale may lie below its bound
_DENSE = 1.0  # bits a value, from which finer coarse levels no longer make the others cheaper
_NONE = np.zeros(0)


class Target(NamedTuple):
    """What the encoder is given.

    Attributes
    ----------
    values : (n, T) array
        NaN where they are free. `encode` overwrites them with what they decode to.
    lows, highs : (T,) arrays
        Each step's range, which is no narrower than its bound.
    """

    values: Array
    allowed: Allowed
    lows: Array
    highs: Array


class Outcome(NamedTuple):
    """A part's bytes, their estimate over that for predicting by the last step, and its predictors."""

    data: bytes
    share: float
    predictors: bytes


class _Head(NamedTuple):
    """The numbers before a part's stream; `fineness` is of the steps' ranges, in halvings of a scale."""

    flags: int
    fineness: int
    top: float
    low: float
    high: float
    slope: float
    zeros: Array

    def pack(self) -> bytes:
        data = bytes([self.flags, self.fineness]) + upper(self.top)
        data += (
            double(self.low) + double(self.high) + upper(self.slope) * bool(self.flags & _SPACED)
        )
        return data + np.packbits(self.zeros).tobytes() * bool(self.flags & _SOME_ZEROS)

    @classmethod
    def read(cls, cursor: Cursor, count: int) -> "_Head":
        (flags, fineness), top = cursor.take(2), from_upper(cursor.take(3))
        low, high = cursor.double(), cursor.double()
        slope = from_upper(cursor.take(3)) if flags & _SPACED else 0.0
        zeros = (
            read_bits(cursor, count)
            if flags & _SOME_ZEROS
            else np.full(count, flags & _ALL_ZEROS > 0)
        )
        if flags >= 2 * _SPACED or flags & 3 > RECURRENCE or not (0 < top < np.inf and low <= high):
            raise damaged("a field has settings that do not exist")
        return cls(flags, fineness, top, low, high, slope, zeros)

    def factors(self, spacing: Spacing | None) -> Array:
        if not self.flags & _SPACED:
            return _NONE
        if spacing is None:
            raise damaged("a field has bounds that do not exist")
        return np.clip(self.slope * spacing.nearest, 2.0**-60, 1.0)

    def lanes(self, scales: Array, rises: Array, falls: Array) -> Lanes:
        zeros = np.where(self.zeros, scales / 2, -1.0)
        base = min(max(0.0, self.low), self.high)
        return Lanes(scales, self.low + rises, self.high - falls, zeros, base)

    def grades(self, hierarchy: Hierarchy) -> list[float]:
        found, grade = [], 1.0
        for level in hierarchy.levels[::-1]:
            found.append(grade)
            if self.flags & _GRADED and not level.copies:
                grade = max(grade * _SHRINK, _FINEST)
        return found[::-1]


def read_bits(cursor: Cursor, count: int) -> Array:
    """Return so many flags, eight to a byte."""
    return np.unpackbits(np.frombuffer(cursor.take((count + 7) // 8), np.uint8), count=count) > 0


def _root(hierarchy: Hierarchy, factors: Array, grades: list[float]) -> Stage:
    weights, grade = np.zeros((1, 0), np.float32), min(grades, default=1.0)
    return Stage(np.zeros(1, np.int64), NO_NEIGHBOURS, weights, hierarchy.order, factors, grade)


def _stage(hierarchy: Hierarchy, k: int, predictor: int, factors: Array, grade: float) -> Stage:
    level = hierarchy.levels[k]
    places = np.arange(level.places.start, level.places.stop, dtype=np.int64)
    return Stage(places, level.near, level.weights_of(predictor), hierarchy.order, factors, grade)


def neighbours(hierarchy: Hierarchy) -> list[Array]:
    """Return the levels of a set of rows that has one for each place."""
    return [NO_NEIGHBOURS, *(level.near for level in hierarchy.levels)]


def encode(target: Target, hierarchy: Hierarchy, spacing: Spacing | None) -> Outcome:
    """Return a part's bytes. Nearly all values decode within their bounds; the caller checks."""
    values, allowed, (nodes, count) = target.values, target.allowed, target.values.shape
    head, packer = _head(target, spacing), Packer()
    octaves = np.log2(head.top / allowed.bounds)
    scales = head.top * exp2(-streams.rounded_up(packer, octaves, np.full(count, _OCTAVES)))
    widths = np.ldexp(scales, -head.fineness)
    rises = streams.rounded_up(packer, target.lows - head.low, widths)
    lanes = head.lanes(scales, rises, streams.rounded_up(packer, head.high - target.highs, widths))

    problem = search.Problem(values, hierarchy, lanes, allowed, factors := head.factors(spacing))
    (family, integers, basis), bits, share = search.atoms(problem, head.grades(hierarchy))
    head = head._replace(flags=(head.flags | family) ^ _GRADED * bool(bits > _DENSE * values.size))
    grades = head.grades(hierarchy)
    found, work, trials = (
        Rows.blank(nodes, values.size),
        Work.blank(nodes, count),
        search.Trials(problem),
    )
    quantise(values, _root(hierarchy, factors, grades), lanes, allowed, basis, found, work)
    predictors = []
    for k, (level, grade) in enumerate(zip(hierarchy.levels, grades, strict=True)):
        predictors.append(trials.predictor(level, grade, basis))
        stage = _stage(hierarchy, k, predictors[-1], factors, grade)
        quantise(values, stage, lanes, allowed, basis, found, work)

    data = head.pack()
    data += np.packbits(np.array(predictors, np.uint8)[:, None] >> [1, 0] & 1).tobytes()
    if family == MODES:
        data += number(len(integers))
        packer.add(Rows.of(integers), count, chained(len(integers)))
    else:
        data += integers.astype(np.int8).tobytes()
    packer.add(found, count, neighbours(hierarchy), family == MODES)
    packer.add_list(_gaps(work.corrections[: work.used[0]], found, count))
    return Outcome(data + packer.packed(), share, bytes(predictors))


def _head(target: Target, spacing: Spacing | None) -> _Head:
    (bounds, shares), zeros = target.allowed, _zeros(target)
    flags = _GRADED | (_ALL_ZEROS if zeros.all() else _SOME_ZEROS if zeros.any() else 0)
    slope, fineness = 0.0, 1
    if len(shares) and spacing:
        # All but one in a hundred get a step that is fine enough; corrections see to those.
        slopes = np.where(shares < 0.99, shares, np.inf) / np.maximum(spacing.nearest, 1e-150)
        slope = from_upper(upper(min(float(np.sort(slopes)[len(slopes) // 100]), 1e200)))
        flags, fineness = flags | _SPACED, min(2 - math.frexp(shares.min())[1], 60)
    # The whole range is rounded inwards, and should still look like itself.
    low, high = float(target.lows.min()), float(target.highs.max())
    room = math.ldexp(bounds.min(), -fineness - 1)
    low, high = (
        shortest(low, low + min(room, abs(low) / 16)),
        shortest(high - min(room, abs(high) / 16), high),
    )
    return _Head(flags, fineness, from_upper(upper(bounds.max())), low, high, slope, zeros)


def _zeros(target: Target) -> Array:
    """Return the steps at which values near 0 must become 0.

    A wall, which is 0 throughout, needs only that 0 is in the range as it is stored.
    """
    lows, highs, bounds = target.lows, target.highs, target.allowed.bounds
    if not ((lows <= 0) & (highs >= 0)).any():
        return np.zeros(len(lows), bool)
    found = [np.zeros((0, len(lows)), bool)]

    def work(rows: slice) -> None:
        if (own := target.values[rows] == 0).any():
            found.append(own[own.any(axis=1)])

    for_chunks(work, len(target.values), len(lows) // 4)
    zero = np.concatenate(found)
    walls = zero.all(axis=1)
    narrow = ((lows > -bounds) & (lows.min() != 0)) | ((highs < bounds) & (highs.max() != 0))
    return np.asarray(zero[~walls].any(axis=0) | (narrow & walls.any()))


def _gaps(corrections: Array, found: Rows, count: int) -> Array:
    """Return 1 more than each correction's distance from the last, with its sign.

    Quiet nodes do not count.
    """
    places, lanes = np.divmod(corrections >> 1, count)
    positions = np.searchsorted(np.flatnonzero(found.kinds != QUIET), places) * count + lanes
    return (np.diff(positions, prepend=0) + 1) * (1 - 2 * (corrections & 1))


class Part:
    """Reads a part's integers, from which any steps at any nodes then follow."""

    def __init__(
        self, cursor: Cursor, count: int, hierarchy: Hierarchy, spacing: Spacing | None
    ) -> None:
        head, depth = _Head.read(cursor, count), len(hierarchy.levels)
        predictors = read_bits(cursor, 2 * depth).reshape(-1, 2) @ np.array([2, 1])
        family = head.flags & 3
        lags = struct.unpack(f"{LAGS}b", cursor.take(LAGS)) if family == RECURRENCE else ()
        if (modes := cursor.number() if family == MODES else 0) >= count:
            raise damaged("a field has more modes than steps")

        unpacker = Unpacker(cursor)
        scales = head.top * exp2(-streams.read_rounded(unpacker, np.full(count, _OCTAVES)))
        if not (scales > 0).all():
            raise damaged("a field's tolerance is out of range")
        rises, falls = (
            streams.read_rounded(unpacker, np.ldexp(scales, -head.fineness)) for _ in "ab"
        )
        self.lanes = head.lanes(scales, rises, falls)
        if family == MODES:
            turning = bases.Modes(scales)
            for j, coordinates in enumerate(unpacker.take(count, chained(modes)).table(count)):
                turning.turn(coordinates[: count - j])
            basis = turning.basis()
        else:
            basis = (
                bases.bisection(scales) if family == BISECTION else bases.recurrence(scales, lags)
            )
        self._atoms, self._hierarchy = basis.atoms, hierarchy
        self._rows = unpacker.take(count, neighbours(hierarchy), family == MODES)

        active = np.flatnonzero(self._rows.kinds != QUIET)
        gaps = unpacker.take_list(len(active) * count)
        positions = np.cumsum(np.minimum(np.abs(gaps), len(active) * count + 1) - 1)
        if len(gaps) and not (gaps.all() and positions.max() < len(active) * count):
            raise damaged("a field has a correction beyond its values")
        self._corrections = active[positions // count], positions % count, gaps < 0
        factors, grades = head.factors(spacing), head.grades(hierarchy)
        self._stages = [_root(hierarchy, factors, grades)]
        for k, predictor in enumerate(predictors.tolist()):
            self._stages.append(_stage(hierarchy, k, predictor, factors, grades[k]))

    def values(self, steps: Array, rows: Array | None = None) -> Array:
        """Return the ``(n, len(steps))`` values of some ascending steps, or only some `rows`."""
        order, count = self._hierarchy.order, len(steps)
        needed = np.full(len(order), rows is None)
        if rows is not None:
            needed[rows] = True
            needed = needed[order]
            for level in self._hierarchy.levels[::-1]:
                mark_ancestors(needed, self._rows.kinds, level.start, level.near)
        lane_of = np.full(len(self._atoms), -1)
        lane_of[steps] = np.arange(count)
        places, lanes, negative = self._corrections
        corrections = (2 * (places * count + lane_of[lanes]) + negative)[lane_of[lanes] >= 0]
        out, terms = np.empty((len(order), count)), Terms.blank(len(self._atoms))
        setting = self.lanes.taken(steps), self._atoms.take(steps, axis=1), self._rows
        for stage in self._stages:
            own = corrections[np.searchsorted(corrections, 2 * stage.places[0] * count) :]
            rebuild(out, stage, *setting, own, needed, terms)
        return out if rows is None else out[rows]
