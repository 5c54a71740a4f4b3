"""The small edits after which damaged records would pass their checksums. None is proven yet.

The CRC's register is run forwards from a record's start, and backwards from the value in which it
must end. Where one byte can join the two, that byte may be the wrong, lost or inserted one.
"""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ..container.frames import HEADER, START, Slot
from ..container.indexed import TRAILER
from .scanning import SEALED, Bytes, Span, applied, claimed, zeros
from .source import Edit
from .stretches import has_groups

_BLOCK_BITS, _LANE = 18, 64  # bytes searched at once, and those after each call to zlib
_MOST = 8  # edits tried for a record; every 17 MB bring one that fits by chance
_ONES = np.uint32(0xFFFFFFFF)


class Repair(NamedTuple):
    """An edit of the record from `start` to `end`, whose length takes `head` bytes after it."""

    start: int
    end: int
    head: int
    edit: Edit

    def bodies(self, data: Bytes) -> tuple[bytes, bytes]:
        """Return the record's body without the edit, and with it."""
        at, old, new = self.edit
        mended = data[self.start : at] + new + data[at + old : self.end]
        return data[self.start + self.head : self.end - 4], mended[self.head : -4]


def repairs_of(data: Bytes, spans: list[Span]) -> Iterator[list[Repair]]:
    """Yield the possible repairs of each damaged record that has any, the likeliest first."""
    tabled, stop = has_groups(data, spans), len(data)
    first, tail = (START, 0) if tabled else (HEADER, TRAILER)
    with suppress(InputError):
        if tabled and (slot := Slot.unpack(data[HEADER:START])).unfinished:
            stop = min(stop, slot.end)
    spans = [span for span in spans if span.end > first and span.start < stop - tail]
    starts, ends = [first, *(x.end for x in spans)], [*(x.start for x in spans), stop - tail]
    for start, end in zip(starts, ends, strict=True):
        # Several records in a row may each have a wrong byte.
        while (span := claimed(data, start)) and span.end < end - 1:
            if not (found := _repairs(data, start, span.end)):
                break
            yield found
            start = span.end
        if found := (end == len(data) and _completed(data, start)) or _repairs(data, start, end):
            yield found


def _completed(data: Bytes, start: int) -> list[Repair]:
    """Return the repair of a last record that lacks only some of its CRC."""
    span = claimed(data, start, within=False)
    if not span or not span.end - 4 <= len(data) < span.end:
        return []
    crc = zlib.crc32(data[start : span.end - 4]).to_bytes(4, "little")
    if not crc.startswith(left := data[span.end - 4 :]):
        return []
    return [Repair(start, len(data), span.body - start, Edit(len(data), 0, crc[len(left) :]))]


def _repairs(data: Bytes, start: int, end: int) -> list[Repair]:
    def fitting() -> Iterator[Repair]:
        for at, old, new in _edits(record):
            span = claimed(record[:at][:8] + new + record[at + old : at + old + 8], 0, False)
            # Among equal bytes, it makes no difference which is lost or inserted.
            again = at and len(new) != old and record[at - 1 : at] == (new or record[at : at + 1])
            if span and span.end == len(record) + len(new) - old and not again:
                yield Repair(start, end, span.body, Edit(start + at, old, new))

    if end - start < 5:
        return []
    record = data[start:end]
    return sorted(islice(fitting(), _MOST**2), key=lambda x: not is_flip(data, x.edit))[:_MOST]


def is_flip(data: Bytes, edit: Edit) -> bool:
    """Tell whether an edit changes a single bit."""
    return not edit.growth and (data[edit.at] ^ edit.new[0]).bit_count() == 1


def _edits(record: bytes) -> Iterator[Edit]:
    """Yield each edit of one byte that gives the bytes a right CRC, in linear time."""
    lanes = (record[at : at + _LANE] for at in range(0, len(record), _LANE))
    crcs = np.fromiter(accumulate(lanes, lambda c, x: zlib.crc32(x, c), initial=0), np.uint32)
    # The two registers differ by this after the last byte, and by x^-8 times as much a byte earlier.
    apart, bit = crcs[-1:] ^ np.uint32(SEALED), 0
    while len(apart) < min(len(record) + 1, 1 << _BLOCK_BITS):
        apart, bit = np.r_[apart, applied(_back(bit), apart)], bit + 1
    for stop in range(len(record), -1, -len(apart)):
        start = max(stop + 1 - len(apart), 0)
        gaps, ahead = apart[: stop + 1 - start][::-1], _registers(record, crcs, start, stop + 1)
        behind, own = ahead[:-1] ^ gaps, np.frombuffer(record[start : stop + 1], np.uint8)
        for i in np.flatnonzero(gaps[: len(own)] < 256).tolist():
            yield Edit(start + i, 1, bytes([own[i] ^ gaps[i]]))
        lost = applied(_back(0), behind) ^ ahead[:-1]
        for i in np.flatnonzero(lost < 256).tolist():
            yield Edit(start + i, 0, bytes([lost[i]]))
        inserted = ahead[:-1] == ahead[1:] ^ applied(zeros(0), gaps)
        for i in np.flatnonzero(inserted[: len(own)]).tolist():
            yield Edit(start + i, 1, b"")
        apart = applied(_back(bit), apart)


def _registers(record: bytes, crcs: Array, start: int, stop: int) -> Array:
    """Return the register before each byte from `start` to `stop`, both included."""
    first, count = start // _LANE, stop // _LANE + 1 - start // _LANE
    raw = record[first * _LANE : (first + count) * _LANE].ljust(count * _LANE, b"\0")
    columns = np.frombuffer(raw, np.uint8).reshape(count, _LANE).T
    found = np.empty((_LANE, count), np.uint32)
    found[0] = crcs.take(first + np.arange(count), mode="clip") ^ _ONES
    for k in range(1, _LANE):
        found[k] = zeros(0)[0][(found[k - 1] ^ columns[k - 1]) & 255] ^ found[k - 1] >> 8
    return found.T.ravel()[start - first * _LANE :][: stop + 1 - start]


@cache
def _back(bit: int) -> Array:
    """Return the tables that undo `zeros`."""
    if bit:
        return applied(_back(bit - 1), _back(bit - 1))
    table = zeros(0)[0]  # each of its entries has another highest byte
    values = (np.arange(256) << 8 * np.arange(4)[:, None]).astype(np.uint32)
    low = np.argsort(table >> 24).astype(np.uint32)[values >> 24]
    return np.asarray((values ^ table[low]) << 8 | low, np.uint32)
