"""The intact records of format 3, in stretches that each belong to one group."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from ...errors import InputError
from ..container import frames
from ..container.frames import GAP, HEADER, START, Slot
from ..container.records import MARKS, Record
from ..container.table import COPY, MARK, MOST_STEPS, Table
from ..rest import BLOBS, INDEX, TRACK
from .kinds import head_at, is_cells, is_points
from .scanning import Bytes, Span, claimed


@dataclass
class Stretch:
    """Records with no damage between them: a table, new cells and points, tracks, others, a copy.

    Attributes
    ----------
    gap : range
        The damaged bytes before it.
    single : bool
        Whether those are one record by their own length, so that they hide no other.
    table, copy : Table or None
    """

    gap: range
    single: bool
    table: Table | None = None
    cells: list[int] = field(default_factory=list)
    points: list[int] = field(default_factory=list)
    tracks: list[Span] = field(default_factory=list)
    others: list[int] = field(default_factory=list)
    copy: Table | None = None


def has_groups(data: Bytes, spans: list[Span]) -> bool:
    """Tell whether some records are of format 3."""
    marks = MARKS + MARK[:1] + COPY[:1]
    return any(data[x.body] in marks and not is_cells(x.read(data)) for x in spans if x.end > START)


def stretches_of(data: Bytes, spans: list[Span]) -> tuple[list[Stretch], bool]:
    """Return the stretches, of which the last is empty, and whether no group can follow them."""
    slot = None
    with suppress(InputError):
        slot = Slot.unpack(data[HEADER:START])
    skipped, stop = _skipped(data, slot), len(data)
    if slot:
        stop = slot.end - GAP * slot.gap
    found, at = list[Stretch](), START

    def begin(start: int) -> None:
        # The record may hold all the bytes that the file has lost or gained.
        span, gained = claimed(data, at, within=False), len(data) - slot.end if slot else 0
        found.append(Stretch(range(at, start), bool(span and start - span.end in (0, gained))))

    for span in (x for x in spans if x.end > START):
        if span.start in skipped:
            continue
        if at == skipped.start:
            at = skipped.stop
        body = span.read(data)
        cells = is_cells(body)
        table = None if cells else table_in(body)
        opens = bool(table) and body.startswith(MARK)
        if opens and slot and slot.unfinished and span.start >= slot.end:  # it was never committed
            break
        if not found or opens or span.start != at or found[-1].copy:
            begin(span.start)
        last, at = found[-1], span.end
        if table:
            last.table, last.copy = (table, None) if opens else (last.table, table)
        elif cells:
            last.cells.append(span.start)
        elif body[0] in MARKS:
            last.tracks.append(span)
        elif last.tracks or last.others or _is_rest(body):
            last.others.append(span.start)
        elif is_points(body):
            last.points.append(span.start)
    begin(stop)
    tables = [table for x in found if (table := x.table or x.copy)]
    if tables and tables[-1].times == [None]:
        return found, True
    loose = takewhile(lambda x: not (x.table or x.copy), reversed(found[:-1]))
    if any(x.gap and not x.single for x in loose):  # a table may have been there
        return found, False
    if slot and (at >= stop or (found[-1].single and head_at(data, at)[:1] not in MARK[:1])):
        return found, True
    # Bytes are missing, or the slot is. A summary ends a run, unless a writer went on with it.
    explained = not slot or any(x.gap for x in found[:-1])
    return found, bool(explained and at == len(data) and tables and tables[-1].summary)


def _is_rest(body: bytes) -> bool:
    """Tell a record of the source's rest from points, which may start as its tracks do."""
    if body[:1] == TRACK:
        with suppress(InputError):
            return Record.unpack(body[1:], MOST_STEPS).name.isprintable()
    return body[:1] in (INDEX, BLOBS)


def _skipped(data: Any, slot: Slot | None) -> range:
    """Return the bytes that a writer was replacing."""
    if slot and slot.gap and slot.end <= len(data):
        with suppress(InputError):
            (_, start), (stop, _) = frames.stretches(data, slot)
            return range(start, stop)
    return range(0)


def table_in(body: bytes) -> Table | None:
    """Return the table that a record has, or its copy."""
    if body.startswith((MARK, COPY)):
        with suppress(InputError):
            return Table.unpack(body)
    return None
