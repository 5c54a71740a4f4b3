"""A reader of the pieces that are left, and the trials that tell which of them decode."""

from collections.abc import Sequence
from contextlib import nullcontext

from ...errors import ArgumentError, InputError, InternalError
from ..container import frames
from ..container.file import Reader
from ..container.frames import START, Place
from ..container.groups import Group
from ..container.records import Key, Method
from ..decoder import Decoder
from .remains import Piece
from .source import Source


class Rebuilt(Reader):
    """Has all the steps of some pieces, of which those with no mesh must not be read."""

    def __init__(self, source: Source, pieces: Sequence[Piece] = ()) -> None:
        self._source, self._path = source, source.path
        self.size, self.unfinished = source.size, False
        with source.path.open("rb") as file:
            self._head = file.read(START)
        groups, first = [], 0
        for own, contents, _, superseded, *_, others in pieces:
            steps = [*own, *superseded]
            # Where a step's points are lost, another's stand in; checksums refuse them if they matter.
            other = next((step for step in steps if step.has_mesh), steps[0])
            points = [Place((step if step.has_mesh else other).points or 0) for step in steps]
            times = [step.time for step in steps]
            cells, rest = Place(other.cells or 0), list(map(Place, others or ()))
            groups.append(Group(first, times, cells, points, contents, rest))
            first += len(own)
        self.arrange(groups)

    def kinds(self, places: Sequence[Place]) -> list[bytes]:
        """Return the first byte of some records' bodies."""
        return [self.record(place)[:1] for place in places]

    def records(self, places: Sequence[Place]) -> list[bytes]:
        """Return the bodies of records, which lost bytes may have moved to where the header was."""
        source = self._source
        with (
            self._reading() as file,
            source.opened() if source.edits else nullcontext(file) as data,
        ):
            return [
                source.swapped.get(place.start) or frames.read(data, place, self.size, 0)
                for place in places
            ]


def try_out(reader: Reader, pieces: Sequence[Piece]) -> None:
    """Decode the doubtful pieces, and mark the meshes and arrays that fail."""
    decoder = Decoder(reader)
    for group, piece in zip(reader.groups, pieces, strict=True):
        if not (piece.doubtful and any(step.has_mesh for step in piece.steps)):
            continue
        contents, broken = piece.contents(), set[int]()
        for k, step in enumerate(piece.steps):
            if step.has_mesh and not decodes(decoder, group.first + k):
                step.points = None
            for record in contents.at(k) if step.has_mesh else ():
                if id(record) in broken or not decodes(decoder, group.first + k, record.key):
                    step.failed.append(record.key)
                    if record.method != Method.CHAINS:  # only chains start afresh
                        broken.add(id(record))


def fits(source: Source, piece: Piece) -> bool:
    """Tell whether the first step of a piece decodes on its own."""
    decoder = Decoder(Rebuilt(source, [piece]))
    return all(decodes(decoder, 0, key) for key in [None, *(r.key for r in piece.contents().at(0))])


def decodes(decoder: Decoder, step: int, key: Key | None = None) -> bool:
    """Tell whether an array of a step decodes, or else its mesh."""
    try:
        if key is None:
            decoder.mesh(step)
        elif found := decoder.track(step, key):
            found[0].at(step - found[1].start)
    except InternalError:
        raise
    except (InputError, ArgumentError):  # damage may also claim too much memory
        return False
    return True
