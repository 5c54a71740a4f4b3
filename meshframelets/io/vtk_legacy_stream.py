"""The words, lines and arrays of a legacy VTK file, one after another."""

import re
from urllib.parse import unquote_to_bytes

import numpy as np

from ..arrays import Array
from ..errors import InputError, note
from .text import decode_name, parse_count, quoted, take_numbers

# Bounded, so that a look ahead into binary data stays cheap.
_WORD = re.compile(rb"\s*(\S{0,4096})")
_LINE = re.compile(rb"([^\r\n]*)(?:\r*\n|\r)?")
_DTYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "long_long": "i8",
    "unsigned_long_long": "u8",
    "vtkidtype": "i8",
    "float": "f4",
    "double": "f8",
    "bit": "u1",
    **{f"vtktypeint{bits}": f"i{bits // 8}" for bits in (8, 16, 32, 64)},
    **{f"vtktypeuint{bits}": f"u{bits // 8}" for bits in (8, 16, 32, 64)},
    **{f"vtktypefloat{bits}": f"f{bits // 8}" for bits in (32, 64)},
}


def unescape(name: bytes) -> str:
    """Decode a name in which VTK wrote blanks and other bytes as ``%20``."""
    return decode_name(unquote_to_bytes(name))


class Stream:
    """A position in a file's bytes. ``what`` names the section being read, for errors."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.position = 0
        self.binary = False

    def _match(self, pattern: re.Pattern[bytes]) -> re.Match[bytes]:
        match = pattern.match(self.data, self.position)
        assert match is not None  # Both patterns match the empty string.
        return match

    def at_end(self) -> bool:
        """Return whether only white space is left."""
        return not self._match(_WORD)[1]

    def line(self) -> bytes:
        """Return the rest of the line."""
        match = self._match(_LINE)
        self.position = match.end()
        return match[1]

    def peek_line(self) -> bytes:
        """Return the rest of the line, and stay."""
        return self._match(_LINE)[1]

    def word(self, what: str) -> bytes:
        """Return the next word, on this line or a later one."""
        match = self._match(_WORD)
        if not match[1]:
            raise InputError(f"the file is cut short: it ends in {what}")
        self.position = match.end()
        return match[1]

    def keyword(self, what: str) -> str:
        """Return the next word in upper case."""
        return decode_name(self.word(what)[:100].upper())

    def accept(self, keyword: str) -> bool:
        """Pass the next word if it is this keyword, in any case."""
        match = self._match(_WORD)
        found = match[1].upper() == keyword.encode()
        if found:
            self.position = match.end()
        return found

    def count(self, what: str) -> int:
        """Return the next word as a count."""
        return parse_count(self.word(what), f"a count in {what}")

    def numbers(self, count: int, dtype: type | str, what: str) -> Array:
        """Return numbers that are text, even in a binary file."""
        values, self.position = take_numbers(self.data, self.position, count, dtype, what)
        if count and self.position == len(self.data):
            note(f"the file ends with no line break; if it is cut short, {what} ends wrongly")
        return values

    def values(self, count: int, kind: str, what: str) -> Array:
        """Return the flat values that follow a header, given VTK's name for their type."""
        kind = kind.lower()
        text = kind in ("string", "utf8_string")
        if not text and kind not in _DTYPES:
            raise InputError(f"{what} has the unsupported type {quoted(kind)}")
        if (self.binary or text) and (rest := self.line().strip()):
            raise InputError(f"the header of {what} ends with the unexpected {quoted(rest)}")
        if text:
            self._require(count, what)
            return np.array([self._string(what) for _ in range(count)], str)
        if not self.binary:
            return self.numbers(count, _DTYPES[kind], what)
        if kind == "bit":
            packed = np.frombuffer(self._take((count + 7) // 8, what), np.uint8)
            return np.unpackbits(packed, count=count)
        # Ids are stored in 32 bits, however wide they are in memory.
        stored = np.dtype(">i4" if kind == "vtkidtype" else ">" + _DTYPES[kind])
        data = self._take(count * stored.itemsize, what)
        return np.frombuffer(data, stored).astype(_DTYPES[kind])

    def metadata(self, components: int) -> list[str]:
        """Pass the METADATA that may follow an array, and return its component names."""
        names: list[str] = []
        if self.accept("METADATA"):
            self.line()
            while line := self.line().strip():
                if line.upper() == b"COMPONENT_NAMES":
                    self._require(components, "METADATA")
                    names = [unescape(self.line().strip()) for _ in range(components)]
                elif line.upper().startswith(b"INFORMATION"):
                    self._skip_keys(parse_count(line[11:], "the count of INFORMATION"))
                else:
                    raise InputError(f"METADATA holds the unexpected {quoted(line)}")
        return names

    def _skip_keys(self, count: int) -> None:
        for _ in range(count):
            if not (self.accept("NAME") and self.line() and self.accept("DATA")):
                raise InputError("the INFORMATION in METADATA is damaged or cut short")
            self.line()
            # A list of strings goes on with one word per line.
            while len(self.peek_line().split()) == 1:
                self.line()

    def _require(self, size: int, what: str) -> None:
        if size > len(self.data) - self.position:
            raise InputError(f"the file is cut short: it ends before the end of {what}")

    def _take(self, size: int, what: str) -> memoryview:
        self._require(size, what)
        self.position += size
        return memoryview(self.data)[self.position - size : self.position]

    def _string(self, what: str) -> str:
        self._require(1, what)
        if not self.binary:
            return unescape(self.line())
        # The first two bits say how many bytes hold the length.
        width = 8 >> (self.data[self.position] >> 6)
        length = int.from_bytes(self._take(width, what), "big") & ((1 << (8 * width - 2)) - 1)
        return decode_name(bytes(self._take(length, what)))
