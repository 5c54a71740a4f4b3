"""The bytes around an archive's contents: its header, its commit slot, and each record's frame."""

import struct
import zlib
from typing import BinaryIO, NamedTuple

from ...errors import InputError
from ..wire import SALVAGE, Cursor, damaged, number

MAGIC = b"\x89MFZ\r\n\x1a\n"
VERSION = 3
HEADER, SLOT, GAP = 14, 10, 20  # bytes
START = HEADER + SLOT  # of the first record


def sealed(data: bytes) -> bytes:
    """Return bytes with their CRC."""
    return data + struct.pack("<I", zlib.crc32(data))


def intact(data: bytes) -> bool:
    """Return whether bytes end in the CRC of the rest."""
    return len(data) >= 4 and struct.pack("<I", zlib.crc32(memoryview(data)[:-4])) == data[-4:]


def framed(body: bytes) -> bytes:
    """Return a record as it is in the file."""
    return sealed(number(len(body)) + body)


def record_size(body: bytes) -> int:
    """Return the bytes that a record takes in the file."""
    return len(number(len(body))) + len(body) + 4


def cut_short() -> InputError:
    """Return the error for a file that lacks its end."""
    return InputError(f"the archive is cut short{SALVAGE}")


def header() -> bytes:
    """Return the first bytes of a new archive."""
    return sealed(MAGIC + struct.pack("<H", VERSION))


def version_of(head: bytes) -> int:
    """Return the format version in a file's first bytes, or refuse them."""
    if not MAGIC.startswith(head[:8]):
        raise InputError(
            f"this is not a meshframelets archive, or its first bytes are damaged{SALVAGE}"
        )
    if len(head) < START:
        raise cut_short()
    version: int = struct.unpack("<H", head[8:10])[0]
    sound = intact(head[:HEADER])
    if version > VERSION and sound:
        raise InputError(
            f"the archive has format version {version}, and this release reads up to {VERSION}; "
            "upgrade meshframelets"
        )
    if not sound or not version:
        raise damaged("its header fails its checksum")
    return version


class Slot(NamedTuple):
    """What is committed.

    Attributes
    ----------
    end : int
        Bytes from here on are not part of the archive.
    unfinished : bool
        Whether a writer is at work, or was killed.
    gap : bool
        Whether the last `GAP` bytes before the end give a stretch to skip.
    """

    end: int
    unfinished: bool = False
    gap: bool = False

    def pack(self) -> bytes:
        """Return the bytes that follow the header."""
        return sealed((self.end << 2 | self.gap << 1 | self.unfinished).to_bytes(6, "little"))

    @classmethod
    def unpack(cls, data: bytes) -> "Slot":
        """Read the bytes that follow the header."""
        value = int.from_bytes(data[:6], "little")
        if not intact(data) or value >> 2 < START + GAP * (value >> 1 & 1):
            raise damaged("the mark of its end fails its checksum")
        return cls(value >> 2, bool(value & 1), bool(value & 2))


def pack_gap(start: int, stop: int) -> bytes:
    """Return the bytes that say which stretch to skip."""
    return sealed(struct.pack("<QQ", start, stop))


def stretches(file: BinaryIO, slot: Slot) -> list[tuple[int, int]]:
    """Return the start and stop of each part of the file that holds committed records."""
    if not slot.gap:
        return [(START, slot.end)]
    file.seek(end := slot.end - GAP)
    if intact(data := file.read(GAP)) and len(data) == GAP:
        start, stop = struct.unpack("<QQ", data[:-4])
        if START <= start <= stop <= end:
            return [(START, start), (stop, end)]
    raise damaged("the mark of its gap fails its checksum")


class Place(NamedTuple):
    """Where a record starts, and its CRC if that is known: a writer may have put another there."""

    start: int
    crc: bytes = b""


def _extent(file: BinaryIO, start: int, end: int, first: int = HEADER) -> tuple[int, int]:
    """Return the bytes of a record's length, and of the whole record."""
    if not first <= start < end:
        raise damaged("a record that it lists is not there")
    file.seek(start)
    cursor = Cursor(file.read(10))
    length = cursor.number() + cursor.position + 4
    if start + length > end:
        raise damaged("a record claims more bytes than the file has")
    return cursor.position, length


def skip(file: BinaryIO, start: int, end: int) -> tuple[Place, int]:
    """Return a record's place and the start of the next, without checking it."""
    stop = start + _extent(file, start, end)[1]
    file.seek(stop - 4)
    return Place(start, file.read(4)), stop


def first_byte(file: BinaryIO, place: Place, end: int) -> bytes:
    """Return what tells a record's kind, without checking it."""
    file.seek(place.start + _extent(file, place.start, end)[0])
    return file.read(1)


def read(file: BinaryIO, place: Place, end: int, first: int = HEADER) -> bytes:
    """Return the body of a record that lies from `first` to `end`, or refuse it."""
    head, length = _extent(file, place.start, end, first)
    file.seek(place.start)
    if not intact(data := file.read(length)) or len(data) < length or not data.endswith(place.crc):
        raise damaged(f"the record at byte {place.start:,} fails its checksum")
    return data[head:-4]
