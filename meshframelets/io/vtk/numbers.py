"""Numbers as C++ streams read them, and so VTK: with no need for a blank between two."""

import re
from itertools import islice

from numpy.typing import DTypeLike

from ...arrays import Array
from ...errors import InputError
from .. import text

# Fortran's fixed widths leave no blank before a sign. Its "1.0-100" is one number, however.
_JOINT = re.compile(rb"(?<=[\d.])(?=[-+](?!\d{3}(?![\d.]))[\d.])")
_NUMBER = re.compile(
    rb"\s*([-+]?(?:[\d.]++(?:[ed][-+]?\d+|[-+]\d{3}(?![\d.]))?|nan|inf(?:inity)?))|", re.IGNORECASE
)
_TOUCHING = re.compile(rb"[\d.](?:[-+]|[A-Za-z]{3})")
_COUNT = re.compile(r"\s*\+?(\d+)(?:\.0*)?\s*")


def parse_count(word: str, what: str) -> int:
    """Return the count in an attribute, which may be written as ``+3`` or ``3.0``."""
    match = _COUNT.fullmatch(word)
    return text.parse_count(match[1] if match else word, what)


def parse_numbers(data: bytes, dtype: DTypeLike, what: str) -> Array:
    """Return all the numbers as a flat array. A comma or semicolon may follow the last."""
    try:
        return text.parse_numbers(data, dtype, what)
    except InputError:
        return text.parse_numbers(_JOINT.sub(b" ", data.rstrip().rstrip(b",;")), dtype, what)


def take_numbers(
    data: bytes, start: int, count: int, dtype: DTypeLike, what: str
) -> tuple[Array, int]:
    """Return the next `count` numbers, of which the last may touch a keyword, and their end."""
    try:
        return text.take_numbers(data, start, count, dtype, what)
    except InputError:
        if not _TOUCHING.search(data, start):
            raise
        words = []
        for match in islice(_NUMBER.finditer(data, start), min(count, len(data))):
            if not match[1]:
                raise
            words.append(match[1])
        if len(words) < count:
            raise
        return text.parse_numbers(b" ".join(words), dtype, what), match.end()
