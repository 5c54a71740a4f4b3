"""Grids to records and back, each step with the help of the one before."""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

from ..arrays import Array, identical
from ..errors import InputError
from ..mesh import memory
from ..mesh.fields import catalogue, floating
from ..mesh.grid import Grid
from ..mesh.records import face_point_mask
from . import cells, exact, lossy, points
from .container import KEY_INTERVAL, Packed, Reader
from .hierarchy import Hierarchy, centres
from .records import LABELS, SECTIONS, Method, Record
from .tolerances import Tolerances
from .wire import damaged

Key = tuple[str, str]  # an array's section and name


class _Mesh:
    """Points and cells, with the hierarchies that their fields need."""

    def __init__(self, grid: Grid) -> None:
        self.take(grid)

    def take(self, grid: Grid) -> None:
        """Hold this copy of the mesh; the steps that share its arrays then need no comparing."""
        self.grid = replace(grid, point_data={}, cell_data={}, field_data={})

    @cached_property
    def point_data(self) -> Hierarchy:
        return Hierarchy(self.grid.points)

    @cached_property
    def cell_data(self) -> Hierarchy:
        return Hierarchy(centres(self.grid))


@dataclass(frozen=True)
class _Stored:
    """An array of the previous step."""

    values: Array
    traces: lossy.Traces | None = None
    bound: float = 0.0
    error: float = 0.0


class Encoder:
    """Encodes steps in their order. Its bytes do not depend on where a key interval was begun."""

    def __init__(self, tolerances: Tolerances) -> None:
        self._tolerances = tolerances
        self._mesh: _Mesh | None = None
        self._cells = self._points = b""
        self._past: dict[Key, _Stored] = {}

    def encode(
        self, step: int, grid: Grid, time: float | None
    ) -> tuple[Packed, dict[str, tuple[float, float]]]:
        """Return a step's records, and each field's largest error and bound."""
        if self._mesh is None or not self._mesh.grid.same_mesh(grid):
            if self._mesh is None or not replace(self._mesh.grid, points=grid.points).same_mesh(
                grid
            ):
                self._cells = cells.encode(grid)
            self._mesh, self._points, self._past = _Mesh(grid), points.encode(grid), {}
        self._mesh.take(grid)
        past, self._past = {} if step % KEY_INTERVAL == 0 else self._past, {}

        labels = {label: getattr(grid, label) for label in LABELS if getattr(grid, label)}
        records, errors = [json.dumps(labels, separators=(",", ":")).encode()], {}
        names = {(f"{where}_data", name): key for key, (where, name) in catalogue(grid).items()}
        inexact = floating(grid)
        for section in SECTIONS:
            for name, values in getattr(grid, section).items():
                key, bound = names.get((section, name)), 0.0
                if values.dtype.kind not in "biufcU" or values.real.dtype.char == "g":
                    raise InputError(f"cannot store the array {name!r} of type {values.dtype}")
                if key in inexact and (tolerance := self._tolerances.get(key)):
                    bound = tolerance.value * (
                        lossy.value_range(values) if tolerance.relative else 1
                    )
                method, data, stored = self._array(
                    section, values, bound, past.get((section, name))
                )
                self._past[section, name] = stored
                shape = values.shape[section != "field_data" :]
                records.append(Record(section, name, values.dtype, shape, method, data).pack())
                if key is not None:
                    errors[key] = stored.error, bound
        return Packed(time, self._cells, self._points, records), errors

    def _array(
        self, section: str, values: Array, bound: float, past: _Stored | None
    ) -> tuple[Method, bytes, _Stored]:
        if past and (past.values.shape, past.values.dtype) != (values.shape, values.dtype):
            past = None
        if past and past.bound == bound and identical(past.values, values):
            return Method.UNCHANGED, b"", past
        traces, coded = past.traces if past else None, None
        if bound and values.size:
            coded = lossy.encode(getattr(self._mesh, section), values, bound, traces)
        # A field of few distinct values can be smaller as it is.
        if not coded or values.size < 50_000 or 4 * len(coded.data) > values.size:
            data = exact.encode(values)
            if not coded or len(data) <= len(coded.data):
                return Method.EXACT, data, _Stored(values, None, bound)
        method = Method.PREDICTED if traces else Method.LOSSY
        return method, coded.data, _Stored(values, coded.traces, bound, coded.error)


class Decoder:
    """Decodes the wanted arrays of any step; the next step is the cheapest."""

    def __init__(self, reader: Reader, wanted: Callable[[Key], bool] = lambda _: True) -> None:
        self._reader, self._wanted = reader, wanted
        self._places: tuple[int, int] | None = None
        self._mesh: _Mesh
        self._step, self._past = -1, dict[Key, _Stored]()

    def decode(self, step: int) -> Grid:
        """Return one step."""
        first = step
        while first != self._step + 1 and first % KEY_INTERVAL:
            if all(record.method < Method.UNCHANGED for record in self._records(first)[1]):
                break
            first -= 1
        for each in range(first, step + 1):
            labels = self._advance(each)
        data: dict[str, Any] = {section: {} for section in SECTIONS}
        for (section, name), stored in self._past.items():
            data[section][name] = stored.values.copy()  # the next step may be this one again
        return replace(
            self._mesh.grid, **data, **{label: labels.get(label, {}) for label in LABELS}
        )

    def _records(self, step: int) -> tuple[bytes, list[Record]]:
        labels, *bodies = self._reader.records(step)
        records = map(Record.unpack, bodies)
        return labels, [r for r in records if self._wanted((r.section, r.name))]

    def _advance(self, step: int) -> dict:
        past, self._past, follows = self._past, {}, step == self._step + 1
        self._step = -2  # no step follows one that failed
        places = self._reader.meshes[step]
        if places != self._places:
            same_cells = self._places is not None and self._places[0] == places[0]
            bare = self._mesh.grid if same_cells else cells.decode(self._reader.record(places[0]))
            grid = replace(bare, points=points.decode(self._reader.record(places[1]), bare))
            if grid.faces is not None and grid.face_offsets is not None:
                face_point_mask(grid.faces, grid.face_offsets)  # raises unless they fit together
            self._mesh, self._places, follows = _Mesh(grid.check()), places, False
        labels, records = self._records(step)
        for record in records:
            key = record.section, record.name
            self._past[key] = self._array(record, past.get(key) if follows else None)
        self._step = step
        return json.loads(labels)

    def _array(self, record: Record, past: _Stored | None) -> _Stored:
        grid = self._mesh.grid
        count = {"point_data": (len(grid.points),), "cell_data": (len(grid.types),)}
        shape = (*count.get(record.section, ()), *record.shape)
        size = prod(shape) * record.dtype.itemsize
        memory.require(
            4 * size, f"the array {record.name!r}", "the archive is damaged, or too large"
        )
        if record.method >= Method.UNCHANGED:
            if not past or (past.values.shape, past.values.dtype) != (shape, record.dtype):
                raise damaged("an array builds on one that is not there")
            if record.method == Method.UNCHANGED:
                return past
        if record.method == Method.EXACT:
            return _Stored(exact.decode(record.data, record.dtype, shape))
        if record.section not in count or record.dtype.kind not in "fc" or not size:
            raise damaged("an array that is no field is stored as one")
        traces = past.traces if past and record.method == Method.PREDICTED else None
        hierarchy = getattr(self._mesh, record.section)
        return _Stored(*lossy.decode(hierarchy, record.data, record.dtype, shape, traces))
