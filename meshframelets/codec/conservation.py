"""A track that keeps its integrals: any other track, and a `Shift` for each step and component."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import ArgumentError, note
from .container.records import Method, Record
from .fields.bounds import Bounds, FieldErrors, real_columns
from .fields.measure import Weights
from .fields.shifts import Shift, restoring
from .fields.tolerances import Tolerance
from .step_mesh import StepMesh
from .stepwise import Coded, Step, Subject
from .wire import Cursor, damaged, number, sized

if TYPE_CHECKING:
    from .tracks import Track

Encode = Callable[[Sequence[Step], Tolerance, Subject], Coded]
Open = Callable[[Record, tuple[int, ...], Callable[[int], StepMesh], Sequence[Any]], "Track"]

# The shares of the bounds that the inner track gets, in the order in which they are tried. On a dam
# break, the whole bounds were smallest or within 2% of it: runs cost less than room for all rows.
_SHARES = 1, 3 / 4, 1 / 2, 1 / 8, 1 / 64, 0
# More room is tried when the runs take this share of the bytes, which is about what it costs.
_COSTLY_RUNS = 1 / 8
_SUMS = 2.0**-48  # what the encoder's own sums may be off by, as a share of the magnitude's


class _Attempt(NamedTuple):
    """A whole track, the bytes of its runs, and whether every integral is the original's."""

    coded: Coded
    runs: int
    kept: bool


def check(mesh: StepMesh, subject: Subject) -> None:
    """Refuse to conserve an array of a first step that has no integral."""
    if reason := _why_not(mesh, subject):
        raise ArgumentError(f"cannot conserve {subject.name!r}: {reason}")


def _why_not(mesh: StepMesh, subject: Subject) -> str:
    spacing = mesh.spacing(subject.section)
    found = spacing.measure.weights if spacing else "it is field data, which has no integral"
    return found if isinstance(found, str) else ""


def exact_reports(
    steps: Sequence[Step], tolerance: Tolerance | None, subject: Subject
) -> list[FieldErrors]:
    """Return the reports of a field that is stored exactly, and so drifts only if its points move."""
    reports = []
    for step in steps:
        report = FieldErrors(error=0.0, bound=0.0, drift=0.0)
        if step.mesh.moved and step.values.size:
            spacing = step.mesh.spacing(subject.section)
            report = Bounds(step.values, None, Tolerance(absolute=0), spacing).report(None)
        reports.append(report)
    if tolerance and tolerance.conserve and any((r["drift"] or 0) > _SUMS for r in reports):
        _note_moved(subject)
    return reports


def _note_moved(subject: Subject) -> None:
    note(
        f"`mesh_tol=` changes the integral of {subject.name!r} by more than its bounds and its "
        "range can make up for, so it is kept only with the original points"
    )


def encode(
    steps: Sequence[Step], tolerance: Tolerance, subject: Subject, inner: Encode, open_inner: Open
) -> Coded:
    """Return a track within its bounds in which each component has its integral at every step."""
    tolerance, first = tolerance._replace(conserve=False), steps[0].values
    best: _Attempt | None = None
    for share in _SHARES:
        coded = inner(steps, tolerance.scaled(share), subject)
        head = subject.section, subject.name, first.dtype, first.shape[1:]
        record = Record(*head, coded.method, coded.data, count=len(steps))
        track = open_inner(record, first.shape, lambda k: steps[k].mesh, [s.time for s in steps])
        found = _attempt(steps, tolerance, subject, coded, track)
        if best and (not found or len(found.coded.data) >= len(best.coded.data)):
            break
        if (best := found) and best.runs <= _COSTLY_RUNS * len(best.coded.data):
            break
    assert best  # exact values need no shift
    if not best.kept:
        _note_moved(subject)
    return best.coded


def _attempt(
    steps: Sequence[Step], tolerance: Tolerance, subject: Subject, inner: Coded, track: "Track"
) -> _Attempt | None:
    """Shift the steps of an inner track, unless one of them has too little room."""
    shifts, reports, kept = list[Shift](), [], True
    for index, step in enumerate(steps):
        bounds = step.bounds(tolerance, subject.section)
        decoded, weights = np.ascontiguousarray(track.at(index)), bounds.weights
        if not weights:  # a run that has begun goes on
            note(f"cannot conserve {subject.name!r} at some steps: {_why_not(step.mesh, subject)}")
        for k, column in enumerate(real_columns(decoded).T):
            shift = _restore(bounds, k, column, weights) if weights else Shift()
            if shift is None and weights and weights.after is not weights.before:
                exact = real_columns(step.values)[:, k].copy()
                if _restore(bounds, k, exact, weights) is None:  # tighter bounds would not help
                    unmoved, kept = weights._replace(after=weights.before), False
                    shift = _restore(bounds, k, column, unmoved)
            if shift is None:
                return None
            shifts.append(shift)
        reports.append(bounds.report(decoded))
    if not any(shift.amount for shift in shifts):
        return _Attempt(inner._replace(reports=reports), 0, kept)
    packed = b"".join(shift.pack() for shift in shifts)
    runs = len(packed) - sum(len(shift._replace(runs=None).pack()) for shift in shifts)
    data = number(inner.method) + sized(packed) + inner.data
    return _Attempt(Coded(Method.CONSERVED, data, reports, decoded), runs, kept)


def _restore(bounds: Bounds, k: int, decoded: Array, weights: Weights) -> Shift | None:
    """Give the `decoded` values of part `k` their integral back, in place, and return how.

    None says that it cannot be done. The result is checked as a decoder will have it.
    """
    column, component = bounds.parts[:, k], k * len(bounds.rounding) // len(bounds.ends)
    if bounds.rounding[component]:
        return Shift()
    with np.errstate(invalid="ignore", over="ignore"):

        def lack(values: Array) -> float:
            return -weights.change(column, np.subtract(values, column, dtype=float)).real

        # Rounded values change their integral in steps of up to this precision.
        precision = float(np.finfo(column.dtype).eps)
        size = weights.magnitude(bounds.values[:, component])
        shift = restoring(bounds, k, decoded, weights.after, lack(decoded), precision * size)
        if not (shift and shift.amount):
            return shift
        moved = shift.applied(decoded)
        sound = bounds.sound(k, moved, bounds.of_part(k, column)[1]) | (moved == decoded)
        if (
            not (sound | np.isnan(decoded)).all()
            or not abs(lack(moved)) <= (precision + _SUMS) * size
        ):
            return None
    decoded[:] = moved
    return shift


class Conserved:
    """Decodes such a track. The parameters are those of `tracks.open`, and that function."""

    def __init__(
        self,
        record: Record,
        shape: tuple[int, ...],
        meshes: Callable[[int], StepMesh],
        times: Sequence[Any],
        open_inner: Open,
    ) -> None:
        cursor = Cursor(record.data)
        method, shifts = cursor.number(), Cursor(cursor.sized())
        if method not in set(Method) - {Method.CONSERVED} or record.dtype.kind not in "fc":
            raise damaged("an array is shifted that cannot be")
        parts = record.parts(shape)
        self._shifts = [[Shift.read(shifts) for _ in range(parts)] for _ in range(record.count)]
        if shifts.rest():
            raise damaged("a field has more shifts than steps")
        inner = replace(record, method=Method(method), data=cursor.rest())
        self._inner, self._length = open_inner(inner, shape, meshes, times), shape[0]

    def at(self, step: int) -> Array:
        """Return a new array with one step's values."""
        return self._shifted(np.ascontiguousarray(self._inner.at(step)), step, None)

    def rows(self, indices: Array) -> Array:
        """Return ``(count, m, ...)`` values of ``m`` rows."""
        found = np.array(self._inner.rows(indices), order="C")
        for step, values in enumerate(found):
            self._shifted(values, step, indices % self._length)
        return found

    def missing(self) -> list[tuple[Array, Array]] | None:
        """Return the inner track's outliers, if it lists them; no shift moves a missing value."""
        return self._inner.missing() if hasattr(self._inner, "missing") else None

    def _shifted(self, values: Array, step: int, rows: Array | None) -> Array:
        for column, shift in zip(real_columns(values).T, self._shifts[step], strict=True):
            column[:] = shift.applied(column, rows)
        return values
