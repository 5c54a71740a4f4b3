"""Which repairs may be believed. Wider damage in n bytes passes for one wrong byte 255 n times in 2³².

A repair is *proven* if the decoded values fail their own checksums without it, and pass with it.
A false one spoils a byte that was right, and so cannot do that.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TypedDict

from ...errors import ArgumentError, InputError, InternalError
from .. import rest
from ..container.frames import Place
from ..container.indexed import Single
from ..container.records import MARKS, Key, Method, Record
from ..container.table import MOST_STEPS
from ..decoder import Decoder
from ..geometry import moved
from .kinds import Kind, kind_of
from .mending import Repair, is_flip
from .rebuilt import Rebuilt, decodes
from .remains import Piece
from .scanning import Bytes
from .source import Source
from .stretches import table_in

_FEW = 4400  # edits; one of so many fits wider damage once in a million times
_HEAD = 16  # bytes of a record, with its length, that say what it is; they have `_FEW` edits
_DESCRIBED = 4096  # bytes of a table or labels; wider damage passes once in 4,000 times at most


class Repaired(TypedDict):
    """The `byte` of the file that was "wrong", "lost", "inserted" or "cut" off, and in which `part`.

    One that is not `sure` is in no array, and rests on its record's CRC.
    """

    byte: int
    fault: str
    part: str
    sure: bool


class Trials:
    """Judges repairs, given the damaged bytes, and the pieces that are found once all are made."""

    def __init__(self, data: Bytes, source: Source, pieces: Sequence[Piece]) -> None:
        self._data, self._source, self._reader = data, source, Rebuilt(source, pieces)
        self._arrays: dict[int, list[int]] = {}
        self._meshes: dict[int | None, list[int]] = {}
        for number, step in enumerate(step for piece in pieces for step in piece.steps):
            for start in step.arrays if step.has_mesh else ():
                self._arrays.setdefault(start, []).append(number)
            for place in (step.cells, step.points) if step.has_mesh else ():
                self._meshes.setdefault(place, []).append(number)
        self._others = {x.start: group for group in self._reader.groups for x in group.others}

    def is_mesh(self, start: int) -> bool:
        """Tell whether a record has cells or points."""
        return start in self._meshes

    def verdict(self, repair: Repair, start: int) -> Repaired | None:
        """Return what a repair has put right in the record now at `start`, or None to refuse it."""
        (before, body), edit = repair.bodies(self._data), repair.edit
        cut, size = edit.at == len(self._data), repair.end - repair.start
        edits = size * (8 if is_flip(self._data, edit) else 255 if edit.new else 1)
        at_an_end = edit.at < repair.start + _HEAD or edit.at >= repair.end - 4
        sure = len(edit.new) == 1 if cut else at_an_end or edits <= _FEW
        if start in self._arrays:
            tabled = body[0] in MARKS
            record = Record.unpack(body, MOST_STEPS) if tabled else Single.unpack(body)[0]
            part, steps = repr(record.name), self._arrays[start]
            checks: list[tuple[int, Key | None]] = [(step, record.key) for step in steps]
            if not sure:
                if not (self._is_lossy(steps[0], record.key, tabled) and self._pass(checks)):
                    return None
                # A single array's checksum covers all its values, and leaves nothing more to show.
                covered = not tabled or record.method == Method.LOSSY
                if not (cut or covered) and self._pass(checks, {start: before}):
                    return None
            sure = True
        elif start in self._meshes:
            part = "the mesh"
            if not sure:
                if not (checks := list(self._witnesses(start))) or not self._pass(checks):
                    return None
                sure = not self._pass(checks, {start: before})
        elif start in self._others and body[:1] in (rest.INDEX, rest.BLOBS, rest.TRACK):
            part = "the solver's files"
            if not (sure := sure or self._proves_rest(start, body, before)):
                return None
        elif (kind := kind_of(body)) == Kind.INDEX:
            # Its text allows few bytes, so that two wrong places would hardly both read as numbers.
            part, sure = "the index", True
            if body.translate(None, b"0123456789[],.e+- nulNaIfity"):
                return None
        elif (kind == Kind.LABELS or table_in(body)) and (sure or size <= _DESCRIBED):
            part = "the labels" if kind == Kind.LABELS else "a table of steps"
        elif sure:
            part = "a record that is not needed"
        else:
            return None
        fault = "cut" if cut else ("wrong", "lost", "inserted")[edit.growth]
        return Repaired(byte=edit.at, fault=fault, part=part, sure=sure)

    def _proves_rest(self, start: int, body: bytes, before: bytes) -> bool:
        """Tell whether a record of the source's rest can be read with a repair, and not without."""
        group = self._others[start]

        def reads(own: bytes) -> bool:
            self._source.swapped = {start: own}
            try:
                if body[:1] != rest.TRACK:
                    return rest.is_sound(own)
                decoder, record = Decoder(self._reader), Record.unpack(own[1:], len(group.times))
                for step in self._reader.steps_of(group):
                    decoder.extras(step)
                return not all(record.exact_steps())  # only lossy values have checksums
            except InternalError:
                raise
            except (InputError, ArgumentError):
                return False
            finally:
                self._source.swapped = {}

        return reads(body) and not reads(before)

    def _is_lossy(self, step: int, key: Key, tabled: bool) -> bool:
        """Tell whether the record that has an array at a step holds checksums of its values."""
        group, k = self._reader.locate(step)
        with suppress(InputError):
            for record in group.contents().at(k):
                if record.key == key:
                    exact = record.exact_steps()
                    return not (all(exact) if tabled else exact[k - record.start])
        return False

    def _witnesses(self, start: int) -> Iterator[tuple[int, Key | None]]:
        """Yield a step, with an array or its points, whose checksum depends on a record of a mesh."""
        steps, seen = self._meshes[start], None
        own = set(steps)
        if moved.is_moved(self._reader.record(Place(self._reader.meshes[steps[0]][1].start))):
            yield steps[0], None
            return
        for step in steps:
            group, k = self._reader.locate(step)
            if group is seen:
                continue
            seen, found = group, []
            with suppress(InputError):
                found = [
                    (len(record.data), record.key, record.start + lossy)
                    for record in group.contents().tracks
                    if record.section != "field_data"
                    for lossy in _own_meshes(record)
                    if group.first + record.start + lossy in own
                ]
            # The largest depends most on the mesh.
            for _, key, k in sorted(found, key=lambda x: (-x[0], x[2]))[:1]:
                yield group.first + k, key
                return

    def _pass(
        self, checks: Sequence[tuple[int, Key | None]], swapped: dict[int, bytes] | None = None
    ) -> bool:
        self._source.swapped = swapped or {}
        try:
            decoder = Decoder(self._reader)
            return all(decodes(decoder, step, key) for step, key in checks)
        finally:
            self._source.swapped = {}


def _own_meshes(record: Record) -> list[int]:
    """Return the lossy steps of a track that are coded on their own meshes."""
    lossy = [k for k, exact in enumerate(record.exact_steps()) if not exact]
    return lossy if record.method == Method.CHAINS else lossy[:1]
