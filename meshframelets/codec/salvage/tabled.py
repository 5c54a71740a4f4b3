"""What is left of format 3. After damage, a track must be shown to belong to a table."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ...errors import InputError
from ..container import chains
from ..container.frames import Place
from ..container.groups import Contents
from ..container.records import Method, Record
from ..container.table import COPY, MARK, MOST_STEPS, Table
from ..rest import BLOBS, INDEX, TRACK
from ..wire import Cursor
from .kinds import head_at
from .rebuilt import Rebuilt
from .remains import Doubt, Piece, Remnant, Torn
from .scanning import Bytes, Span, claimed
from .source import Source
from .stretches import Stretch, stretches_of

_MOST_LOST = 1 << 20  # steps in a row; a table that claims more before it is not believed


@dataclass
class _Group:
    """A group that is being gathered. Its `table` may be lost, and its tracks lack their data."""

    first: int
    steps: list[Remnant]
    table: Table | None
    tracks: dict[int, Record] = field(default_factory=dict)
    scraps: list[Record] = field(default_factory=list)
    torn: list[Torn] = field(default_factory=list)
    others: list[int] | None = None  # where its other records are, if none is lost
    broken: bool = False  # whether the damage after it starts among those

    @property
    def stop(self) -> int:
        return self.first + len(self.steps)

    def is_of(self, table: Table | None) -> bool:
        return bool(table and self.table and replace(self.table, summary=b"") == table)

    def fitting(self, data: Bytes, spans: list[Span]) -> dict[int, Record] | None:
        """Return some tracks by their positions, or None if they cannot all be among its own."""
        found = {span.start: _track(span.read(data), len(self.steps)) for span in spans}
        if self.table and len(self.tracks) + len(found) > self.table.tracks:
            return None
        chained = (r for r in found.values() if r and r.method == Method.CHAINS)
        if any(_count(r) != r.count for r in chained):
            return None
        taken = {(r.key, k) for r in self.tracks.values() for k in r.steps}
        if any(r and any((r.key, k) in taken for k in r.steps) for r in found.values()):
            return None
        return {start: replace(r, data=r.data[:1]) for start, r in found.items() if r}

    def take_others(self, own: Stretch, after: Stretch, head: bytes, rest: bool) -> None:
        """Take the records between its last track and the next table or copy.

        `head` starts the body of what follows. With a source's `rest`, each group has two or more.
        """
        if not self.table or len(own.tracks) != self.table.tracks or not (own.table or own.tracks):
            return
        if own.copy or not after.gap or head in (MARK[:1], COPY[:1]):
            self.others = own.others
        else:
            goes_on = bool(after.others) and not (after.table or after.tracks)
            self.broken = goes_on or head in (INDEX, BLOBS, TRACK) or (rest and not own.others[1:])

    def doubt(self, doubt: Doubt) -> None:
        for step in self.steps:
            step.doubts.add(doubt)


def pieces_of(source: Source, data: Bytes, spans: list[Span]) -> tuple[list[Piece], bool]:
    """Return what is left of the steps, and whether the last of them is known to be the last."""
    stretches, ended = stretches_of(data, spans)
    reader, pieces, count = Rebuilt(source), list[Piece](), 0
    closed = whole = False  # if a writer closed after the latest group, the next may have gone back

    def restarted() -> None:
        for step in (step for piece in pieces for step in piece.steps):
            step.doubts.add(Doubt.RESTART)

    for group in _groups(data, stretches, {data[x.end - 4 : x.end]: x.start for x in spans}):
        if closed and (count < group.first or Doubt.COUNT in group.steps[0].doubts):
            restarted()
        while count > group.first:  # it supersedes these, as after a restart
            last = pieces.pop()
            count -= len(last.steps)
            if (kept := group.first - count) > 0:
                rest = [*last.steps[kept:], *last.superseded]
                pieces.append(last._replace(steps=last.steps[:kept], superseded=rest))
                count += kept
        if count < group.first:
            pieces.append(Piece([Remnant(missing=None) for _ in range(group.first - count)]))
        pieces.append(_piece(reader, group))
        count, table = group.stop, group.table
        closed = bool(table and table.summary)
        whole = bool(table and table.tracks == len(group.tracks)) and not group.broken
    if closed and whole and not ended:
        restarted()
    return pieces, ended


def _groups(data: Bytes, stretches: list[Stretch], meshes: dict[bytes, int]) -> Iterator[_Group]:
    """Yield the groups in their order in the file, each once it has all its tracks."""
    nexts = [stretches[-1]]  # for each stretch, the next that has a table or a copy
    for stretch in stretches[:0:-1]:
        nexts.append(stretch if stretch.table or stretch.copy else nexts[-1])
    group, joined = None, False
    rest = any(head_at(data, x)[:1] in (INDEX, BLOBS) for own in stretches for x in own.others[:2])
    for stretch, after, later in zip(stretches, stretches[1:], nexts[::-1], strict=False):
        own, coming = stretch.table or stretch.copy, later.table or later.copy
        stop = group.stop if group else 0
        if (own and own.first > stop + _MOST_LOST) or not (own or stretch.tracks):
            joined &= stretch.single and not own
            continue
        follows = bool(coming and coming.first == stop)
        # Nothing can hide between a stretch and the table that touches it.
        hidden = later is after and later.table and not after.gap and later.table.first > stop
        found = None
        if group and not stretch.table and (group.is_of(own) or not (own or hidden)):
            found = group.fitting(data, stretch.tracks)
        if group and found is not None:
            near = joined and stretch.single and head_at(data, stretch.gap.start)[:1] != MARK[:1]
            alone = group.steps[0].dated and group.steps[0].time is None
            if not (own or near or alone or group.is_of(later.copy) or (follows and later.table)):
                group.doubt(Doubt.PLACE)
        else:
            if group:
                yield group
            if table := own or (later.copy if follows and not later.table else None):
                group = _of_table(table, meshes)
                group.take_others(stretch, after, head_at(data, after.gap.start)[:1], rest)
            else:
                group = _of_tracks(data, stretch, group, coming, bool(hidden))
            if (found := group.fitting(data, stretch.tracks)) is None:
                # More than its table lists: whole records are missing, and nothing tells where.
                found = {}
        group.tracks |= found
        joined = not stretch.copy
        if after.gap and (scrap := _track(head_at(data, after.gap.start), len(group.steps))):
            group.scraps.append(scrap)
            span = claimed(data, after.gap.start, within=False)
            if span and scrap.method == Method.CHAINS:
                body = data[span.body : min(span.end - 4, after.gap.stop)]
                if torn := _track(body, len(group.steps)):
                    group.torn.append(Torn(torn, len(data) < min(span.end, after.gap.stop)))
    if group:
        yield group


def _of_table(table: Table, meshes: dict[bytes, int]) -> _Group:
    cells = meshes.get(table.cells.crc)
    points = [meshes.get(shared.crc) for run, shared in table.points for _ in range(run)]
    rows = zip(table.times, points, table.labels, strict=True)
    return _Group(table.first, [Remnant(t, True, cells, at, text) for t, at, text in rows], table)


def _of_tracks(
    data: Bytes, stretch: Stretch, before: _Group | None, coming: Table | None, touches: bool
) -> _Group:
    """Return a group whose table is lost, as well as its other records tell it."""
    stop = before.stop if before else 0
    hole = coming.first - stop if coming else 0
    records = [x for span in stretch.tracks if (x := _track(span.read(data), MOST_STEPS))]
    told = max((_count(x) for x in records if x.count == MOST_STEPS), default=0)
    least = max((x.steps.stop for x in records if x.count < MOST_STEPS), default=1)
    count = told or (hole if least <= hole <= MOST_STEPS else least)
    last = before.steps[-1] if before else Remnant()
    points: list[int | None] = [*stretch.points] or [last.points]
    if len(points) != count:
        points = [points[0] if len(points) == 1 else None] * count
    cells = stretch.cells[-1] if stretch.cells else last.cells
    steps = [Remnant(cells=cells, points=at, missing=None) for at in points]
    group = _Group(stop + max(hole - count, 0) * touches, steps, None)
    placed = hole == count or (touches and hole > count) or (stretch.single and not before)
    if not (placed and (told or stretch.single)):
        group.doubt(Doubt.COUNT)
    if not (stretch.cells and stretch.points):
        group.doubt(Doubt.MESH)
    return group


def _track(body: bytes, steps: int) -> Record | None:
    try:
        return Record.unpack(body, steps)
    except InputError:
        return None


def _count(record: Record) -> int:
    """Return how many steps a track's data has, or 0 if it does not tell."""
    count, cursor = 0, Cursor(record.data)
    with suppress(InputError):
        while record.method == Method.CHAINS and cursor.position < len(record.data):
            steps, kind = divmod(cursor.number(), 4)
            for _ in range(1 + (steps > 1 and kind != chains.Kind.EXACT)):
                cursor.sized()
            count += steps
        if record.method == Method.CONSERVED:  # its shifts come before the track that they shift
            inner, _ = cursor.number(), cursor.sized()
            if inner in set(Method) - {Method.CONSERVED}:
                return _count(replace(record, method=Method(inner), data=cursor.rest()))
        elif record.method > Method.STACKED:
            count = cursor.number()
    return count if count <= MOST_STEPS else 0


def _piece(reader: Rebuilt, group: _Group) -> Piece:
    steps, table = group.steps, group.table
    missing = table.tracks - len(group.tracks) if table else None
    # An empty stack stands for the times, which are lost with the table.
    places = [
        Place(start)
        for start, record in group.tracks.items()
        if table or record.data or record.method != Method.STACKED
    ]
    for place in places:
        for k in group.tracks[place.start].steps:
            steps[k].arrays.append(place.start)
    taken = {(record.key, k) for record in group.tracks.values() for k in record.steps}
    torn = [x for x in group.torn if taken.isdisjoint((x.record.key, k) for k in x.record.steps)]
    extra = list[Record]()
    for k, step in enumerate(steps):
        step.scraps = [scrap.key for scrap in group.scraps if k in scrap.steps]
        step.missing = len(step.scraps) if missing == len(group.scraps) else missing

    def contents() -> Contents:
        tracks = [Record.unpack(body, len(steps)) for body in reader.records(places)]
        return Contents([step.labels or b"" for step in steps], tracks + extra)

    doubtful = any(step.doubts for step in steps) or not table
    torn = torn if missing and not doubtful else []
    return Piece(steps, contents, doubtful, (), torn, extra, group.others)
