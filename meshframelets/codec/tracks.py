"""The seam between the container and the coders: one array through consecutive steps."""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any, Protocol

import numpy as np

from ..arrays import Array, identical
from . import conservation, exact, stepwise
from .container.records import Method, Record
from .fields.bounds import Bounds, FieldErrors
from .fields.tolerances import Tolerance
from .histories import decoding, encoding
from .step_mesh import StepMesh
from .stepwise import Coded, Step, Subject
from .wire import damaged

_SMALL = 1024  # bytes of an exact array that is stacked; larger ones pay for their own headers
_FEW = 4  # a stack of no more distinct arrays may be larger than they are one by one
# A track is not tried step by step if its atoms cost at most this share of predicting by the step
# before, over at least so many steps; on the tuning runs it is then always the smaller.
_CLEAR, _LONG = 0.75, 12
_LEAP = (
    30  # of the bound from one step to the next, but for the first, which often starts from rest
)
_SAMPLE = 2048  # rows that show whether a field has few distinct values


class Track(Protocol):
    """Decodes a track. Its steps are counted from its first."""

    def at(self, step: int) -> Array:
        """Return a new array with one step's values."""

    def rows(self, indices: Array) -> Array:
        """Return ``(count, m, ...)`` values of ``m`` rows, the same bits as `at` gives."""


def encode(steps: Sequence[Step], tolerance: Tolerance | None, subject: Subject) -> Coded:
    """Return a track in its smallest form. Its steps have the same cells, dtype and shape."""
    if tolerance and tolerance.conserve and tolerance.lossy and steps[0].values.size:
        return conservation.encode(steps, tolerance, subject, encode, open)
    distinct = len({id(step.values) for step in steps})
    if tolerance and tolerance.lossy and distinct > 1 and steps[0].values.size:
        return _lossy(steps, tolerance, subject)
    if (tolerance and tolerance.lossy) or distinct == 1 or steps[0].values.nbytes > _SMALL:
        return stepwise.encode(steps, tolerance, subject)
    stack = np.stack([step.values for step in steps])
    timed = identical(stack, _times([step.time for step in steps], stack.dtype, stack.shape))
    reports = [FieldErrors(error=0.0, bound=0.0)] * len(steps)
    found = [
        Coded(Method.STACKED, b"" if timed else exact.encode(stack), reports, steps[-1].values)
    ]
    if distinct <= _FEW:
        found.append(stepwise.encode(steps, tolerance, subject))
    return min(found, key=lambda coded: len(coded.data))


def _lossy(steps: Sequence[Step], tolerance: Tolerance, subject: Subject) -> Coded:
    """Code a field across time, and also step by step unless samples show that to be larger."""
    section, arrays, mesh = subject.section, [step.values for step in steps], steps[0].mesh
    bounds = [step.bounds(tolerance, section) for step in steps]
    found = None
    if any(each.loose for each in bounds):
        found = encoding.encode(arrays, bounds, mesh, section)
    if not found:
        return stepwise.encode(steps, tolerance, subject)
    clear = found.share < _CLEAR and _ordinary(steps, bounds, section, len(found.data))
    if not clear and stepwise.may_beat(
        len(found.data), steps, tolerance, subject, found.predictors
    ):
        other = stepwise.encode(steps, tolerance, subject)
        if len(other.data) <= len(found.data):
            return other
    for each in bounds:
        each.note_lost(subject.name, subject.components)
    return Coded(Method.HISTORIES, found.data, found.reports, found.last)


def _ordinary(steps: Sequence[Step], bounds: Sequence[Bounds], section: str, size: int) -> bool:
    """Return whether a track of this `size` across time has nothing that suits the stepwise coders.

    Those follow a moving mesh, copies of nodes and a leaping bound, and store a repeated step for
    nothing, and a field of few distinct values exactly.
    """
    mesh, middle = steps[0].mesh, steps[len(steps) // 2].values
    if len({id(step.values) for step in steps}) < max(len(steps), _LONG):
        return False
    if any(step.mesh is not mesh for step in steps) or bounds[0].tolerance.gradient is not None:
        return False
    limits = np.array([each.absolute for each in bounds])
    if ((limits[1:] > _LEAP * limits[:-1]) | (limits[:-1] > _LEAP * limits[1:]))[1:].any():
        return False
    if any(level.copies for level in mesh.hierarchy(section, len(middle)).levels):
        return False
    sample = middle[len(middle) // 3 :][:_SAMPLE]
    if 2 * len(np.unique(sample)) > sample.size:
        return True
    return len(exact.encode(sample)) * len(middle) / len(sample) * len(steps) > 3 * size


def open(
    record: Record, shape: tuple[int, ...], meshes: Callable[[int], StepMesh], times: Sequence[Any]
) -> Track:
    """Return the decoder of a track, whose steps have arrays of this shape, and these times.

    ``meshes(k)`` decodes the mesh of its step ``k``, unless that was the last to be asked for.
    """
    if record.method == Method.CONSERVED:
        return conservation.Conserved(record, shape, meshes, times, open)
    if record.method == Method.STACKED:
        return _Stacked(record, shape, times)
    if record.method == Method.HISTORIES:
        return decoding.Histories(record, shape, meshes)
    return stepwise.Stepwise(record, shape, meshes)


def _times(times: Sequence[Any], dtype: np.dtype, shape: tuple[int, ...]) -> Array | None:
    """Return the stack in which each step's array is its time, as VTK's ``TimeValue`` is."""
    if dtype.kind != "f" or prod(shape) != len(times) or None in times:
        return None
    with np.errstate(over="ignore"):
        return np.array(times, float).astype(dtype).reshape(shape)


class _Stacked:
    """Small exact arrays, stored as one."""

    def __init__(self, record: Record, shape: tuple[int, ...], times: Sequence[Any]) -> None:
        whole, dtype = (record.count, *shape), record.dtype
        stack = None
        if prod(shape) * dtype.itemsize <= _SMALL and len(whole) <= 32:
            stack = None if record.data else _times(times, dtype, whole)
            stack = exact.decode(record.data, dtype, whole) if stack is None else stack
        if stack is None:
            raise damaged("an array is too large to be stacked")
        self._stack = stack

    def at(self, step: int) -> Array:
        return self._stack[step, ...].copy()

    def rows(self, indices: Array) -> Array:
        return self._stack[:, indices]
