"""Several sets of rows in one arithmetic stream, and the short histories that are side information."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from .. import arithmetic, exact
from ..wire import Cursor, damaged, number, sized
from . import bases, rows
from .quantising import Allowed, Work, quantise
from .rows import ALONE, NO_NEIGHBOURS, Rows
from .synthesis import Lanes, Stage, Terms, rebuild

_NONE = np.zeros(0)
_NO_COUNTS = np.zeros((0, 2))


def chained(count: int) -> list[Array]:
    """Return the levels of rows that each have the one before as their neighbour."""
    return [NO_NEIGHBOURS, np.arange(count - 1, dtype=np.uint32)[:, None].copy()][:count]


class Packer:
    """Collects sets of rows. Their sizes follow the stream."""

    def __init__(self) -> None:
        self._sets: list[tuple[Rows, int, Sequence[Array], bool]] = []

    def add(self, found: Rows, width: int, levels: Sequence[Array], rungs: bool = False) -> None:
        """Append rows, as `rows.code` takes them."""
        self._sets.append((found, width, levels, rungs))

    def add_list(self, integers: Array) -> None:
        """Append one row of any length, which has no zeros."""
        self.add(
            Rows.of(integers[None]) if len(integers) else Rows.blank(1, 0),
            len(integers),
            chained(1),
        )

    def packed(self) -> bytes:
        """Return the bytes of all."""
        counts = [int(found.starts[-1]) for found, *_ in self._sets]
        room = sum(len(found.kinds) for found, *_ in self._sets) + 4 * sum(counts) + 64
        while True:  # a coder that is out of room counts what it would need
            coder = arithmetic.encoder(_NO_COUNTS, room)
            for each in self._sets:
                rows.code(coder, *each)
            if (needed := int(coder.state[arithmetic.POSITION])) <= room:
                return sized(arithmetic.finished(coder)) + b"".join(map(number, counts))
            room = needed


class Unpacker:
    """Reads what a `Packer` wrote, set by set."""

    def __init__(self, cursor: Cursor) -> None:
        self._cursor, self._coder = cursor, arithmetic.decoder(_NO_COUNTS, cursor.sized())

    def take(self, width: int, levels: Sequence[Array], rungs: bool = False) -> Rows:
        """Return the next rows."""
        count = sum(map(len, levels))
        return self._decoded(Rows.blank(count, self._room(count * width)), width, levels, rungs)

    def take_list(self, most: int) -> Array:
        """Return the next row of any length up to `most`."""
        room = self._room(most)
        return self._decoded(Rows.blank(1, room), room, chained(1), False).integers

    def _room(self, most: int) -> int:
        if (room := self._cursor.number()) > most:
            raise damaged("a field claims more numbers than it has values")
        exact.require(16 * room)
        return room

    def _decoded(self, blank: Rows, width: int, levels: Sequence[Array], rungs: bool) -> Rows:
        rows.code(self._coder, blank, width, levels, rungs)
        return blank


def _alone(widths: Array) -> tuple[Stage, Lanes, bases.Basis]:
    """Return the setting of one history that is not negative, with steps just below `widths`."""
    count, scales, first = len(widths), 0.484375 * widths, np.zeros(1, np.int64)
    stage = Stage(first, NO_NEIGHBOURS, np.zeros((1, 0), np.float32), first, _NONE, 1.0)
    lanes = Lanes(scales, np.zeros(count), np.full(count, np.inf), np.full(count, -1.0), 0.0)
    return stage, lanes, bases.bisection(scales)


def rounded_up(packer: Packer, targets: Array, widths: Array) -> Array:
    """Store and return ``(T,)`` targets, at most `widths` too high, and 0 for any below."""
    found, count = Rows.blank(1, len(targets)), len(targets)
    if targets.max() > 0:
        stage, lanes, basis = _alone(widths)
        middles = np.where(targets > 0, targets + widths / 2, -widths / 2)[None]
        allowed = Allowed(0.49 * widths, _NONE)
        quantise(middles, stage, lanes, allowed, basis, found, Work.blank(1, count))
    packer.add(found, count, chained(1))
    return _rebuilt(found, widths)


def read_rounded(unpacker: Unpacker, widths: Array) -> Array:
    """Return the next history that was `rounded_up`."""
    return _rebuilt(unpacker.take(len(widths), chained(1)), widths)


def _rebuilt(found: Rows, widths: Array) -> Array:
    out = np.zeros((1, len(widths)))
    if found.starts[-1]:
        stage, lanes, basis = _alone(widths)
        alone, terms = found._replace(kinds=np.full(1, ALONE, np.int8)), Terms.blank(len(widths))
        rebuild(
            out, stage, lanes, basis.atoms, alone, np.zeros(0, np.int64), np.ones(1, bool), terms
        )
    return out[0]
