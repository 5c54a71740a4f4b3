"""Finds every intact record in damaged bytes, by its length and its checksum alone.

After damage a record may start at any byte, and most bytes read as the length of a long one. So
their checksums are not computed from their bytes, but from those of the file's prefixes, as in
zlib's ``crc32_combine``: ``crc(b) = crc(a b) ⊕ crc(a) · x^(8 |b|)``. The time is linear in the size.
"""

import zlib
from collections.abc import Iterator
from functools import cache, cached_property
from mmap import mmap
from typing import NamedTuple

import numpy as np

from ...arrays import Array

Bytes = bytes | mmap

SEALED = 0x2144DF1C  # the CRC of any bytes that end in their own
_LENGTH_BYTES = 6  # enough for a record of 4 TB
_STRIDE = 512  # the prefixes' CRCs are kept this far apart: a call to zlib costs as much as that
_FIRST_WINDOW, _LAST_WINDOW = 1 << 7, 1 << 16  # starts tried at once; most records are short


class Span(NamedTuple):
    """Where a record starts, where its body does, and where the next record would."""

    start: int
    body: int
    end: int

    def read(self, data: Bytes) -> bytes:
        """Return its body."""
        return data[self.body : self.end - 4]


def claimed(data: Bytes, start: int, within: bool = True) -> Span | None:
    """Return the record that the bytes at a position claim to start, if it ends `within` them."""
    length = 0
    for k, byte in enumerate(data[start : start + _LENGTH_BYTES]):
        length |= (byte & 127) << 7 * k
        if byte < 128:
            end = start + k + 5 + length
            fits = byte and (end <= len(data) or not within)
            return Span(start, start + k + 1, end) if fits else None
    return None


def intact_records(data: Bytes) -> list[Span]:
    """Return the records that pass their checksums, in order."""
    checks, found, at = _Checks(data), list[Span](), 0
    while span := checks.record(at) or checks.resumed(at):
        found.append(span)
        at = span.end
    return found


class _Checks:
    def __init__(self, data: Bytes) -> None:
        self._data = data

    def record(self, start: int) -> Span | None:
        """Return the intact record at a position."""
        if not (span := claimed(self._data, start)):
            return None
        if span.end - start <= _LAST_WINDOW:
            return span if zlib.crc32(self._data[start : span.end]) == SEALED else None
        return span if self._sealed(np.array([start]), np.array([span.end]))[0] else None

    def resumed(self, start: int) -> Span | None:
        """Return the first intact record from a position on."""
        for span in self._candidates(start, len(self._data)):
            # One start in 4e9 passes by chance, and must not hide the records that it spans.
            if self.record(span.end) or not any(self._candidates(span.start + 1, span.end)):
                return span
        return None

    def _candidates(self, start: int, stop: int) -> Iterator[Span]:
        width = _FIRST_WINDOW
        while (count := min(width, stop - start)) > 0:
            raw = self._data[start : start + count + _LENGTH_BYTES]
            window = np.frombuffer(raw.ljust(count + _LENGTH_BYTES, b"\0"), np.uint8)
            lengths, heads = _numbers(window.astype(np.int64), count)
            starts = start + np.arange(count)
            ends = starts + heads + lengths + 4
            tried = np.flatnonzero((heads > 0) & (ends <= len(self._data)))
            for i in tried[self._sealed(starts[tried], ends[tried])].tolist():
                yield Span(start + i, start + i + int(heads[i]), int(ends[i]))
            start, width = start + count, min(2 * width, _LAST_WINDOW)

    def _sealed(self, starts: Array, ends: Array) -> Array:
        """Tell which stretches end in their own CRC."""
        crcs, lengths = self._prefixes(starts), ends - starts
        for bit in range(int(lengths.max(initial=0)).bit_length()):
            own = np.flatnonzero(lengths >> bit & 1)
            crcs[own] = applied(zeros(bit), crcs[own])
        return np.asarray(crcs ^ self._prefixes(ends) == SEALED)

    def _prefixes(self, ends: Array) -> Array:
        """Return the CRCs of the file up to some positions."""
        data, blocks = self._data, ends // _STRIDE
        rows = (x.tolist() for x in (blocks * _STRIDE, ends, self._strides[blocks]))
        return np.array(
            [zlib.crc32(data[a:b], c) for a, b, c in zip(*rows, strict=True)], np.uint32
        )

    @cached_property
    def _strides(self) -> Array:
        def crcs() -> Iterator[int]:
            crc = 0
            for start in range(0, len(self._data) + 1, _STRIDE):
                yield crc
                crc = zlib.crc32(self._data[start : start + _STRIDE], crc)

        return np.fromiter(crcs(), np.uint32)


def _numbers(window: Array, count: int) -> tuple[Array, Array]:
    """Return the LEB128 number at each of the first bytes, and its size; 0 if we write none such."""
    values, sizes, going = (
        np.zeros(count, np.int64),
        np.zeros(count, np.int64),
        np.ones(count, bool),
    )
    for k in range(_LENGTH_BYTES):
        byte = window[k : k + count]
        values |= ((byte & 127) << 7 * k) * going
        sizes[going & (byte > 0) & (byte < 128)] = k + 1
        going &= byte >= 128
    return values, sizes


@cache
def zeros(bit: int) -> Array:
    """Return the ``(4, 256)`` tables that multiply a CRC, byte by byte, by ``x^(8 · 2^bit)``."""
    if bit:
        return applied(zeros(bit - 1), zeros(bit - 1))
    rows = [[zlib.crc32(b"\0", byte << 8 * k) for byte in range(256)] for k in range(4)]
    return np.array(rows, np.uint32) ^ np.uint32(zlib.crc32(b"\0"))


def applied(tables: Array, crcs: Array) -> Array:
    """Return CRCs multiplied by what some tables stand for."""
    return np.asarray(np.bitwise_xor.reduce([tables[k][crcs >> 8 * k & 255] for k in range(4)]))
