"""What a record is that has no mark, as none has in formats 1 and 2. Its layout must tell."""

import re
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from ...errors import InputError
from ..container.indexed import Entry, Single
from ..container.labels import read_labels, split_labels
from ..container.records import Key
from ..wire import Cursor
from .scanning import Bytes, Span

_HEAD = 1024  # bytes, which hold an array's name
_POINTS = {size + way for size in (4, 8) for way in (0, 16, 48)}  # exact, moved, or following
_ROW = re.compile(
    rb"\[(null|-?\d+(?:\.\d+)?(?:e[-+]\d+)?|NaN|-?Infinity)" + rb", ?(\d{1,18})" * 4 + b"]"
)


class Kind(Enum):
    """The kinds of record."""

    CELLS = auto()
    POINTS = auto()
    LABELS = auto()
    ARRAY = auto()
    INDEX = auto()
    UNKNOWN = auto()


class Part(NamedTuple):
    """A stretch of the file."""

    kind: Kind
    span: Span
    intact: bool = True


def rows_in(text: bytes) -> list[Entry]:
    """Return the rows that can be read in an index, or in what is left of one."""
    rows = _ROW.findall(text)
    return [Entry(None if t == b"null" else float(t), *map(int, rest)) for t, *rest in rows]


def kind_of(body: bytes) -> Kind:
    """Tell what a record is. The surest tests come first."""
    if body[:2] == b"[[" and _ROW.match(body, 1):
        return Kind.INDEX
    if body[:1] in (b"{", b"\1") and _reads(lambda _: read_labels(split_labels(body)[0]), body):
        return Kind.LABELS
    if is_cells(body):
        return Kind.CELLS
    if _array_in(body):
        return Kind.ARRAY
    return Kind.POINTS if is_points(body) else Kind.UNKNOWN


def is_cells(body: bytes) -> bool:
    """Tell whether a record has the layout of cells, which is the same in all versions."""
    return _reads(_skip_cells, body)


def is_points(body: bytes) -> bool:
    """Tell whether a record starts as points do."""
    return bool(body) and body[0] in _POINTS


def head_at(data: Bytes, start: int) -> bytes:
    """Return the start of the body of a damaged or cut record."""
    return data[start : start + _HEAD].lstrip(bytes(range(128, 256)))[1:]


def array_at(data: Bytes, start: int) -> Key | None:
    """Return the array that a damaged or cut record seems to have held."""
    return _array_in(head_at(data, start))


def _array_in(body: bytes) -> Key | None:
    try:
        record = Single.unpack(body).record
    except InputError:
        return None
    return record.key if record.dtype.itemsize else None


def _reads(parse: Callable[[bytes], object], body: bytes) -> bool:
    try:
        return parse(body) is not False
    except InputError:
        return False


def _skip_cells(body: bytes) -> bool:
    """Pass over a record of cells, and tell whether it has their layout."""
    cursor = Cursor(body)
    count, types = cursor.number(), cursor.sized()
    if max(cursor.take(3)) > 7:  # the codes of three integer types
        return False
    if renumbered := bool(count and not types):
        cursor.number()
    for _ in range(4 if renumbered else 2):
        cursor.sized()
    if not renumbered and cursor.position < len(body):
        for _ in range(2):  # the faces of polyhedra
            cursor.take(1), cursor.number(), cursor.sized()
    return renumbered or cursor.position == len(body)
