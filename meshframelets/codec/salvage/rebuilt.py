"""A reader of the pieces that are left, and the trials that tell which of them decode."""

from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError, InternalError
from ..container import frames
from ..container.file import Reader
from ..container.frames import START, Place
from ..container.groups import Group
from ..container.records import Method, Record
from ..decoder import Decoder
from .remains import Piece


class Rebuilt(Reader):
    """Has all the steps of some pieces, of which those with no mesh must not be read."""

    def __init__(self, path: Path, pieces: Sequence[Piece] = ()) -> None:
        self._path, self.size, self.unfinished = path.absolute(), path.stat().st_size, False
        with path.open("rb") as file:
            self._head = file.read(START)
        groups, first = [], 0
        for own, contents, _, superseded in pieces:
            steps = [*own, *superseded]
            # Where a step's points are lost, another's stand in; checksums refuse them if they matter.
            other = next((step for step in steps if step.has_mesh), steps[0])
            points = [Place((step if step.has_mesh else other).points or 0) for step in steps]
            times = [step.time for step in steps]
            groups.append(Group(first, times, Place(other.cells or 0), points, contents))
            first += len(own)
        self.arrange(groups)

    def records(self, places: Sequence[Place]) -> list[bytes]:
        """Return the bodies of records, which lost bytes may have moved to where the header was."""
        with self._reading() as file:
            return [frames.read(file, place, self.size, 0) for place in places]


def try_out(reader: Reader, pieces: Sequence[Piece]) -> None:
    """Decode the doubtful pieces, and mark the meshes and arrays that fail."""
    decoder = Decoder(reader)
    for group, piece in zip(reader.groups, pieces, strict=True):
        if not (piece.doubtful and any(step.has_mesh for step in piece.steps)):
            continue
        contents, broken = piece.contents(), set[int]()
        for k, step in enumerate(piece.steps):
            if step.has_mesh and not _decodes(decoder, group.first + k):
                step.points = None
            for record in contents.at(k) if step.has_mesh else ():
                if id(record) in broken or not _decodes(decoder, group.first + k, record):
                    step.failed.append(record.key)
                    if record.method != Method.CHAINS:  # only chains start afresh
                        broken.add(id(record))


def fits(path: Path, piece: Piece) -> bool:
    """Tell whether the first step of a piece decodes on its own."""
    decoder = Decoder(Rebuilt(path, [piece]))
    return all(_decodes(decoder, 0, record) for record in [None, *piece.contents().at(0)])


def _decodes(decoder: Decoder, step: int, record: Record | None = None) -> bool:
    try:
        if record is None:
            decoder.mesh(step)
        elif found := decoder.track(step, record.key):
            found[0].at(step - found[1].start)
    except InternalError:
        raise
    except InputError:
        return False
    return True
