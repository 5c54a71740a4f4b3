"""A floating-point array through a group of steps, coded across time.

The encoder checks every decoded value. Those that fail, and those that are missing, are outliers,
which are stored exactly.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_each
from .. import exact
from ..fields.bounds import Bounds, FieldErrors, real_columns
from ..step_mesh import StepMesh
from ..wire import checksum, number
from . import part, targets
from .columns import AS_BEFORE, OUTLIERS, Column, pack_mask

_CHECKED, _LINE = 2**17, 8  # values that are checked at once; the doubles in a line of the cache
_CODERS = 2  # parts that are coded at once; each may need room for its values twice more
_SHARED = 2**15  # values of a step from which NumPy leaves the interpreter to other threads


class Encoded(NamedTuple):
    """A track's bytes, each step's errors and bounds, and what its last step decodes to.

    `share` is its size over an estimate for predicting each step from the one before, and
    `predictors` are those of its largest part's levels.
    """

    data: bytes
    reports: list[FieldErrors]
    last: Array
    share: float
    predictors: bytes


def encode(
    arrays: Sequence[Array], steps: Sequence[Bounds], mesh: StepMesh, section: str
) -> Encoded | None:
    """Return arrays within their bounds, or None if this coder does not serve those.

    The `mesh` is the first step's.
    """
    count, (nodes, width) = len(steps), steps[0].parts.shape
    if not all(targets.serves(steps, k) for k in range(width)):
        return None
    hierarchy, spacing = mesh.hierarchy(section, nodes), mesh.spacing(section)
    outcomes = [part.Outcome(b"", 1.0, b"")] * width

    def code(k: int) -> None:
        if target := aims[k][1]:
            with np.errstate(divide="ignore"):
                outcomes[k] = part.encode(target, hierarchy, spacing)

    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        aims = [targets.prepare(steps, k, mesh.room(k, nodes * count)) for k in range(width)]
        for_each(code, range(width), _CODERS if nodes * count >= _CHECKED else 1)
        columns = [(column, target and target.values) for column, target in aims]
        masks, reports, decoded = _checked(arrays, steps, columns)

    data, before = number(count), None
    for k, ((column, _), outcome) in enumerate(zip(columns, outcomes, strict=True)):
        if k not in masks:
            data += column.pack(0) + outcome.data
        elif before is not None and np.array_equal(before, masks[k]):
            data += column.pack(AS_BEFORE) + outcome.data
        else:
            data += column.pack(OUTLIERS) + outcome.data + pack_mask(before := masks[k], hierarchy)
    data += checksum(decoded)
    if masks:
        outliers = [
            real_columns(values)[wrong, k]
            for k in sorted(masks)
            for values, wrong in zip(arrays, masks[k], strict=True)
        ]
        data += exact.encode(np.concatenate(outliers))
    plain = sum(len(outcome.data) / outcome.share for outcome in outcomes)
    largest = max(outcomes, key=lambda outcome: len(outcome.data))
    last = decoded.view(steps[0].values.dtype).reshape(arrays[0].shape)
    return Encoded(data, reports, last, len(data) / max(plain, 1.0), largest.predictors)


def _checked(
    arrays: Sequence[Array], steps: Sequence[Bounds], columns: Sequence[tuple[Column, Array | None]]
) -> tuple[dict[int, Array], list[FieldErrors], Array]:
    """Return the ``(T, n)`` outliers of each part that has any, the reports, and the last step."""
    like, masks, reports = steps[0].parts, dict[int, Array](), dict[int, FieldErrors]()

    def check(item: tuple[int, Array]) -> None:
        t, decoded = item
        step = steps[t]
        for k in range(like.shape[1]):
            sound = step.sound(k, decoded[:, k], step.of_part(k, step.parts[:, k])[1])
            if not sound.all():
                if k not in masks:  # another thread may be sooner
                    masks.setdefault(k, np.zeros((len(steps), len(like)), bool))
                wrong = masks[k][t] = ~sound
                decoded[wrong, k] = real_columns(arrays[t])[wrong, k]
        reports[t] = step.report(decoded.view(step.values.dtype))

    for step in steps:
        _ = step.weights  # found once, and not by several threads at a time
    for block in _decoded(columns, like):
        for_each(check, enumerate(block, len(reports)), len(block) if like.size >= _SHARED else 1)
    return masks, [reports[t] for t in range(len(steps))], block[-1].copy()


def _decoded(columns: Sequence[tuple[Column, Array | None]], like: Array) -> Iterator[Array]:
    """Yield a few steps' ``(L, n, parts)`` values before their outliers; the next overwrite them."""
    count = len(columns[0][0].flat)
    block = np.empty((min(max(_CHECKED // like.size, _LINE), count), *like.shape), like.dtype)
    for start in range(0, count, len(block)):
        steps = np.arange(start, min(start + len(block), count))
        for k, (column, values) in enumerate(columns):
            lanes = column.lanes(steps)
            own = values[:, lanes[0] : lanes[-1] + 1] if values is not None and len(lanes) else None
            column.fill(block[: len(steps), :, k], steps, own)
        yield block[: len(steps)]
