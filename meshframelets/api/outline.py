"""What an archive says about a step while its streams stay undecoded."""

from dataclasses import replace
from math import prod
from types import NoneType
from typing import Any

import numpy as np

from ..codec import exact
from ..codec.container import limits, summary
from ..codec.container.file import Packed, Reader
from ..codec.container.records import Method, Record, split_labels
from ..codec.wire import Cursor, damaged
from ..io import mfz
from ..mesh.cells import CELL_TYPES
from ..mesh.grid import Grid

# The keys of a summary, in their stored order, with the types that their values may have.
_MESH: dict[str, tuple[type, ...]] = {
    "points": (int,),
    "cells": (dict,),
    "elements": (str, NoneType),
    "dimension": (int, NoneType),
    "triangles": (int,),
    "repeated": (int,),
    "degrees": (dict,),
    "area": (float,),
    "volume": (float,),
    "bounds": (list,),
}
_FIELD = ("degree", "min", "max", "missing", "undefined")
_SMALL = 50_000  # points and cells, which take a few seconds uncompiled
UNTIL_COMPILED = (
    "as the kernels are not compiled yet; after one run of compress or decompress, info shows them"
)


def with_summary(step: Packed, facts: dict[str, Any]) -> Packed:
    """Return a step that also holds the `survey` of its decoded grid."""
    fields = [[field[key] for key in _FIELD] for field in facts["fields"].values()]
    data = summary.pack([*(facts[key] for key in _MESH), fields, facts["notes"]])
    return replace(step, records=[step.records[0] + b"\0" + data, *step.records[1:]])


def summary_of(reader: Reader, step: int) -> dict[str, Any] | None:
    """Return the `survey` that a step holds, if any."""
    if not (data := split_labels(reader.records(step)[0])[1]):
        return None
    stored, arrays = summary.unpack(data), mfz.fields_at(reader, step)
    try:
        *mesh, rows, notes = stored
        facts = dict(zip(_MESH, mesh, strict=True))
        fields = {
            key: _field(record) | dict(zip(_FIELD, row, strict=True))
            for (key, record), row in zip(arrays.items(), rows, strict=True)
        }
        counts = *facts["cells"].values(), *facts["degrees"].values()
        sound = (
            all(isinstance(facts[key], kinds) for key, kinds in _MESH.items())
            and [len(pair) for pair in facts["bounds"]] == [2, 2, 2]
            and all(isinstance(n, int | float | None) for r in facts["bounds"] + rows for n in r)
            and all(isinstance(count, int) for count in counts)
            and all(isinstance(note, str) for note in notes)
        )
    except (ValueError, TypeError, AttributeError):
        sound = False
    if not sound:
        raise damaged("its summary cannot be read")
    return facts | {"fields": fields, "notes": list(notes)}


def outline(reader: Reader, step: int, plain: bool) -> dict[str, Any]:
    """Return a `survey` with None for all that only decoding would tell.

    Only if the mesh is wanted `plain`, as it is stored, are there any facts about it.
    """
    facts: dict[str, Any] = dict.fromkeys(_MESH) | {"cells": {}, "degrees": {}}
    facts["bounds"] = [[None, None]] * 3
    last = summary_of(reader, len(reader.times) - 1)
    if plain and last and reader.meshes[step] == reader.meshes[-1]:
        facts = {key: last[key] for key in _MESH}
    elif plain and reader.version == 1:
        cells, points = (Cursor(reader.record(start)) for start in reader.meshes[step])
        limits.check(limits.mesh_size(cells=(count := cells.number())), reader.size)
        counts = np.bincount(exact.decode(cells.sized(), np.uint8, (count,)))
        if any(code not in CELL_TYPES for code in np.flatnonzero(counts)):
            raise damaged("a cell is of no known type")
        points.take(1)
        facts["points"] = points.number()
        facts["cells"] = {CELL_TYPES[int(c)].name: int(counts[c]) for c in np.flatnonzero(counts)}
    fields = {key: _field(record) for key, record in mfz.fields_at(reader, step).items()}
    note = f"left out the ranges, and all else that needs the step decoded, {UNTIL_COMPILED}"
    return facts | {"fields": fields, "notes": [note]}


def without_lossy(reader: Reader, step: int) -> tuple[Grid, list[str]] | None:
    """Decode a small step of version 1 uncompiled, with zeros for the fields that are also named."""
    from ..codec import jit
    from ..codec.geometry import cells, coordinates, points, walk
    from ..codec.steps import Decoder

    cell_bytes, point_bytes = map(reader.record, reader.meshes[step])
    if reader.version > 1 or cells.count_of(cell_bytes) + points.count_of(point_bytes) > _SMALL:
        return None
    records = map(Record.unpack, reader.records(step)[1:])
    plain = {(r.section, r.name) for r in records if r.method == Method.EXACT}
    with jit.interpreted(walk, points, coordinates):
        grid = Decoder(reader, plain.__contains__).decode(step)
    lossy = {k: r for k, r in mfz.fields_at(reader, step).items() if r.method != Method.EXACT}
    for record in lossy.values():
        rows = len(grid.points if record.section == "point_data" else grid.types)
        limits.check(rows * prod(record.shape) * record.dtype.itemsize, reader.size)
        getattr(grid, record.section)[record.name] = np.zeros((rows, *record.shape), record.dtype)
    return grid, list(lossy)


def _field(record: Record) -> dict[str, Any]:
    on = record.section.replace("_data", "s")
    return {"on": on, "components": prod(record.shape), "dtype": record.dtype.name} | dict.fromkeys(
        _FIELD
    )
