"""A floating-point array through a group of steps, coded across time.

The encoder checks every decoded value. Those that fail, and those that are missing, are outliers,
which are stored exactly.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...mesh import memory
from .. import exact
from ..container.records import Record
from ..fields.bounds import Bounds, real_columns
from ..fields.hierarchy import Hierarchy
from ..fields.powers import exp2
from ..fields.spacing import Spacing
from ..step_mesh import StepMesh
from ..wire import Cursor, checksum, damaged, number
from . import part, targets
from .part import Part, neighbours, read_bits
from .rows import Rows
from .streams import Packer, Unpacker
from .layouts import by_step

# A part's first number: its steps that have one value; its logarithms, and their sign; its outliers.
_ALL_FLAT, _SOME_FLAT, _LOGARITHMS, _NEGATIVE, _OUTLIERS, _AS_BEFORE = 1, 2, 4, 8, 16, 32
_BLOCK, _LEAST_LANES = 2**21, 7  # values of a part that are worked out at once, and steps
MOST_STEPS = 1024  # of a track, whose atoms take the square of this
_NODE_BYTES = 128  # the least that a hierarchy takes for each row
_ORDINARY = 1e20  # larger values may be taken for a blow-up, which only whole steps would show


class Encoded(NamedTuple):
    """A track's bytes, and the ``(T, n, ...)`` values that they decode to.

    `share` is the estimated cost over that of predicting each step from the one before, and
    `predictors` are those of some part's levels.
    """

    data: bytes
    values: Array
    share: float
    predictors: bytes


def encode(arrays: Sequence[Array], steps: Sequence[Bounds], hierarchy: Hierarchy, spacing: Spacing | None) -> Encoded | None:
    """Return arrays within their bounds, or None if this coder does not serve those.

    The hierarchy and the spacing are the first step's.
    """
    count, (nodes, width) = len(steps), steps[0].parts.shape
    decoded = np.empty((count, nodes, width), steps[0].parts.dtype)
    data, exceptions, outcomes, before = number(count), [], [], None
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        for k in range(width):
            if not (prepared := targets.prepare(steps, k)):
                return None
            (flats, sign, target), out = prepared, decoded[:, :, k]
            flat = np.isin(np.arange(count), list(flats))
            flags, body = _ALL_FLAT if flat.all() else _SOME_FLAT * bool(flats), b""
            if flats:
                out[flat] = (constants := np.array(list(flats.values())))[:, None]
                body = np.packbits(flat).tobytes() * (flags == _SOME_FLAT) + exact.sized(constants)
            if target:
                outcomes.append(part.encode(target, hierarchy, spacing))
                flags |= _LOGARITHMS * bool(sign) | _NEGATIVE * (sign < 0)
                body += outcomes[-1].data
                _spread(target.values, sign, out, np.flatnonzero(~flat))
            del prepared, target

            wrong = _outliers(steps, k, out)
            if wrong is not None:
                same = before is not None and np.array_equal(before, wrong)
                flags, before = flags | (_AS_BEFORE if same else _OUTLIERS), wrong
                body += b"" if same else _packed_mask(wrong, hierarchy)
                for t in np.flatnonzero(wrong.any(axis=1)).tolist():
                    exceptions.append(real_columns(arrays[t])[wrong[t], k])
                    out[t, wrong[t]] = exceptions[-1]
            data += number(flags) + body
    data += checksum(decoded[-1]) + (exact.encode(np.concatenate(exceptions)) if exceptions else b"")
    values = decoded.view(arrays[0].dtype.newbyteorder("=")).reshape(count, *arrays[0].shape)
    largest = max(outcomes, key=lambda outcome: len(outcome.data), default=part.Outcome(b"", 1.0, b""))
    # Outliers and flat steps may cost more here than step by step.
    plain = sum(len(outcome.data) / outcome.share for outcome in outcomes)
    return Encoded(data, values, len(data) / max(plain, 1.0), largest.predictors)


def _spread(values: Array, sign: int, out: Array, steps: Array) -> None:
    """Write ``(n, L)`` decoded values to some `steps` of ``(T, n)``, in its type."""
    by_step(values, out, steps, (lambda block: sign * exp2(block)) if sign else None)


def _outliers(steps: Sequence[Bounds], k: int, decoded: Array) -> Array | None:
    """Return which ``(T, n)`` values of part `k` break a guarantee, if any do."""
    wrong = None
    for t, step in enumerate(steps):
        sound = step.sound(k, decoded[t], step.of_part(k, step.parts[:, k])[1])
        if not sound.all():
            wrong = np.zeros(decoded.shape, bool) if wrong is None else wrong
            wrong[t] = ~sound
    return wrong


def _packed_mask(wrong: Array, hierarchy: Hierarchy) -> bytes:
    """Return a mask as a row for each node, which has a 1 at each step at which it changes."""
    packer, changes = Packer(), np.diff(wrong, axis=0, prepend=False).T[hierarchy.order]
    packer.add(Rows.of(changes), len(wrong), neighbours(hierarchy))
    return packer.packed()


def _read_mask(cursor: Cursor, count: int, hierarchy: Hierarchy) -> Array:
    changes = np.empty((count, len(hierarchy.order)), bool)
    changes.T[hierarchy.order] = Unpacker(cursor).take(count, neighbours(hierarchy)).table(count, bool)
    return np.logical_xor.accumulate(changes)


class _Column:
    """One real column of a track.

    Attributes
    ----------
    constants : (T,) array
        The value of each step that has only one.
    lanes : (T,) int array
        The lane of each other step in the `part`, and -1 for those.
    wrong : (T, n) bool array or None
        The outliers.
    """

    def __init__(self, cursor: Cursor, count: int, mesh: StepMesh, record: Record, hierarchy: Hierarchy) -> None:
        self.flags = flags = cursor.number()
        if flags >= 2 * _AS_BEFORE:
            raise damaged("a field has settings that do not exist")
        flat = read_bits(cursor, count) if flags & _SOME_FLAT else np.full(count, flags & _ALL_FLAT > 0)
        self.constants, self.lanes = np.zeros(count), np.where(flat, -1, np.cumsum(~flat) - 1)
        if flat.any():
            self.constants[flat] = exact.read(cursor, float, int(flat.sum()))
        self.sign = 0 if not flags & _LOGARITHMS else -1 if flags & _NEGATIVE else 1
        lanes, spacing = int((~flat).sum()), mesh.spacing(record.section)
        self.part = Part(cursor, lanes, hierarchy, spacing) if lanes else None
        self.wrong = _read_mask(cursor, count, hierarchy) if flags & _OUTLIERS else None
        self.exceptions: list[Array] = []

    def fill(self, out: Array, steps: Array, rows: Array | None) -> None:
        """Write the ``(L, m)`` values of some ascending steps, at all rows or some."""
        lanes = self.lanes[steps]
        out[lanes < 0] = self.constants[steps[lanes < 0], None]
        if self.part and (lanes >= 0).any():
            _spread(self.part.values(lanes[lanes >= 0], rows), self.sign, out, np.flatnonzero(lanes >= 0))
        for own, t in zip(out, steps.tolist(), strict=True):
            if self.wrong is not None and len(exceptions := self.exceptions[t]):
                wrong = self.wrong[t]
                if rows is not None:
                    wrong, exceptions = wrong[rows], exceptions[np.searchsorted(np.flatnonzero(wrong), rows[wrong[rows]])]
                own[wrong] = exceptions


class Histories:
    """Decodes such a track: its integers once, and then a block of steps or a few rows at a time."""

    def __init__(self, record: Record, shape: tuple[int, ...], meshes: Callable[[int], StepMesh]) -> None:
        cursor, count, what = Cursor(record.data), record.count, f"the array {record.name!r}"
        if not shape or record.dtype.kind not in "fc" or not all(shape):
            raise damaged("an array that is no field is stored as one")
        if cursor.number() != count or count > MOST_STEPS:
            raise damaged("an array's steps do not match its group's")
        self._shape, self._dtype, self._count = shape, record.dtype, count
        self._real = np.empty(0, record.dtype).real.dtype
        self._lanes, width = max(_BLOCK // shape[0], _LEAST_LANES), prod(shape[1:]) * (1 + (record.dtype.kind == "c"))
        memory.require(shape[0] * (_NODE_BYTES + count + 16 * width * min(self._lanes, count)), what, "it is too large")
        hierarchy = (mesh := meshes(0)).hierarchy(record.section, shape[0])
        self._columns, before = list[_Column](), None
        with np.errstate(all="ignore"):
            for _ in range(width):
                self._columns.append(column := _Column(cursor, count, mesh, record, hierarchy))
                column.wrong = before if column.flags & _AS_BEFORE else column.wrong
                before = before if column.wrong is None else column.wrong
        self._checksum = cursor.take(4)
        masked = [(c, np.count_nonzero(c.wrong, axis=1)) for c in self._columns if c.wrong is not None]
        rest = exact.decode(cursor.rest(), self._real, (sum(int(n.sum()) for _, n in masked),))
        for column, counts in masked:
            *column.exceptions, rest = np.split(rest, np.cumsum(counts))
        self._held, self._block = range(0), np.empty(0)

    def at(self, step: int) -> Array:
        """Return a new array with one step's values."""
        if step not in self._held:
            # Reading on takes a whole block. Every block has the last step, whose checksum proves it.
            lanes = self._lanes if self._held and step == self._held.stop else _LEAST_LANES
            held, self._held, self._block = range(step, min(step + lanes, self._count)), range(0), np.empty(0)
            block = self._values(np.unique([*held, self._count - 1]), None)
            if checksum(real_columns(block[-1])) != self._checksum:
                raise damaged("a field does not decode to the values that were stored")
            self._held, self._block = held, block
        return self._block[step - self._held.start].copy()

    def rows(self, indices: Array) -> Array:
        """Return ``(count, m, ...)`` values of ``m`` rows. Only the nodes that they depend on are worked out."""
        return self._values(np.arange(self._count), np.asarray(indices, np.int64))

    def missing(self) -> list[tuple[Array, Array]] | None:
        """Return each step's flat indices and values of the outliers, or None if others may be huge."""
        reaches = [np.abs(np.nan_to_num(c.constants)).max() for c in self._columns]
        for column in self._columns:
            if column.part:
                low, high = column.part.lanes.lows.min(), column.part.lanes.highs.max()
                reaches.append(2.0 ** min(high, 1000) if column.sign else max(-low, high))
        if self._dtype.kind == "c" or not max(reaches) < _ORDINARY:
            return None
        masked = [(k, c.wrong, c.exceptions) for k, c in enumerate(self._columns) if c.wrong is not None]
        found = []
        for t in range(self._count):
            places = [np.flatnonzero(wrong[t]) * len(self._columns) + k for k, wrong, _ in masked]
            values = [np.zeros(0, self._real), *(exceptions[t] for *_, exceptions in masked)]
            found.append((np.concatenate([np.zeros(0, np.int64), *places]), np.concatenate(values)))
        return found

    def _values(self, steps: Array, rows: Array | None) -> Array:
        nodes = self._shape[0] if rows is None else len(rows)
        out = np.empty((len(steps), nodes, len(self._columns)), self._real)
        with np.errstate(all="ignore"):
            for k, column in enumerate(self._columns):
                column.fill(out[:, :, k], steps, rows)
        return out.view(self._dtype).reshape(len(steps), nodes, *self._shape[1:])
