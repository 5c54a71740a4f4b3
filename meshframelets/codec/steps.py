"""Steps to groups of records."""

from collections.abc import Callable, Iterator
from copy import copy, deepcopy
from dataclasses import replace
from operator import is_
from typing import Any

from ..arrays import Array, identical
from ..errors import InputError
from ..mesh.fields import catalogue, floating, floating_data
from ..mesh.grid import MESH_ARRAYS, Grid, bare
from ..mesh.missing import missing
from . import conservation, packing
from .container.chains import KEY_INTERVAL
from .container.fingerprints import Fingerprints
from .container.groups import Packed
from .container.labels import pack_labels
from .container.records import SECTIONS, Key
from .fields.tolerances import Tolerances
from .geometry import meshes
from .grouping import group_length
from .packing import Column, Finished, Held, Plan
from .rest import Extra, Rest
from .step_mesh import StepMesh
from .stepwise import Step, Subject


class Encoder:
    """Gathers steps in groups, and encodes those. A group's bytes depend on no earlier group.

    `mesh_tol` and `first` are as for `meshes.MeshEncoder`. It copies the arrays that it keeps, and
    the points and cells too if they are only `lent`. A group starts at least every `span` steps,
    by default as many as suit the first; so workers can take spans, and write the same bytes.
    """

    def __init__(
        self,
        tolerances: Tolerances,
        mesh_tol: float = 0.0,
        first: Callable[[], Grid] | None = None,
        lent: bool = False,
        span: int = 0,
    ) -> None:
        self._tolerances, self._lent = tolerances, lent
        self._meshes = meshes.MeshEncoder(mesh_tol, first)
        self._exactly = meshes.MeshEncoder() if mesh_tol else None
        self._span, self._left = span, 0
        self._groups: list[list[Held]] = []
        self._source: dict[str, Any] = {}  # the latest points and cells, as they were given
        self._last: Held | None = None
        self._shelf: list[StepMesh] = []
        self._fingerprint = Fingerprints()

    def add(self, step: int, grid: Grid, time: float | None, rest: Rest | None = None) -> None:
        """Take the next step, or refuse it and stay as before. All steps have a `rest`, or none."""
        plan, last = self._plan(grid), self._last
        source = {name: self._kept(name, getattr(grid, name)) for name in MESH_ARRAYS}
        group = self._groups[-1] if self._groups and self._left else []
        moved = source["points"] is not self._source.get("points")
        room = rest.nbytes if rest else 0
        if group and len(group) >= group_length(grid, _more(group, grid, moved), room):
            group = []
        key = len(group) % KEY_INTERVAL == 0
        fingerprint = self._fingerprint(given := replace(grid, **source), time)
        resting = not self._exactly and all(map(is_, source.values(), self._source.values()))
        coder = copy(self._meshes)  # no points may build on those of a step that was not taken
        if last and resting:
            stored, grid = last.stored, given
        else:
            stored, grid = coder.encode(step, given, key)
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
            if not step and column.tolerance and column.tolerance.conserve:
                conservation.check(mesh, Subject(section, name))
            values = getattr(grid, section)[name]
            # A copy also lets go of the whole file that an array may be a view of.
            values = before.values if before and _same(before.values, values) else values.copy()
            lossy = column.tolerance and column.tolerance.lossy
            arrays.append(Step(mesh, values, missing(grid, name, values) if lossy else None, time))
        given = bare(given) if self._exactly else mesh.grid
        self._span = self._span or group_length(grid)
        if rest and last and last.rest:
            rest = rest._replace(arrays=_shared(rest.arrays, last.rest.arrays))
        held = Held(step, time, plan, given, stored, mesh, arrays, fingerprint, rest)
        groups = [*(self._groups[:-1] if group else self._groups), [*group, held]]
        taken = coder, source, (self._left or self._span) - 1, held, groups
        self._meshes, self._source, self._left, self._last, self._groups = taken  # all or none

    def finished(self, everything: bool = False) -> Iterator[Finished]:
        """Yield the groups that are full, or all. Each is let go when the next is asked for."""
        while len(self._groups) > (not everything):
            yield packing.encode(self._groups[0])
            del self._groups[0]
            self._shelf.clear()

    @property
    def mesh(self) -> Grid | None:
        """The latest points and cells. A step that has these very arrays is not compared with them."""
        return Grid(**self._source) if self._source else None

    @property
    def last(self) -> Held | None:
        """The latest step, in the numbering in which it is stored."""
        return self._last

    @property
    def waiting(self) -> int:
        """The number of groups that are not yet encoded."""
        return len(self._groups)

    def provisional(self, first: int) -> Packed:
        """Return the steps of the last group from `first` on, exactly. They stay in that group."""
        return packing.as_given([s for s in self._groups[-1] if s.step >= first], self._exactly)

    def restart(self) -> None:
        """Let go of all steps that wait, and begin a span."""
        self._groups, self._left = [], 0

    def _kept(self, name: str, values: Array | None) -> Any:
        if identical(before := self._source.get(name), values):
            return before
        return values.copy() if self._lent and values is not None else values

    def _plan(self, grid: Grid) -> Plan:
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
            columns.append(Column(key, dtype, shape, tolerance))
        signature = deepcopy(signature)
        return Plan(signature, columns, names, pack_labels(grid), signature[2])


def _more(group: list[Held], grid: Grid, moved: bool) -> int:
    """Return a step's bytes in moving points, and in the copies that have NaN for fill values."""
    moving = moved or group[0].mesh is not group[-1].mesh
    filled = sum(array.values.nbytes for array in group[-1].arrays if array.fills is not None)
    return moving * grid.points.nbytes + filled


def _shared(extras: dict[Key, Extra], past: dict[Key, Extra]) -> dict[Key, Extra]:
    """Return extra arrays, of which the unchanged ones are the very objects of the step before."""
    same = (key for key in extras if key in past and identical(past[key][0], extras[key][0]))
    return extras | {key: extras[key]._replace(values=past[key].values) for key in same}


def _same(a: Array, b: Array) -> bool:
    """Return whether arrays of one type and shape are `identical`; a few values mostly tell."""
    stride = a.size // 7 + 1
    return a.flat[::stride].tobytes() == b.flat[::stride].tobytes() and identical(a, b)


def _same_mesh(a: meshes.Stored, b: meshes.Stored) -> bool:
    return a is b or (a[:2] == b[:2] and identical(a.original, b.original))
