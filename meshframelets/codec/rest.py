"""The rest of a source: what its files hold beside the steps, as a group's other records."""

import json
import lzma
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any, NamedTuple

import zstandard

from ..arrays import Array
from ..errors import InputError
from . import exact, wire
from .container.file import Reader
from .container.frames import record_size
from .container.groups import Group
from .container.records import Key, Record
from .fields.tolerances import Tolerance

INDEX, BLOBS, TRACK = b"\2", b"\3", b"\4"  # the first byte of each kind of record
_LZMA, _ZSTD = b"\0", b"\1"
_SLOW = 16 << 20  # bytes; LZMA packs some 15% tighter, but takes seconds for more
_WINDOW = 27  # bits: what repeats from step to step lies far apart, and no decoder refuses this


class Extra(NamedTuple):
    """An array that no step shows. It is exact without a tolerance, which may change with time.

    The tolerance of field data is never `relative`, since its rows are coded in pieces.
    """

    values: Array
    tolerance: Tolerance | None


class Rest(NamedTuple):
    """One step's share: an `index`, fit for JSON, which refers to `blobs` and `arrays`."""

    index: Any
    blobs: list[bytes]
    arrays: dict[Key, Extra]

    @property
    def nbytes(self) -> int:
        """What it takes in memory."""
        return sum(map(len, self.blobs)) + sum(x.values.nbytes for x in self.arrays.values())


def records_of(steps: Sequence[Rest]) -> Iterator[bytes]:
    """Yield the records of a group's indices and blobs."""
    yield INDEX + _packed(json.dumps([s.index for s in steps], separators=(",", ":")).encode())
    lists = ([wire.number(len(step.blobs)), *map(wire.sized, step.blobs)] for step in steps)
    yield BLOBS + _packed(b"".join(part for parts in lists for part in parts))


def indices(reader: Reader, group: Group) -> list[Any]:
    """Return the index of each of a group's steps, or none if it has no rest."""
    for body in _bodies(reader, group, INDEX):
        found = wire.parsed_json(_unpacked(body))
        if not isinstance(found, list) or len(found) != len(group.times):
            raise wire.damaged("the list of the source's files cannot be read")
        return found
    return []


def blobs(reader: Reader, group: Group) -> list[list[bytes]]:
    """Return the blobs of each of a group's steps."""
    cursor = wire.Cursor(b"".join(map(_unpacked, _bodies(reader, group, BLOBS))))
    return [[cursor.sized() for _ in range(cursor.number())] for _ in group.times]


def tracks(reader: Reader, group: Group) -> list[list[Record]]:
    """Return a group's extra tracks, each as its pieces."""
    found = (Record.unpack(body, len(group.times)) for body in _bodies(reader, group, TRACK))
    return [list(pieces) for _, pieces in groupby(found, lambda x: (x.key, x.steps))]


def size(reader: Reader, group: Group) -> int:
    """Return the bytes of a group's rest."""
    bodies = (kind + x for kind in (INDEX, BLOBS, TRACK) for x in _bodies(reader, group, kind))
    return sum(map(record_size, bodies))


def is_sound(body: bytes) -> bool:
    """Tell whether the record of indices or blobs vouches for itself, as only LZMA's stream does."""
    with suppress(InputError):
        return body[1:2] == _LZMA and _unpacked(body[1:]) is not None
    return False


def _bodies(reader: Reader, group: Group, kind: bytes) -> Iterator[bytes]:
    places = zip(group.others, reader.kinds(group.others), strict=True)
    return (reader.record(place)[1:] for place, own in places if own == kind)


def _packed(data: bytes) -> bytes:
    if len(data) <= _SLOW:
        filters = [{"id": lzma.FILTER_LZMA1, "preset": 6, "dict_size": max(len(data), 4096)}]
        method, body = _LZMA, lzma.compress(data, lzma.FORMAT_ALONE, filters=filters)
    else:
        settings = zstandard.ZstdCompressionParameters.from_level(
            9, window_log=_WINDOW, enable_ldm=True
        )
        method, body = _ZSTD, zstandard.ZstdCompressor(compression_params=settings).compress(data)
    return method + wire.number(len(data)) + body


def _unpacked(body: bytes) -> bytes:
    cursor, data = wire.Cursor(body), None
    method, size = cursor.take(1), cursor.number()
    exact.require(2 * size)
    with suppress(lzma.LZMAError, zstandard.ZstdError):
        if method == _LZMA:
            unpacker = lzma.LZMADecompressor(lzma.FORMAT_ALONE, memlimit=1 << _WINDOW)
            data = unpacker.decompress(cursor.rest(), size + 1)
        elif method == _ZSTD:
            with zstandard.ZstdDecompressor().stream_reader(cursor.rest()) as stream:
                data = stream.read(size + 1)
    if data is None or len(data) != size:
        raise wire.damaged("the source's files cannot be unpacked")
    return data
