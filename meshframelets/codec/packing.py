"""A group of steps to its records."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..errors import collecting
from ..mesh.grid import Grid, bare
from . import conservation, exact, tracks
from .container import limits
from .container.chains import Chain, Kind
from .container.fingerprints import joined
from .container.groups import Packed
from .container.labels import read_labels, with_order
from .container.records import SECTIONS, Key, Method, Record, threaded
from .fields.bounds import FieldErrors
from .fields.tolerances import Tolerance
from .geometry import meshes
from .rest import TRACK, Rest, records_of
from .step_mesh import StepMesh
from .stepwise import Coded, Step, Subject

Coder = Callable[[Sequence[Step], Tolerance | None, Subject], Coded]
# Rows of an extra array that are coded together. A flux has several times a field's values, and
# would need as much more room; pieces of one size also share their hierarchy.
_PIECE = 1 << 17


class Column(NamedTuple):
    """What stays the same along a track."""

    key: Key
    dtype: np.dtype
    shape: tuple[int, ...]
    tolerance: Tolerance | None


class Plan(NamedTuple):
    """What follows from a step's names, types and labels, which seldom change."""

    signature: Any
    columns: list[Column]
    fields: dict[Key, str]  # the names in the report
    labels: bytes
    components: dict[str, list[str]]


class Held(NamedTuple):
    """A step that waits for its group, with an array for each column of its plan.

    `given` is its mesh before that was `stored`.
    """

    step: int
    time: float | None
    plan: Plan
    given: Grid
    stored: meshes.Stored
    mesh: StepMesh
    arrays: list[Step]
    fingerprint: int
    rest: Rest | None = None


class Finished(NamedTuple):
    """A group's records, and what there is to say about it.

    Attributes
    ----------
    first : int
        The number of its first step.
    fields, fingerprints : list
        For each step: each field's raw bytes and its errors; and its `Fingerprints`.
    move, share : float
        The largest of its steps, as in `meshes.Stored`.
    last : Grid
        Its last step, as a decoder will give it.
    extras : list
        As `fields`, for the lossy arrays in the rest of the source.
    """

    packed: Packed
    first: int
    fields: list[dict[str, tuple[int, FieldErrors]]]
    fingerprints: list[int]
    move: float
    share: float
    last: Grid
    extras: list[dict[str, tuple[int, FieldErrors]]]


def encode(steps: list[Held], coder: Coder = tracks.encode) -> Finished:
    """Return the records of steps with the same cells."""
    orders = threaded(step.plan.columns for step in steps)
    found: dict[int, tuple[int, Column, list[Step]]] = {}
    for start, (step, order) in enumerate(zip(steps, orders, strict=True)):
        for track, column, array in zip(order, step.plan.columns, step.arrays, strict=True):
            found.setdefault(track, (start, column, []))[2].append(array)

    bodies, reports, decoded = [], [], []
    for start, ((section, name), dtype, shape, tolerance), arrays in map(
        found.__getitem__, range(len(found))
    ):
        subject = Subject(section, name, steps[start].plan.components.get(name, ()))
        coded = coder(arrays, tolerance, subject)
        if dtype.kind in "fc" and section != "field_data" and not (tolerance and tolerance.lossy):
            coded = coded._replace(reports=conservation.exact_reports(arrays, tolerance, subject))
        head = section, name, dtype, shape[section != "field_data" :]
        bodies.append(Record(*head, coded.method, coded.data, start, len(arrays)).pack(len(steps)))
        reports.append(iter(coded.reports))
        decoded.append(coded.last)

    fields = [
        {
            field: (array.values.nbytes, report)
            for track, column, array in zip(order, step.plan.columns, step.arrays, strict=True)
            for report in [next(reports[track])]
            if (field := step.plan.fields.get(column.key)) is not None
        }
        for step, order in zip(steps, orders, strict=True)
    ]
    last = replace(bare(steps[-1].mesh.grid), **read_labels(steps[-1].plan.labels))
    for track, ((section, name), *_) in zip(orders[-1], steps[-1].plan.columns, strict=True):
        getattr(last, section)[name] = decoded[track]
    labels = [with_order(s.plan.labels, order) for s, order in zip(steps, orders, strict=True)]
    moves = max(step.stored.move for step in steps), max(step.stored.share for step in steps)
    fingerprints = [step.fingerprint for step in steps]
    extras: list[dict[str, tuple[int, FieldErrors]]] = [{} for _ in steps]
    packed = _packed(steps, labels, bodies, list(_rest(steps, extras)))
    return Finished(packed, steps[0].step, fields, fingerprints, *moves, last, extras)


def _rest(steps: list[Held], reports: list[dict[str, tuple[int, FieldErrors]]]) -> Iterator[bytes]:
    """Yield the records of the source's rest, and enter its lossy arrays in each step's report."""
    if not (rests := [step.rest for step in steps if step.rest]):
        return
    yield from records_of(rests)
    found: dict[int, tuple[int, Key, list[Step]]] = {}
    orders = threaded(
        [(key, x.dtype, x.shape, own is None) for key, (x, own) in rest.arrays.items()]
        for rest in rests
    )
    for start, (step, rest, order) in enumerate(zip(steps, rests, orders, strict=True)):
        for track, (key, (values, own)) in zip(order, rest.arrays.items(), strict=True):
            array = Step(step.mesh, values, None, step.time, own)
            found.setdefault(track, (start, key, []))[2].append(array)
    for start, (section, name), arrays in found.values():
        first, tolerance = arrays[0].values, arrays[0].tolerance
        size = _PIECE if tolerance and section == "field_data" else max(len(first), 1)
        for row in range(0, max(len(first), 1), size):
            views = {id(step.values): step.values[row : row + size] for step in arrays}
            piece = [step._replace(values=views[id(step.values)]) for step in arrays]
            with collecting():  # its field has the same notes
                coded = tracks.encode(piece, tolerance, Subject(section, name))
            head = section, name, first.dtype, piece[0].values.shape[section != "field_data" :]
            yield TRACK + Record(*head, coded.method, coded.data, start, len(piece)).pack(
                len(steps)
            )
            for report, errors in zip(
                reports[start:], coded.reports * bool(tolerance), strict=False
            ):
                error = max(report.get(name, (0, errors))[1]["error"], errors["error"])
                report[name] = first.nbytes, FieldErrors(error=error, bound=errors["bound"])


def as_given(steps: list[Held], exactly: meshes.MeshEncoder | None) -> Packed:
    """Return a provisional group: the steps as they were given, in the least time.

    Meshes that were moved or renumbered are stored again, `exactly`.
    """
    if exactly:
        steps = [_restored(step, exactly) for step in steps]
    return replace(encode(steps, _quickly).packed, provisional=True)


def _restored(step: Held, exactly: meshes.MeshEncoder) -> Held:
    orders, arrays = dict(zip(SECTIONS, step.stored.orders, strict=False)), []
    for column, array in zip(step.plan.columns, step.arrays, strict=True):
        values = array.values
        if (order := orders.get(column.key[0])) is not None:
            values = np.empty_like(values)
            values[order] = array.values
        arrays.append(array._replace(values=values))
    return step._replace(stored=exactly.encode(step.step, step.given, True)[0], arrays=arrays)


def _quickly(steps: Sequence[Step], _: Tolerance | None, __: Subject) -> Coded:
    chains: list[Chain] = []
    for k, step in enumerate(steps):
        if k and step.values is steps[k - 1].values:
            chains[-1].repeat()
        else:
            chains.append(Chain(Kind.EXACT, exact.quickly(step.values)))
    data, reports = b"".join(map(Chain.pack, chains)), [FieldErrors(error=0.0, bound=0.0)]
    return Coded(Method.CHAINS, data, reports * len(steps), steps[-1].values)


def _packed(
    steps: list[Held], labels: list[bytes], bodies: list[bytes], rest: list[bytes]
) -> Packed:
    cells, points = steps[0].stored.cells, [step.stored.points for step in steps]
    # A record of zeros keeps even a vast constant step within the decoder's limit.
    arrays = max(sum(array.values.nbytes for array in step.arrays) for step in steps)
    size = sum(map(len, (cells, points[0], *bodies)))
    lack = limits.least_archive(steps[0].mesh.grid, arrays) - size
    others = [*rest, bytes(lack)] if lack > 0 else rest
    times, fingerprint = [step.time for step in steps], joined(step.fingerprint for step in steps)
    return Packed(times, cells, points, labels, bodies, fingerprint, others=others)
