"""Our own archives, as an input like any other."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..codec.container import Reader, record_size
from ..codec.records import Record
from ..errors import note
from ..mesh.fields import field_names, quoted, unknown_field
from ..mesh.grid import Grid
from .steps import Steps


def read(path: Path, fields: Sequence[str] = ()) -> Steps:
    """Return the steps of an archive, with all arrays or only some fields and the field data."""
    from ..codec.steps import Decoder

    reader = Reader(path)
    wanted = set()
    if fields:
        known = {
            key: place
            for step in range(len(reader.times))
            for key, place, _ in _fields(reader, step)
        }
        for name in fields:
            if name not in known:
                raise unknown_field(name, list(known))
            wanted.add(known[name])
    decoder = Decoder(reader, lambda key: not fields or key in wanted or key[0] == "field_data")

    def load(step: int) -> Grid:
        grid = decoder.decode(step)
        if absent := sorted(name for section, name in wanted if name not in getattr(grid, section)):
            note(f"some steps have no field {quoted(absent)}")
        return grid

    return Steps(load, None if reader.times == [None] else reader.times)


def sizes(path: Path) -> dict[str, Any]:
    """Return the bytes of an archive, of its meshes, and of all that only one field needs."""
    reader = Reader(path)
    fields: dict[str, int] = {}
    for step in range(len(reader.times)):
        for key, _, size in _fields(reader, step):
            fields[key] = fields.get(key, 0) + size
    mesh = sum(record_size(reader.record(start)) for start in set().union(*reader.meshes))
    return {"total": reader.size, "mesh": mesh, "fields": fields}


def _fields(reader: Reader, step: int) -> list[tuple[str, tuple[str, str], int]]:
    """Return each field's name for the user, its section and name, and its bytes."""
    records = [(Record.unpack(body), record_size(body)) for body in reader.records(step)[1:]]
    found = {(r.section, r.name): size for r, size in records if r.dtype.kind != "U"}
    keys = field_names(
        *([n for s, n in found if s == section] for section in ("point_data", "cell_data"))
    )
    places = {key: (f"{where}_data", name) for key, (where, name) in keys.items()}
    return [(key, place, found[place]) for key, place in places.items()]
