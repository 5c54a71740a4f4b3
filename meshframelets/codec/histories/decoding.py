"""Any steps, or any rows, of a track that was coded across time."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_each, thread_count
from ...mesh import memory
from .. import exact
from ..container.records import Record
from ..fields.bounds import real_columns
from ..step_mesh import NODE_BYTES, StepMesh
from ..wire import Cursor, checksum, damaged
from .columns import AS_BEFORE, OUTLIERS, Column, read_mask
from .part import Part

_MOST_STEPS = 1024  # of a track, whose atoms take the square of this
_BLOCK, _LEAST_LANES = 2**23, 16  # values that are worked out at once, and steps: fewer waste time
_SHARED = 2**18  # values of a part that are worth a thread
_ORDINARY = 1e20  # larger values may be taken for a blow-up, which only whole steps would show


class _Stored(NamedTuple):
    """A column, its part, the ``(T, n)`` mask of its outliers, and each step's values of those."""

    column: Column
    part: Part | None
    mask: Array | None
    exceptions: list[Array]

    def fill(self, out: Array, steps: Array, rows: Array | None) -> None:
        """Write the ``(L, m)`` values of some ascending steps, at all rows or some."""
        lanes = self.column.lanes(steps)
        self.column.fill(
            out, steps, self.part.values(lanes, rows) if self.part and len(lanes) else None
        )
        if self.mask is None:
            return
        for own, t in zip(out, steps.tolist(), strict=True):
            if rows is None:
                own[self.mask[t]] = self.exceptions[t]
            elif (wrong := self.mask[t, rows]).any():
                own[wrong] = self.exceptions[t][
                    np.searchsorted(np.flatnonzero(self.mask[t]), rows[wrong])
                ]

    def reach(self) -> float:
        """Return a size that no value exceeds, apart from the outliers."""
        flat = float(np.abs(np.nan_to_num(self.column.constants)).max())
        if not self.part:
            return flat
        low, high = self.part.lanes.lows.min(), self.part.lanes.highs.max()
        return max(flat, 2.0 ** min(high, 1000) if self.column.sign else max(-low, high))


class Histories:
    """Decodes such a track: its integers once, and then a block of steps or a few rows at a time."""

    def __init__(
        self, record: Record, shape: tuple[int, ...], meshes: Callable[[int], StepMesh]
    ) -> None:
        cursor, count = Cursor(record.data), record.count
        width, nodes = record.parts(shape), shape[0]
        if cursor.number() != count or count > _MOST_STEPS:
            raise damaged("an array's steps do not match its group's")
        self._shape, self._dtype, self._count = shape, record.dtype, count
        self._real = np.empty(0, record.dtype).real.dtype
        # A node needs its neighbours first, so threads share components, or else halve the steps.
        self._threads = min(thread_count(), max(width, 2)) if nodes * count >= _SHARED else 1
        self._halves = self._threads if width == 1 else 1
        lanes = max(_BLOCK // nodes, _LEAST_LANES) * self._halves
        self._lanes = -(-count // -(-count // lanes))
        size = nodes * (NODE_BYTES + 8 * (width + self._threads) * (self._lanes + 1))
        memory.require(size, f"the array {record.name!r}", "it is too large")
        hierarchy = (mesh := meshes(0)).hierarchy(record.section, nodes)

        self._stored, mask = list[_Stored](), None
        with np.errstate(all="ignore"):
            for _ in range(width):
                if (flags := cursor.take(1)[0]) >= 2 * AS_BEFORE:
                    raise damaged("a field has settings that do not exist")
                column, spacing = Column.read(cursor, flags, count), mesh.spacing(record.section)
                lanes = int(np.count_nonzero(~column.flat))
                part = Part(cursor, lanes, hierarchy, spacing) if lanes else None
                mask = read_mask(cursor, count, hierarchy) if flags & OUTLIERS else mask
                self._stored.append(_Stored(column, part, mask if flags >= OUTLIERS else None, []))
        self._checksum = cursor.take(4)
        masked = [(s, np.count_nonzero(s.mask, axis=1)) for s in self._stored if s.mask is not None]
        rest = exact.decode(cursor.rest(), self._real, (sum(int(n.sum()) for _, n in masked),))
        for stored, counts in masked:
            *stored.exceptions[:], rest = np.split(rest, np.cumsum(counts))
        self._held, self._block = range(0), np.empty(0)

    def at(self, step: int) -> Array:
        """Return a new array with one step's values."""
        if step not in self._held:
            # A reader that begins inside a block may want just that step.
            start = step - step % self._lanes
            whole = self._held or step == start
            held = range(start, start + self._lanes) if whole else range(step, step + 1)
            # Every block also has the last step, whose checksum proves the arithmetic.
            self._held, self._block, last = range(0), np.empty(0), self._count - 1
            block = self._values(np.r_[held.start : min(held.stop, last), last], None)
            if checksum(real_columns(block[-1])) != self._checksum:
                raise damaged("a field does not decode to the values that were stored")
            self._held, self._block = held, block
        return self._block[step - self._held.start].copy()

    def rows(self, indices: Array) -> Array:
        """Return ``(count, m, ...)`` values of ``m`` rows, from only the nodes that they depend on."""
        return self._values(np.arange(self._count), np.asarray(indices, np.int64) % self._shape[0])

    def missing(self) -> list[tuple[Array, Array]] | None:
        """Return each step's flat indices and values of the outliers, or None if others may be huge."""
        if self._dtype.kind == "c" or not all(each.reach() < _ORDINARY for each in self._stored):
            return None
        width = len(self._stored)
        masked = [
            (k, s.mask, s.exceptions) for k, s in enumerate(self._stored) if s.mask is not None
        ]
        if not masked:
            return [(np.zeros(0, np.int64), np.zeros(0, self._real))] * self._count
        return [
            (
                np.concatenate([np.flatnonzero(mask[t]) * width + k for k, mask, _ in masked]),
                np.concatenate([exceptions[t] for *_, exceptions in masked]),
            )
            for t in range(self._count)
        ]

    def _values(self, steps: Array, rows: Array | None) -> Array:
        nodes = self._shape[0] if rows is None else len(rows)
        out = np.empty((len(steps), nodes, len(self._stored)), self._real)
        size = -(-len(steps) // self._halves)

        def work(task: tuple[int, int]) -> None:
            k, own = task[0], slice(task[1], task[1] + size)
            with np.errstate(all="ignore"):
                self._stored[k].fill(out[own, :, k], steps[own], rows)

        tasks = product(range(len(self._stored)), range(0, len(steps), size))
        for_each(work, tasks, self._threads)
        return out.view(self._dtype).reshape(len(steps), nodes, *self._shape[1:])
