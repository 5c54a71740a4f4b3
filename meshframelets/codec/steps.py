"""Steps to groups of records."""

from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, identical
from ..errors import InputError
from ..mesh.fields import catalogue, floating, floating_data
from ..mesh.grid import MESH_ARRAYS, Grid, bare
from ..mesh.missing import missing
from . import tracks
from .container import limits
from .container.chains import KEY_INTERVAL
from .container.fingerprints import Fingerprints, joined
from .container.groups import Packed
from .container.labels import pack_labels, read_labels, with_order
from .container.records import SECTIONS, Key, Record, threaded
from .fields.bounds import FieldErrors
from .fields.tolerances import Tolerance, Tolerances
from .geometry import meshes
from .grouping import group_length
from .step_mesh import StepMesh
from .stepwise import Step, Subject


class _Column(NamedTuple):
    """What stays the same along a track."""

    key: Key
    dtype: np.dtype
    shape: tuple[int, ...]
    tolerance: Tolerance | None


class _Plan(NamedTuple):
    """What follows from a step's names, types and labels, which seldom change."""

    signature: Any
    columns: list[_Column]
    fields: dict[Key, str]  # the names in the report
    labels: bytes
    components: dict[str, list[str]]


class _Held(NamedTuple):
    """A step that waits for its group, with an array for each column of its plan."""

    time: float | None
    plan: _Plan
    stored: meshes.Stored
    mesh: StepMesh
    arrays: list[Step]
    fingerprint: int


class Finished(NamedTuple):
    """A group's records, and what there is to say about it.

    Attributes
    ----------
    fields, fingerprints : list
        For each step: each field's raw bytes and its errors; and its `Fingerprints`.
    move, share : float
        The largest of its steps, as in `meshes.Stored`.
    last : Grid
        Its last step, as a decoder will give it.
    """

    packed: Packed
    fields: list[dict[str, tuple[int, FieldErrors]]]
    fingerprints: list[int]
    move: float
    share: float
    last: Grid


class Encoder:
    """Gathers steps in groups, and encodes those. A group's bytes depend on no earlier group.

    `mesh_tol` and `first` are as for `meshes.MeshEncoder`. It copies the arrays that it keeps, and
    the points and cells too if they are only `lent`.
    """

    def __init__(
        self,
        tolerances: Tolerances,
        mesh_tol: float = 0.0,
        first: Callable[[], Grid] | None = None,
        lent: bool = False,
    ) -> None:
        self._tolerances, self._lent = tolerances, lent
        self._meshes = meshes.MeshEncoder(mesh_tol, first)
        self._groups: list[list[_Held]] = []
        self._source: dict[str, Any] = {}  # the latest points and cells, as they were given
        self._last: _Held | None = None
        self._shelf: list[StepMesh] = []
        self._fingerprint = Fingerprints()

    def add(self, step: int, grid: Grid, time: float | None, cut: bool = False) -> None:
        """Take the next step, which starts a group if `cut`, or if the last has no room for it."""
        plan, last = self._plan(grid), self._last
        source = {name: self._kept(name, getattr(grid, name)) for name in MESH_ARRAYS}
        group = self._groups[-1] if self._groups and not cut else []
        moved = source["points"] is not self._source.get("points")
        if group and len(group) >= group_length(grid, moved or group[0].mesh is not group[-1].mesh):
            group = []
        key = len(group) % KEY_INTERVAL == 0
        fingerprint = self._fingerprint(grid := replace(grid, **source), time)
        stored, grid = self._meshes.encode(step, grid, key)
        self._source = source
        same = last and (last.stored.cells, len(last.stored.decoded))
        if same != (stored.cells, len(stored.decoded)):
            group = []
        if last and _same_mesh(last.stored, stored):
            stored, mesh = last.stored, last.mesh
        else:
            mesh = StepMesh(grid, stored.original, self._shelf)

        past = dict(zip(last.plan.columns, last.arrays, strict=True)) if last else {}
        arrays = []
        for column in plan.columns:
            (section, name), before = column.key, past.get(column)
            values = getattr(grid, section)[name]
            # A copy also lets go of the whole file that an array may be a view of.
            values = before.values if before and _same(before.values, values) else values.copy()
            lossy = column.tolerance and column.tolerance.lossy
            arrays.append(Step(mesh, values, missing(grid, name, values) if lossy else None, time))
        self._last = _Held(time, plan, stored, mesh, arrays, fingerprint)
        if not group:
            self._groups.append(group)
        group.append(self._last)

    def finished(self, everything: bool = False) -> Iterator[Finished]:
        """Yield the groups that are full, or all. Each is let go when the next is asked for."""
        while len(self._groups) > (not everything):
            yield _encode(self._groups[0])
            del self._groups[0]
            self._shelf.clear()

    def discard(self) -> None:
        """Let go of all steps that wait."""
        self._groups.clear()

    def _kept(self, name: str, values: Array | None) -> Array | None:
        if identical(before := self._source.get(name), values):
            return before
        return values.copy() if self._lent and values is not None else values

    def _plan(self, grid: Grid) -> _Plan:
        found = [
            ((section, name), values.dtype, values.shape)
            for section in SECTIONS
            for name, values in getattr(grid, section).items()
        ]
        signature = found, grid.roles, grid.component_names, grid.field_degrees, grid.cell_means
        if self._last and self._last.plan.signature == signature:
            return self._last.plan
        names = {(f"{where}_data", name): key for key, (where, name) in catalogue(grid).items()}
        named = [name for name in floating_data(grid) if name in self._tolerances.names]
        names |= {("field_data", name): name for name in named}
        inexact, columns = {*floating(grid), *named}, []
        for key, dtype, shape in found:
            if dtype.kind not in "biufcU" or dtype.char in "gG":
                raise InputError(f"cannot store the array {key[1]!r} of type {dtype}")
            tolerance = self._tolerances.get(names[key]) if names.get(key) in inexact else None
            columns.append(_Column(key, dtype, shape, tolerance))
        signature = deepcopy(signature)
        return _Plan(signature, columns, names, pack_labels(grid), signature[2])


def _same(a: Array, b: Array) -> bool:
    """Return whether arrays of one type and shape are `identical`; a few values mostly tell."""
    stride = a.size // 7 + 1
    return a.flat[::stride].tobytes() == b.flat[::stride].tobytes() and identical(a, b)


def _same_mesh(a: meshes.Stored, b: meshes.Stored) -> bool:
    return a is b or (a[:2] == b[:2] and identical(a.original, b.original))


def _encode(steps: list[_Held]) -> Finished:
    orders = threaded(step.plan.columns for step in steps)
    found: dict[int, tuple[int, _Column, list[Step]]] = {}
    for start, (step, order) in enumerate(zip(steps, orders, strict=True)):
        for track, column, array in zip(order, step.plan.columns, step.arrays, strict=True):
            found.setdefault(track, (start, column, []))[2].append(array)

    bodies, reports, decoded = [], [], []
    for start, ((section, name), dtype, shape, tolerance), arrays in map(
        found.__getitem__, range(len(found))
    ):
        subject = Subject(section, name, steps[start].plan.components.get(name, ()))
        coded = tracks.encode(arrays, tolerance, subject)
        head = section, name, dtype, shape[section != "field_data" :]
        bodies.append(Record(*head, coded.method, coded.data, start, len(arrays)).pack(len(steps)))
        reports.append(iter(coded.reports))
        decoded.append(coded.last)

    fields = [
        {
            name: (array.values.nbytes, report)
            for track, column, array in zip(order, step.plan.columns, step.arrays, strict=True)
            for report in [next(reports[track])]
            if (name := step.plan.fields.get(column.key)) is not None
        }
        for step, order in zip(steps, orders, strict=True)
    ]
    last = replace(bare(steps[-1].mesh.grid), **read_labels(steps[-1].plan.labels))
    for track, ((section, name), *_) in zip(orders[-1], steps[-1].plan.columns, strict=True):
        getattr(last, section)[name] = decoded[track]
    labels = [with_order(s.plan.labels, order) for s, order in zip(steps, orders, strict=True)]
    moves = max(step.stored.move for step in steps), max(step.stored.share for step in steps)
    fingerprints = [step.fingerprint for step in steps]
    return Finished(_packed(steps, labels, bodies), fields, fingerprints, *moves, last)


def _packed(steps: list[_Held], labels: list[bytes], bodies: list[bytes]) -> Packed:
    cells, points = steps[0].stored.cells, [step.stored.points for step in steps]
    # A record of zeros keeps even a vast constant step within the decoder's limit.
    arrays = max(sum(array.values.nbytes for array in step.arrays) for step in steps)
    size = sum(map(len, (cells, points[0], *bodies)))
    lack = limits.least_archive(steps[0].mesh.grid, arrays) - size
    others = [bytes(lack)] if lack > 0 else []
    times, fingerprint = [step.time for step in steps], joined(step.fingerprint for step in steps)
    return Packed(times, cells, points, labels, bodies, fingerprint, others=others)
