"""The steps of format 1 or 2 by the order of their records, where the index is damaged or gone.

A step is new cells and new points, if it has such, then its labels, and then its arrays.
"""

from collections.abc import Iterator

from ..container.frames import HEADER
from ..container.indexed import Entry
from ..container.labels import split_labels
from .kinds import Kind, Part, array_at, head_at, kind_of, rows_in
from .remains import Doubt, Remnant
from .scanning import Bytes, Span, claimed

_TRIED = 8  # of the earlier meshes to which a step may have returned; each costs a decoding


def steps_in_order(data: Bytes, parts: list[Part]) -> tuple[list[Remnant], bool]:
    """Return the steps, and whether the last of them is known to be the run's last."""
    end = parts[-1].span.end if parts else 0
    tail = data[end:]
    rows = rows_in(tail)
    walk = _Walk(data, parts, {row.start: row for row in rows})
    for part in _with_gaps(data, parts):
        walk.take(part)
    steps = walk.steps
    ended = head_at(data, end)[:2] == b"[[" or tail[-12:-4] == end.to_bytes(8, "little")
    if not ended:
        walk.take(Part(Kind.UNKNOWN, Span(end, end, len(data)), False))
    for step, row in walk.listed:
        step.missing = max(row.records - 1 - len(step.arrays), 0)
    # The rows of steps that are gone still tell their times.
    later = [row for row in rows if end <= row.start < len(data)] if not ended else []
    steps += [Remnant(row.time, True, missing=row.records - 1) for row in later]
    labels = next((part for part in reversed(parts) if part.kind == Kind.LABELS), None)
    summary = labels and split_labels(labels.span.read(data))[1]  # only the last step has one
    return steps, bool(ended or summary or (later and b"]]" in tail))


def _with_gaps(data: Bytes, parts: list[Part]) -> Iterator[Part]:
    """Yield the intact records, and between them what the damaged bytes seem to have been."""
    at, labels = HEADER, b""
    for part in parts:
        start = part.span.start
        if at < start and not (at == HEADER and start < 3 * HEADER and part.kind == Kind.CELLS):
            span, gap = claimed(data, at), data[at : min(start, at + len(labels) + 1)]
            if len(gap) == len(labels) and sum(map(int.__ne__, gap, labels)) <= len(gap) // 2:
                yield Part(Kind.LABELS, Span(at, at, start), False)
            elif span and span.end == start:
                kind = kind_of(span.read(data))
                # Its first bytes may be the damaged ones; no array comes straight after a mesh.
                likely = kind in (Kind.ARRAY, Kind.LABELS) or part.kind != Kind.ARRAY
                yield Part(kind if likely and kind != Kind.INDEX else Kind.UNKNOWN, span, False)
            else:
                yield Part(Kind.UNKNOWN, Span(at, at, start), False)
        if part.kind == Kind.LABELS:
            labels = data[start : part.span.end]
        yield part
        at = part.span.end


class _Walk:
    """Gathers records into steps."""

    def __init__(self, data: Bytes, parts: list[Part], rows: dict[int, Entry]) -> None:
        self._data, self._rows, self.steps = data, rows, list[Remnant]()
        self.listed: list[tuple[Remnant, Entry]] = []
        self._kinds = {part.span.start: part.kind for part in parts}
        self._open: Remnant | None = None
        self._new: dict[Kind, int | None] = {}  # the mesh's records since the last step
        self._mesh: dict[Kind, int | None] = {Kind.CELLS: None, Kind.POINTS: None}
        self._meshes: dict[tuple[int | None, int | None], None] = {}
        self._cells: set[int | None] = set()
        self._hidden = False  # whether damage since the last step may hide steps and meshes
        self._blind = False  # whether any earlier damage may hide a mesh that is still in use
        self._miscounted = self._moving = False

    def take(self, part: Part) -> None:
        """Take the next stretch of the file."""
        kind, start = part.kind, part.span.start
        scrap = None if part.intact else array_at(self._data, start)
        if self._open and scrap:
            self._open.scraps.append(scrap)
        if self._open and not part.intact and kind not in (Kind.ARRAY, Kind.LABELS):
            self._open.missing = None
        if kind == Kind.UNKNOWN:
            self._open, self._hidden = None, True
        elif kind in self._mesh:
            self._open, self._new[kind] = None, start if part.intact else None
        elif kind == Kind.LABELS:
            step = self._begin(start)
            step.labels = split_labels(part.span.read(self._data))[0] if part.intact else None
        elif kind == Kind.ARRAY:
            if not self._open:
                self._miscounted = True
                self._begin(-1).missing = None
            step = self.steps[-1]
            if part.intact:
                step.arrays.append(start)
            elif step.missing is not None:
                step.missing += 1

    def _begin(self, start: int) -> Remnant:
        step = self._open = Remnant(follows=not self._hidden)
        self._miscounted |= self._hidden
        if self._miscounted:
            step.doubts.add(Doubt.COUNT)
        if row := self._rows.get(start):
            self.listed.append((step, row))
            step.time, step.dated = row.time, True
            step.doubts.add(Doubt.INDEX)
        if self._hidden and self._moving:  # its points were surely new again
            self._mesh[Kind.POINTS] = None
        self._mesh |= self._new
        self._cells.add(self._mesh[Kind.CELLS])
        self._blind = (self._blind or self._hidden) and len(self._new) < 2
        listed = {Kind.CELLS: row.cells, Kind.POINTS: row.points} if row else {}
        agrees = all(listed.get(kind) == place for kind, place in self._new.items())
        if row and agrees and all(self._kinds.get(place) == kind for kind, place in listed.items()):
            self._mesh, self._blind = {**listed}, False
        elif len(self._new) < 2:
            # Cells or points that were written before are not repeated, however long ago that was.
            returned = len(self._cells if Kind.POINTS in self._new else self._meshes) > 1
            if self._blind or returned or Kind.CELLS in self._new:
                step.doubts.add(Doubt.MESH)
                step.others = [] if self._new else self._earlier()
        step.cells, step.points = self._mesh.values()
        self._meshes[step.cells, step.points] = None
        if not self._hidden or self._new:
            self._moving = bool(self.steps) and Kind.POINTS in self._new
        self._new, self._hidden = {}, False
        self.steps.append(step)
        return step

    def _earlier(self) -> list[tuple[int, int]]:
        latest = zip(range(_TRIED), reversed(self._meshes), strict=False)
        return [(cells, at) for _, (cells, at) in latest if cells is not None and at is not None]
