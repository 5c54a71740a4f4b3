"""Find nodes and elements by tag, in memory that does not depend on how large the tags are."""

import numpy as np

from ...arrays import Array
from ...errors import InputError


def rising(tags: Array) -> bool:
    """Return whether the tags rise strictly, which is the cheap proof that none repeats."""
    return bool((tags[1:] > tags[:-1]).all())


class Tags:
    """The place of each tag in a list; of a repeated tag, one of its places."""

    def __init__(self, tags: Array, noun: str) -> None:
        self.noun, self.count = noun, len(tags)
        self.low, self.high = (int(tags.min()), int(tags.max())) if len(tags) else (0, -1)
        if self.low < 0:
            raise InputError(f"the {noun} tag {self.low} is negative")
        self._table = self._sorted = None
        span = self.high - self.low + 1
        if span > 8 * len(tags):
            self._table = np.argsort(tags, kind="stable")
            self._sorted = tags[self._table] - self.low
        elif span != len(tags) or not rising(tags):
            self._table = np.full(span, -1)
            self._table[tags[::-1] - self.low] = np.arange(len(tags))[::-1]

    def find(self, tags: Array, who: str, *, overwrite: bool = False) -> Array:
        """Return the places of tags, which `who` refers to; `overwrite` lets it reuse their array."""
        if not tags.size:
            return np.zeros(tags.shape, np.int64)
        places = np.subtract(tags, self.low, dtype=np.int64, out=tags if overwrite else None)
        # Seen as unsigned, what lies below the range lies above it too.
        if int(places.view(np.uint64).max()) > self.high - self.low:
            raise self._unknown(places[(places < 0) | (places > self.high - self.low)], who)
        if self._table is None:
            return places
        if self._sorted is not None:
            ranks = np.searchsorted(self._sorted, places)
            found, missing = self._table[ranks], self._sorted[ranks] != places
        else:
            found = self._table[places]
            missing = found < 0
        if missing.any():
            raise self._unknown(places[missing], who)
        return found

    def holds(self, tags: Array) -> Array:
        """Return which of these tags are in the list."""
        held = (tags >= self.low) & (tags <= self.high)
        places = tags[held] - self.low
        if self._sorted is not None:
            held[held] = self._sorted[np.searchsorted(self._sorted, places)] == places
        elif self._table is not None:
            held[held] = self._table[places] >= 0
        return held

    def _unknown(self, shifted: Array, who: str) -> InputError:
        tag = int(shifted[0]) + self.low
        return InputError(f"{who} refers to {self.noun} {tag}, which the file does not define")
