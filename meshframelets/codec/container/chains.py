"""A track that is coded step by step, as chains: a key step, and those that build on it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from ..wire import Cursor, damaged, number, sized

KEY_INTERVAL = 16  # the most arrays in a chain, and so the most that reading one step decodes
# A tag below this repeats the array so many times. From here up, it holds 7 bits of a checksum.
BUILDS = 128


class Kind(IntEnum):
    """How a chain's arrays are stored. `FULL` is lossy, with each array as in versions 1 and 2."""

    EXACT = 0
    LOSSY = 1
    FULL = 2


@dataclass
class Chain:
    """The key step's array, and the tags and arrays of the others among `count` steps."""

    kind: Kind
    key: bytes
    count: int = 1
    rest: bytearray = field(default_factory=bytearray)
    _repeats: int = 0

    def repeat(self) -> None:
        """Add a step with the same array."""
        self.count += 1
        if 0 < self._repeats < BUILDS - 1:
            self.rest.pop()
        self._repeats = self._repeats % (BUILDS - 1) + 1
        self.rest.append(self._repeats)

    def build(self, data: bytes, checksum: int = 0) -> None:
        """Add a step that builds on the one before."""
        self.count, self._repeats = self.count + 1, 0
        self.rest += bytes([BUILDS | checksum % BUILDS]) + data

    def pack(self) -> bytes:
        """Return its bytes in a track."""
        rest = sized(bytes(self.rest)) if self.count > 1 and self.kind != Kind.EXACT else b""
        return number(self.count << 2 | self.kind) + sized(self.key) + rest


def unpack(data: bytes, count: int) -> Iterator[Chain]:
    """Yield the chains of a track of `count` steps."""
    cursor = Cursor(data)
    while count:
        steps, kind = divmod(cursor.number(), 4)
        if not 0 < steps <= count or kind > Kind.FULL:
            raise damaged("an array's steps do not match its group's")
        key, count = cursor.sized(), count - steps
        rest = cursor.sized() if steps > 1 and kind != Kind.EXACT else b""
        yield Chain(Kind(kind), key, steps, bytearray(rest))
    if cursor.rest():
        raise damaged("an array has more steps than its group")
