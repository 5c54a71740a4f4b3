"""Find equal places, cells and faces by 64-bit keys, which is several times quicker than sorting."""

import numpy as np

from ..arrays import Array, index_type
from ..chunks import for_chunks

# Large odd numbers, by which every bit of a word reaches the higher bits of its key.
_MULTIPLIERS = np.array([0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB], np.uint64)


def place_keys(points: Array) -> Array:
    """Return ``(n,)`` random-looking integers that are equal for points at the very same place."""
    keys = np.empty(len(points), np.uint64)

    def work(part: slice) -> None:
        key = np.uint64(1)
        words = (points[part].T.astype(float) + 0.0).view(np.uint64)  # adding 0 turns −0 into 0
        for bits, odd in zip(words, _MULTIPLIERS, strict=True):
            key = (key + (bits ^ (bits >> np.uint64(32)))) * odd
            key ^= key >> np.uint64(29)
        keys[part] = key * _MULTIPLIERS[0] ^ (key >> np.uint64(31))

    for_chunks(work, len(points), 3)
    return keys


def copies(keys: Array, salt: int = 0) -> tuple[Array, Array]:
    """Return the places of the keys that have occurred before, and where each did so first."""
    count, index = len(keys), index_type(len(keys))
    bits = count.bit_length() + (count < 2**20)
    slots, owner = np.empty(count, np.intp), np.empty(count, index)
    factor, shift = np.uint64(int(_MULTIPLIERS[0]) * (2 * salt + 1) % 2**64), np.uint64(64 - bits)
    words = slots.view(np.uint64)
    for_chunks(lambda part: np.right_shift(keys[part] * factor, shift, words[part]), count, 1)
    # The first key to claim a slot of the table owns it.
    table = np.full(2**bits, count, index)
    np.minimum.at(table, slots, np.arange(count, dtype=index))
    same, other = np.empty((2, count), bool)

    def compare(part: slice) -> None:
        owner[part] = found = table.take(slots[part])
        other[part] = keys.take(found) != keys[part]
        same[part] = ~other[part] & (found != np.arange(part.start, part.stop))

    for_chunks(compare, count, 1)
    later, left = np.flatnonzero(same), np.flatnonzero(other)
    if not len(left):
        return later, owner[later]
    more, first = copies(keys[left], salt + 1)
    return np.r_[later, left[more]], np.r_[owner[later], left[first]]


def pairs(keys: Array) -> tuple[Array, Array]:
    """Return the two places of each random-looking key above 0 that occurs just twice.

    A key's low bits carry its place through one sort. Unlike `copies`, that takes few long calls,
    which leave the interpreter to another thread.
    """
    index, low = index_type(len(keys)), np.uint64(2 ** len(keys).bit_length() - 1)
    words = keys & ~low
    words |= np.arange(len(keys), dtype=np.uint64)
    words.sort()
    alike = np.zeros(len(keys) + 1, bool)  # with the word before
    alike[1:-1] = words[:-1] ^ words[1:] <= low
    places = np.bitwise_and(words, low, out=words).astype(index)
    del words  # the largest array
    three = np.r_[False, alike[1:] & alike[:-1], False]
    crowded = three[:-2] | three[1:-1] | three[2:]
    first = np.flatnonzero(alike[1:] & ~crowded)
    a, b = places[first], places[first + 1]
    same = keys[a]
    same = (same == keys[b]) & (same > 0)
    # Three or more alike may hide a pair, whose high bits another key shares by chance.
    rest = places[crowded]
    rest = rest[keys[rest] > 0]
    c, d = copies(keys[rest])
    twice = np.bincount(d, minlength=1)[d] == 1
    return np.r_[a[same], rest[c[twice]]], np.r_[b[same], rest[d[twice]]]


def firsts(keys: Array) -> Array:
    """Return for each item the first that has the same integer key."""
    first = np.arange(len(keys))
    if len(keys):
        later, earlier = copies(keys.astype(np.uint64))
        first[later] = earlier
    return first


def numbered(first: Array) -> Array:
    """Return each item's group, counted as they first occur, from each one's first item."""
    return (np.cumsum(first == np.arange(len(first))) - 1)[first]
