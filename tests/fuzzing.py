"""A seeded property test for parsers: a damaged file is read soundly or raises InputError."""

import random
import re

from meshframelets.errors import InputError

NUMBERS = [
    b"0",
    b"1",
    b"-1",
    b"7",
    b"255",
    b"2147483647",
    b"99999999999",
    b"9" * 30,
    b"1.5",
    b"nan",
]


def truncations(data, count=60, seed=0):
    """Yield ``(description, bytes)`` for distinct proper prefixes of the data."""
    for size in random.Random(seed).sample(range(len(data)), min(count, len(data))):
        yield f"cut to {size} bytes", data[:size]


def mutations(data, count=200, seed=0):
    """Yield ``(description, bytes)`` with one byte, run, number or line changed."""
    rng = random.Random(seed)
    numbers = [match.span() for match in re.finditer(rb"\d+", data)]
    lines = [match.span() for match in re.finditer(rb"[^\n]+\n?", data)]
    for _ in range(count):
        at, length = rng.randrange(len(data)), rng.randint(1, 8)
        start, stop = rng.choice(lines)
        edits = [
            (at, at + 1, bytes([data[at] ^ 1 << rng.randrange(8)])),
            (at, at + length, rng.randbytes(length)),
            (at, at + length, rng.choice([b"\0", b"\xff"]) * length),
            (at, at + length, b""),
            (at, at, rng.randbytes(length)),
            (start, stop, rng.choice([b"", data[start:stop] * 2])),
        ]
        if numbers:
            edits += [(*rng.choice(numbers), rng.choice(NUMBERS))] * 3
        start, stop, new = rng.choice(edits)
        yield f"bytes {start}:{stop} replaced by {new[:60]!r}", data[:start] + new + data[stop:]


def survivors(read, path, variants):
    """Write each variant to the path; return ``(description, result)`` of those that were read.

    Any exception but an InputError with a one-line message fails, with the variant's description.
    """
    results = []
    for description, data in variants:
        path.write_bytes(data)
        try:
            results.append((description, read(path)))
        except InputError as error:
            assert len(str(error).splitlines()) == 1, description
        except Exception as error:
            raise AssertionError(f"{description}: {error!r}") from error
    return results


def fuzz(read, path, *, cuts=60, changes=200, seed=0):
    """Damage the valid file at the path in many ways, call ``read(path)`` on each, and restore it.

    Returns the `survivors` of truncation and those of mutation, for the caller's own checks.
    """
    data = path.read_bytes()
    read(path)
    try:
        cut = survivors(read, path, truncations(data, cuts, seed))
        changed = survivors(read, path, mutations(data, changes, seed))
    finally:
        path.write_bytes(data)
    assert len(cut) + len(changed) < min(cuts, len(data)) + changes, "no damage was noticed"
    return cut, changed
