"""Our own archives, as an input like any other."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any, TypedDict

from ..codec.container.file import Reader
from ..codec.container.frames import record_size
from ..codec.container.records import SECTIONS, Key, Record
from ..errors import InputError, counted, note
from ..mesh.fields import field_names, quoted, unknown_field
from ..mesh.grid import Grid
from .steps import Steps


def read(path: Path, fields: Sequence[str] = ()) -> Steps:
    """Return the steps of an archive, with all arrays or only some fields and the field data."""
    reader = Reader(path)
    if reader.unfinished:
        if not reader.times:
            raise InputError("it holds no steps yet: its writer has not flushed any")
        note(
            f"the writer of {path.name} is still at work, or was killed; the archive holds the "
            f"{counted(len(reader.times), 'step')} that it had flushed"
        )
    return steps_of(reader, fields)


def steps_of(reader: Reader, fields: Sequence[str] = ()) -> Steps:
    """Return the steps that a reader has, as for `read`."""
    wanted = set()
    if fields:
        known: dict[str, Key] = {}
        for records in _lineups(reader):
            data = {r.name: r.key for r in records if r.section == "field_data"}
            known = data | known | {name: r.key for name, r in fields_among(records).items()}
        for name in fields:
            if name not in known:
                raise unknown_field(name, list(known))
            wanted.add(known[name])

    @cache
    def decoder() -> Any:
        from ..codec.decoder import Decoder

        return Decoder(reader, lambda key: not fields or key in wanted or key[0] == "field_data")

    turn = Lock()  # a decoder goes on from the step that it gave last

    def load(step: int) -> Grid:
        with turn:
            grid = decoder().decode(step)
        if absent := sorted(name for section, name in wanted if name not in getattr(grid, section)):
            note(f"some steps have no field {quoted(absent)}")
        return grid

    times = None if reader.times == [None] else reader.times
    return Steps(load, times, archive=None if fields else reader)


class Sizes(TypedDict):
    """The bytes of an archive, and of parts that add up to them."""

    total: int
    mesh: int
    fields: dict[str, int]
    field_data: dict[str, int]
    text: dict[str, int]
    rest: int


def sizes(path: Path, named: Collection[str] = ()) -> Sizes:
    """Return the bytes of an archive. Field data is among the fields if it is lossy, or `named`."""
    reader = Reader(path)
    fields, data, text = (Counter[str]() for _ in range(3))
    inexact = set(named)
    for group in reader.groups:
        tracks = group.contents().tracks
        keys = {
            id(record): key
            for start in {record.start for record in tracks}
            for key, record in fields_among([r for r in tracks if start in r.steps]).items()
            if record.start == start
        }
        for record in tracks:
            if (key := keys.get(id(record))) is not None:
                fields[key] += record.size
            elif record.section != "field_data":
                text[record.name] += record.size
            else:
                data[record.name] += record.size
                if not all(record.exact_steps()):
                    inexact.add(record.name)
    for name in [name for name in data if name in inexact and name not in fields]:
        fields[name] = data.pop(name)
    mesh = sum(record_size(reader.record(place)) for place in set().union(*reader.meshes))
    rest = reader.size - mesh - fields.total() - data.total() - text.total()
    return Sizes(
        total=reader.size,
        mesh=mesh,
        fields={**fields},
        field_data={**data},
        text={**text},
        rest=rest,
    )


def fields_at(reader: Reader, step: int) -> dict[str, Record]:
    """Return the track of each field of a step, by its name for the user."""
    group, k = reader.locate(step)
    return fields_among(group.contents().at(k))


def _lineups(reader: Reader) -> Iterator[list[Record]]:
    """Yield the tracks of each step at which one starts or has ended."""
    for group in reader.groups:
        contents, count = group.contents(), len(reader.steps_of(group))
        yield from (contents.at(k) for k in sorted(contents.changes()) if k < count)


def fields_among(records: Sequence[Record]) -> dict[str, Record]:
    """Return those of a step's tracks that are fields, by their names for the user."""
    numeric = {r.key: r for r in records if r.dtype.kind != "U" and all(r.shape)}
    keys = field_names(*([name for at, name in numeric if at == s] for s in SECTIONS[:2]))
    return {key: numeric[f"{where}_data", name] for key, (where, name) in keys.items()}
