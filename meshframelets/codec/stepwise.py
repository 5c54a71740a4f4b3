"""A track coded step by step: each array exactly, or in space and from the step before."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ..arrays import Array, identical
from ..mesh import memory
from . import exact
from .container import chains
from .container.chains import BUILDS, KEY_INTERVAL, Chain, Kind
from .container.records import Method, Record
from .fields import lossy
from .fields.bounded import References
from .fields.bounds import Bounds, FieldErrors, real_columns
from .fields.side_information import Reference
from .fields.tolerances import Tolerance
from .step_mesh import NODE_BYTES, StepMesh
from .wire import Cursor, checksum, damaged

_FEW, _MANY = 6, 48  # changes in a track, from which `may_beat` samples, and trusts its samples
# The shares of the sampled bytes that it counts for a key step, which the blended coder would code,
# and for all. On the tuning runs the second pair is within 15% of the truth, and a long track is at
# least 11% smaller across time; the first pair is never too high.
_CAUTIOUS, _LIKELY = (0.5, 0.93), (0.8, 1.0)


class Subject(NamedTuple):
    """Which array a track holds; `components` are their names, for notes."""

    section: str
    name: str
    components: Sequence[str] = ()


class Step(NamedTuple):
    """An array at one step. It is the very object of the step before if it has not changed.

    `fills` is where it holds fill values, if it has any and its tolerance is lossy. A lossy
    `tolerance` of its own takes the place of its track's.
    """

    mesh: StepMesh
    values: Array
    fills: Array | None
    time: float | None
    tolerance: Tolerance | None = None

    def bounds(self, tolerance: Tolerance, section: str) -> Bounds:
        """Return what its track's tolerance, or its own, means for it."""
        own = self.tolerance or tolerance
        return Bounds(self.values, self.fills, own, self.mesh.spacing(section))


class Coded(NamedTuple):
    """A track's bytes, each step's errors and bounds, and what its last step decodes to."""

    method: Method
    data: bytes
    reports: list[FieldErrors]
    last: Array


def encode(steps: Sequence[Step], tolerance: Tolerance | None, subject: Subject) -> Coded:
    """Return a track in which each step builds at most on the `KEY_INTERVAL` arrays before it."""
    found, reports, length = list[Chain](), list[FieldErrors](), 0
    coded: lossy.Encoded | None = None
    key_mesh = steps[0].mesh
    for before, step in zip([None, *steps], steps, strict=False):
        if before and _unchanged(before, step, tolerance):
            found[-1].repeat()
            reports.append(reports[-1])
            if step.mesh is not before.mesh and tolerance and "drift" in reports[-1]:
                bounds = step.bounds(tolerance, subject.section)
                reports[-1] = bounds.report(coded.values if coded else None)
            continue
        # References are in the order of the key step's hierarchy.
        builds = step.mesh is key_mesh and length < KEY_INTERVAL
        past = coded.references if coded and builds else None
        data, coded, report = _array(step, tolerance, subject, past)
        reports.append(report)
        if coded and past:
            found[-1].build(coded.short, checksum(coded.values)[0])
            length += 1
        else:
            found.append(Chain(Kind.LOSSY if coded else Kind.EXACT, data))
            length, key_mesh = 1, step.mesh
    last = coded.values if coded else steps[-1].values
    if len(found) == length == 1:
        return Coded(Method.LOSSY if coded else Method.EXACT, found[0].key, reports, last)
    return Coded(Method.CHAINS, b"".join(chain.pack() for chain in found), reports, last)


def may_beat(
    size: int, steps: Sequence[Step], tolerance: Tolerance, subject: Subject, predictors: bytes
) -> bool:
    """Return whether `encode` may need fewer bytes than `size`, judged by some pairs of steps.

    These are coded without a search, by the `predictors` of the first step's levels.
    """
    changes = [k for k in range(1, len(steps)) if not _unchanged(steps[k - 1], steps[k], tolerance)]
    if len(changes) < _FEW or not predictors:
        return True
    moves = sum(steps[k].mesh is not steps[k - 1].mesh for k in changes)
    keys, sizes = moves + 1 + (len(changes) - moves) // KEY_INTERVAL, []
    blended, share = _CAUTIOUS if len(changes) < _MANY else _LIKELY
    # In sixteenths of the track. A long one is worth more samples before it is coded twice.
    for places in [(4, 12), (1, 2, 6, 8, 10, 15)][: 1 + (len(changes) >= _MANY)]:
        for k in (changes[len(changes) * place // 16] for place in places):
            sizes.append(_quick_sizes(steps[k - 1 : k + 1], tolerance, subject, predictors))
        key, other = np.mean(sizes, axis=0)
        if share * (blended * key * keys + other * (len(changes) + 1 - keys)) >= size:
            return False
    return True


def _quick_sizes(
    steps: Sequence[Step], tolerance: Tolerance, subject: Subject, predictors: bytes
) -> list[int]:
    """Return the bytes of steps on the last one's mesh. Building on zeros spares the search."""
    (rows, width), mesh, sizes = real_columns(steps[-1].values).shape, steps[-1].mesh, []
    depth, zeros = len(mesh.hierarchy(subject.section, rows).levels), np.zeros(rows)
    choices = predictors[:depth].ljust(depth, predictors[-1:])
    blank = Reference(zeros.astype(np.uint8), zeros, None, choices, (2, 1))
    past: References | None = [dict.fromkeys(("values", "magnitudes", "signs"), blank)] * width
    for step in steps:
        data, coded, _ = _array(step._replace(mesh=mesh), tolerance, subject, past)
        past = coded.references if coded else past
        sizes.append(len(coded.short if coded else data))
    return sizes


def _unchanged(before: Step, step: Step, tolerance: Tolerance | None) -> bool:
    """Return whether the array that was stored for one step keeps the bounds of the next."""
    if before.mesh is not step.mesh and tolerance and tolerance.gradient is not None:
        return False
    same = before.values is step.values and before.tolerance == step.tolerance
    return same and identical(before.fills, step.fills)


def _array(
    step: Step, tolerance: Tolerance | None, subject: Subject, past: References | None
) -> tuple[bytes, lossy.Encoded | None, FieldErrors]:
    values = step.values
    if not (tolerance and tolerance.lossy and values.size):
        return exact.encode(values), None, FieldErrors(error=0.0, bound=0.0)
    bounds, coded = step.bounds(tolerance, subject.section), None
    if bounds.loose:
        hierarchy = step.mesh.hierarchy(subject.section, len(values))
        coded = lossy.encode(hierarchy, values, bounds, past)
    # A field of few distinct values can be smaller as it is.
    if not coded or values.size < 50_000 or 4 * len(coded.data) > values.size:
        data = exact.encode(values)
        if not coded or len(data) <= len(coded.data):
            return data, None, bounds.report(None)
    bounds.note_lost(subject.name, subject.components)
    return coded.data, coded, bounds.report(coded.values)


class Stepwise:
    """Decodes any step of such a track; the next one is the cheapest."""

    def __init__(
        self, record: Record, shape: tuple[int, ...], meshes: Callable[[int], StepMesh]
    ) -> None:
        self._record, self._shape, self._meshes = record, shape, meshes
        if record.method == Method.CHAINS:
            self._chains = list(chains.unpack(record.data, record.count))
        else:
            kind = Kind.EXACT if record.method == Method.EXACT else Kind.LOSSY
            self._chains = [Chain(kind, record.data, record.count)]
        self._starts = [0, *accumulate(chain.count for chain in self._chains)]
        self._held = range(0)  # the steps that have `_values`
        self._values: Array
        self._references: References | None = None
        self._rest = Cursor(b"")

    def at(self, step: int) -> Array:
        """Return a new array with one step's values."""
        return self._decoded(step).copy()

    def rows(self, indices: Array) -> Array:
        """Return ``(count, m, ...)`` values of ``m`` rows."""
        return np.stack([self._decoded(step)[indices] for step in range(self._record.count)])

    def _decoded(self, step: int) -> Array:
        if step in self._held:
            return self._values
        index = bisect_right(self._starts, step) - 1
        chain, (start, stop) = self._chains[index], self._starts[index : index + 2]
        held, self._held = self._held, range(0)  # no step follows one that failed
        if not start < held.stop <= step:
            self._rest, self._references = Cursor(bytes(chain.rest)), None
            if chain.kind == Kind.EXACT:
                self._values = exact.decode(chain.key, self._record.dtype, self._shape)
            else:
                self._lossy(start, chain.key)
            alone = chain.kind == Kind.EXACT or self._record.method != Method.CHAINS
            held = range(start, stop if alone else start + 1)
        while step >= held.stop:
            if (tag := self._rest.take(1)[0]) < BUILDS:
                held = range(held.start, min(held.stop + tag, stop))
                continue
            held = range(held.stop, held.stop + 1)
            if chain.kind == Kind.FULL:
                self._lossy(held.start, self._rest.sized())
                continue
            self._lossy(held.start, self._rest)
            if checksum(self._values)[0] | BUILDS != tag:
                raise damaged("a field does not decode to the values that were stored")
        self._held = held
        return self._values

    def _lossy(self, step: int, data: bytes | Cursor) -> None:
        record, shape = self._record, self._shape
        record.parts(shape)  # refuses what is no field
        memory.require(NODE_BYTES * shape[0], f"the array {record.name!r}", "it is too large")
        mesh, self._values = self._meshes(step), np.empty(shape, record.dtype)
        hierarchy, spacing = mesh.hierarchy(record.section, shape[0]), mesh.spacing(record.section)
        self._references = lossy.decode(hierarchy, spacing, data, self._references, self._values)
