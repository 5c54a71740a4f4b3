"""What an archive says about a step while its streams stay undecoded."""

from dataclasses import astuple, replace
from math import prod
from typing import Any

import numpy as np

from ..codec import exact
from ..codec.container import limits, summary
from ..codec.container.file import Reader
from ..codec.container.groups import Packed
from ..codec.container.records import Record
from ..codec.wire import Cursor, damaged
from ..io import mfz
from ..mesh.cells import CELL_TYPES
from ..mesh.grid import Grid
from .facts import FieldFacts, StepFacts

_STORED = slice(3, None)  # of a field's facts; its record has the others
_SMALL = 50_000  # points and cells, which take a few seconds uncompiled
UNTIL_COMPILED = (
    "as the kernels are not compiled yet; once it has been decompressed, info shows them"
)


def with_summary(group: Packed, facts: StepFacts) -> Packed:
    """Return a group that also holds the facts of its last step, as that is decoded."""
    *mesh, fields, notes = vars(facts).values()
    data = summary.pack([*mesh, [list(astuple(f)[_STORED]) for f in fields.values()], notes])
    return replace(group, summary=data)


def summary_of(reader: Reader, step: int) -> StepFacts | None:
    """Return the facts that a step holds, if any."""
    group, k = reader.locate(step)
    if k < len(group.times) - 1 or not (data := group.contents().summary):
        return None
    arrays = mfz.fields_at(reader, step)
    match stored := summary.unpack(data):
        case [
            int(), dict(cells), str() | None, int() | None, int(), int(), dict(degrees), float(),
            float(), [_, _, _] as bounds, list(rows), list(notes),
        ] if (
            all(isinstance(count, int) for count in (*cells.values(), *degrees.values()))
            and all(_numbers(pair, 2) for pair in bounds)
            and [_numbers(row, 5) for row in rows] == [True] * len(arrays)
            and all(isinstance(note, str) for note in notes)
        ):  # fmt: skip
            fields = {k: _field(x, *row) for (k, x), row in zip(arrays.items(), rows, strict=True)}
            return replace(StepFacts(*stored[:-2]), fields=fields, notes=notes)
    raise damaged("its summary cannot be read")


def _numbers(row: object, count: int) -> bool:
    return (
        isinstance(row, list) and [isinstance(x, int | float | None) for x in row] == [True] * count
    )


def outline(reader: Reader, step: int, plain: bool) -> StepFacts:
    """Return a step's facts, without all that only decoding would tell.

    Only if the mesh is wanted `plain`, as it is stored, are there any facts about it.
    """
    facts, last = StepFacts(), summary_of(reader, len(reader.times) - 1)
    if plain and last and reader.meshes[step] == reader.meshes[-1]:
        facts = last
    elif plain and reader.version == 1:
        cells, points = map(Cursor, reader.records(reader.meshes[step]))
        limits.check(limits.mesh_size(cells=(count := cells.number())), reader.size)
        counts = np.bincount(exact.decode(cells.sized(), np.uint8, (count,)))
        if any(code not in CELL_TYPES for code in np.flatnonzero(counts)):
            raise damaged("a cell is of no known type")
        points.take(1)
        facts.points = points.number()
        facts.cells = {CELL_TYPES[int(c)].name: int(counts[c]) for c in np.flatnonzero(counts)}
    fields = {key: _field(record) for key, record in mfz.fields_at(reader, step).items()}
    note = f"left out the ranges, and all else that needs the step decoded, {UNTIL_COMPILED}"
    return replace(facts, fields=fields, notes=[note])


def without_lossy(reader: Reader, step: int) -> tuple[Grid, list[str]] | None:
    """Decode a small step of version 1 uncompiled, with zeros for the fields that are also named."""
    from ..codec import jit
    from ..codec.decoder import Decoder
    from ..codec.geometry import cells, coordinates, points, walk

    cell_bytes, point_bytes = map(reader.record, reader.meshes[step])
    if reader.version > 1 or cells.count_of(cell_bytes) + points.count_of(point_bytes) > _SMALL:
        return None
    group, k = reader.locate(step)
    plain = {r.key for r in group.contents().at(k) if r.exact_steps()[k - r.start]}
    with jit.interpreted(walk, points, coordinates):
        grid = Decoder(reader, plain.__contains__).decode(step)
    lossy = {key: r for key, r in mfz.fields_at(reader, step).items() if r.key not in plain}
    for record in lossy.values():
        rows = len(grid.points if record.section == "point_data" else grid.types)
        limits.check(rows * prod(record.shape) * record.dtype.itemsize, reader.size)
        getattr(grid, record.section)[record.name] = np.zeros((rows, *record.shape), record.dtype)
    return grid, list(lossy)


def _field(record: Record, *stored: Any) -> FieldFacts:
    on = record.section.replace("_data", "s")
    return FieldFacts(on, prod(record.shape), record.dtype.name, *stored)
