"""The first chains of a track that is cut or damaged, as far as their own checksums vouch for them."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from operator import ne

from ...errors import InputError
from ..container import chains
from ..container.chains import Chain, Kind
from ..container.file import Reader
from ..container.records import Record
from ..decoder import Decoder
from .rebuilt import decodes
from .remains import Piece, Torn

# A step after a key step has 7 bits of checksum. With those of two that build on it, it has 21.
_BACKERS = 2


def take_leading(reader: Reader, first: int, piece: Piece, torn: Torn) -> None:
    """Add to a piece, whose first step has this number, the steps that are sound in a track."""
    found, broken = list[Chain](), False
    try:
        for chain in chains.unpack(torn.record.data, torn.record.count):
            found.append(chain)
    except InputError:
        broken = True
    while found and found[-1].kind == Kind.EXACT:  # nothing after it shows that it is whole
        found.pop()
    if not found or piece.extra is None:
        return
    data, count = b"".join(map(Chain.pack, found)), sum(chain.count for chain in found)
    piece.extra.append(record := replace(torn.record, data=data, count=count))
    trial, steps = Decoder(reader), piece.steps[record.start : record.steps.stop]
    first += record.start
    good = next(
        (
            k
            for k, x in enumerate(steps)
            if not (x.has_mesh and decodes(trial, first + k, record.key))
        ),
        len(steps),
    )
    if torn.cut and good == len(steps):
        sound = set(range(good))
    elif broken or good < len(steps):
        sound = set(_backed(trial, first, record, found, good))
    else:  # the damage is where no checksum sees it, as in a name or a count
        sound = set()
    if not sound:
        piece.extra.pop()
        return
    for k, step in enumerate(steps):
        step.failed += [record.key] * (k not in sound)
        step.scraps = [key for key in step.scraps if key != record.key]
        step.missing = step.missing and step.missing - 1


def _backed(
    decoder: Decoder, first: int, record: Record, found: list[Chain], good: int
) -> Iterator[int]:
    """Yield the key steps among the first `good` ones, and those on which enough others build."""
    start = 0
    for chain in found:
        if chain.kind == Kind.EXACT or start >= good:
            return
        steps = range(start, min(start + chain.count, good))
        opened = decoder.track(first + start, record.key)
        assert opened
        values = (opened[0].at(k).tobytes() for k in steps)
        changes = [k for k, pair in zip(steps[1:], pairwise(values), strict=True) if ne(*pair)]
        yield from range(start, changes[-_BACKERS] if len(changes) >= _BACKERS else start + 1)
        start += chain.count
