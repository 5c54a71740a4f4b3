"""All that can be decoded in a damaged archive of any version, step by step."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from .. import tracks
from ..container import frames
from ..container.file import Reader
from ..container.frames import HEADER, MAGIC, START, Place
from ..geometry import moved
from ..rest import BLOBS, INDEX
from . import singles, stretches, tabled
from .kinds import is_cells
from .leading import take_leading
from .mending import repairs_of
from .proofs import Repaired, Trials
from .rebuilt import Rebuilt, try_out
from .remains import Doubt, Piece, Remnant
from .scanning import Bytes, Span, intact_records
from .source import Source

TIME_VALUE = "field_data", "TimeValue"


class Recovery(NamedTuple):
    """A reader with all the steps, what is left of each, and whether the last is the run's last.

    If it held a solver's files, `leading` reads the first groups, as far as nothing of them is lost.
    """

    reader: Reader
    steps: list[Remnant]
    ended: bool
    repaired: list[Repaired]
    leading: Reader | None


def is_intact(path: Path) -> bool:
    """Tell whether all records of an archive pass their checksums. Refuse one of a later version."""
    with path.open("rb") as file:
        head = file.read(HEADER)
    if head.startswith(MAGIC) and frames.intact(head) and any(head[8:10]):
        frames.version_of(head.ljust(START))
    try:
        reader = Reader(path)
        for place in set().union(*reader.meshes):
            reader.record(place)
        for group in reader.groups:
            group.contents()
            for place in group.others:
                reader.record(place)
    except InputError:
        return False
    return True


def recover(path: Path) -> Recovery:
    """Scan an archive, which may not be empty."""
    source, pieces, ended, repaired, rest = _mended(path)
    steps = [step for piece in pieces for step in piece.steps]
    _label(steps)
    _date(pieces, steps)
    pieces = [
        piece._replace(doubtful=piece.doubtful or not all(step.has_mesh for step in piece.steps))
        for piece in pieces
    ]
    try_out(reader := Rebuilt(source, pieces), pieces)
    for group, piece in zip(reader.groups, pieces, strict=True):
        for torn in piece.torn:
            take_leading(reader, group.first, piece, torn)
        contents = piece.contents()
        for k, step in enumerate(piece.steps):
            keys = [record.key for record in contents.tracks if k in record.steps]
            step.keys = [key for key in keys if key not in step.failed]
            step.lost += step.failed
    _name_losses(steps)
    leading = Rebuilt(source, list(takewhile(_is_whole, pieces))) if rest else None
    return Recovery(reader, steps, ended, repaired, leading)


def _is_whole(piece: Piece) -> bool:
    # A restart's steps come with no files, so it cannot have replaced these.
    doubts = {doubt for step in piece.steps for doubt in step.doubts} - {Doubt.RESTART}
    sound = (x.has_mesh and x.missing == 0 and not (x.lost or doubts) for x in piece.steps)
    return piece.others is not None and all(sound)


def _mended(path: Path) -> tuple[Source, list[Piece], bool, list[Repaired], bool]:
    """Make all likely repairs, and take back those that fail their trials, until none does.

    The last result tells whether there is any sign of a solver's files.
    """
    with Source(path).opened() as data:
        spans = intact_records(data)
        bodies = (x.read(data) for x in spans if data[x.body : x.body + 1] in (INDEX, BLOBS))
        rest = stretches.has_groups(data, spans) and not all(map(is_cells, bodies))
        choices, proven = list(repairs_of(data, spans)), dict[int, Repaired]()
        while choices:
            source = Source(path, [own[0].edit for own in choices])
            with source.opened() as mended:
                pieces, ended = _pieces(source, mended, intact_records(mended))
            trials, refused = Trials(data, source, pieces), False
            starts = [own[0].start + by for own, by in zip(choices, source.shifts, strict=False)]
            for meshes in True, False:  # an array can be tried only on a sound mesh
                for own, start in zip(choices, starts, strict=True) if not refused else ():
                    if trials.is_mesh(start) == meshes and (repair := own[0]).start not in proven:
                        if verdict := trials.verdict(repair, start):
                            proven[repair.start] = verdict
                        else:
                            del own[0]
                            refused = True
            if not refused:
                return source, pieces, ended, [proven[own[0].start] for own in choices], rest
            choices = [own for own in choices if own]
        return (source := Source(path)), *_pieces(source, data, spans), [], rest


def _pieces(source: Source, data: Bytes, spans: list[Span]) -> tuple[list[Piece], bool]:
    form = tabled if stretches.has_groups(data, spans) else singles
    pieces, ended = form.pieces_of(source, data, spans)
    _break_chains(Rebuilt(source), [step for piece in pieces for step in piece.steps])
    return pieces, ended


def _break_chains(reader: Reader, steps: list[Remnant]) -> None:
    """Take the points that build on lost ones for lost."""
    for before, step in zip([Remnant(), *steps], steps, strict=False):
        sound = before.has_mesh and before.cells == step.cells
        if (
            step.points is not None
            and not sound
            and moved.follows(reader.record(Place(step.points)))
        ):
            step.points = None


def _label(steps: list[Remnant]) -> None:
    for step, other in _with_nearest(steps, [step.labels is not None for step in steps]):
        step.labels = other.labels if other else b""
        step.doubts.add(Doubt.LABELS)


def _with_nearest(
    steps: list[Remnant], sound: list[bool]
) -> Iterator[tuple[Remnant, Remnant | None]]:
    """Yield each step that is not sound, with the sound one before it, or else the first."""
    other = steps[sound.index(True)] if any(sound) else None
    for step, good in zip(steps, sound, strict=True):
        if good:
            other = step
        else:
            yield step, other


def _date(pieces: list[Piece], steps: list[Remnant]) -> None:
    """Give every step a time, and a doubt if that is not the one that was stored."""
    for step in steps if steps[1:] else ():
        step.dated &= step.time is not None and bool(np.isfinite(step.time))
    if all(step.dated for step in steps):
        return
    told = dict(_time_values(pieces))
    pairs = [
        (step.time or 0.0, told[i]) for i, step in enumerate(steps) if step.dated and i in told
    ]
    # Some files have the same value at every step, or one in other units.
    if len(set(told.values())) == len(told) and all(np.isclose(a, b, 1e-5, 0) for a, b in pairs):
        for i, time in told.items():
            if not steps[i].dated:
                steps[i].time, steps[i].dated = time, True
                steps[i].doubts.add(Doubt.TIME_VALUE)
    known = [i for i, step in enumerate(steps) if step.dated]
    numbers = np.arange(len(steps))
    times, doubt = numbers * 1.0, Doubt.NUMBERED if steps[1:] else Doubt.TIMELESS
    if known:
        at = np.array([steps[i].time for i in known], float)
        rate = (at[-1] - at[0]) / (known[-1] - known[0]) if known[1:] else 1.0
        beyond = numbers - numbers.clip(known[0], known[-1])
        times, doubt = np.interp(numbers, known, at) + rate * beyond, Doubt.GUESSED
    for step, time in zip(steps, times.tolist(), strict=True):
        if not step.dated:
            step.time = float(f"{time:.14g}") if steps[1:] else None
            step.doubts.add(doubt)


def _time_values(pieces: list[Piece]) -> Iterator[tuple[int, float]]:
    """Yield the steps that have VTK's array for the time, with its value."""
    first = 0
    no_mesh: Any = None  # exact arrays need none
    for steps, contents, _, superseded, *_ in pieces:
        times = [step.time for step in (*steps, *superseded)]
        for record in contents().tracks:
            if record.key == TIME_VALUE and record.dtype.kind == "f" and record.shape in ((), (1,)):
                with suppress(InputError):
                    if all(record.exact_steps()):
                        own = times[record.start : record.steps.stop]
                        track = tracks.open(record, record.shape, no_mesh, own)
                        for k in range(record.start, min(record.steps.stop, len(steps))):
                            if np.isfinite(time := track.at(k - record.start).item()):
                                yield first + k, time
        first += len(steps)


def _name_losses(steps: list[Remnant]) -> None:
    """Name the damaged arrays, after a whole step nearby, or else after their own first bytes."""
    for step, other in _with_nearest(steps, [step.missing == 0 for step in steps]):
        known = {*step.keys, *step.lost}
        scraps = [key for key in dict.fromkeys(step.scraps) if key not in known]
        scraps = [key for key in scraps if key[1].isprintable()]
        absent = [key for key in (other.keys + other.lost if other else ()) if key not in known]
        if other and (step.missing is None or len(absent) == step.missing):
            step.lost, step.missing = step.lost + (absent or scraps), 0
        else:
            step.lost += scraps
            step.missing = step.missing and max(step.missing - len(scraps), 0)
