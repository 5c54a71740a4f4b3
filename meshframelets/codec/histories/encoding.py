"""A floating-point array through a group of steps, coded across time.

The encoder checks every decoded value. Those that fail, and those that are missing, are outliers,
which are stored exactly.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .. import exact
from ..fields.bounds import Bounds, FieldErrors, real_columns
from ..step_mesh import StepMesh
from ..wire import checksum, number
from . import part, targets
from .columns import AS_BEFORE, OUTLIERS, Column, pack_mask

_CHECKED, _LINE = (
    2**17,
    8,
)  # values that are checked at once, and the doubles in a line of the cache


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
    hierarchy, columns, outcomes = mesh.hierarchy(section, nodes), [], []
    masks, exceptions, reports = dict[int, Array](), [list[Array]() for _ in range(width)], []
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        for k in range(width):
            column, target = targets.prepare(steps, k, mesh.room(k, nodes * count))
            columns.append((column, target and target.values))
            outcomes.append(
                part.encode(target, hierarchy, mesh.spacing(section))
                if target
                else part.Outcome(b"", 1.0, b"")
            )
        for t, decoded in enumerate(_decoded(columns, steps[0].parts)):
            for k in range(width):
                sound = steps[t].sound(
                    k, decoded[:, k], steps[t].of_part(k, steps[t].parts[:, k])[1]
                )
                if not sound.all():
                    if k not in masks:
                        masks[k] = np.zeros((count, nodes), bool)
                    wrong = masks[k][t] = ~sound
                    exceptions[k].append(real_columns(arrays[t])[wrong, k])
                    decoded[wrong, k] = exceptions[k][-1]
            last = decoded.view(steps[0].values.dtype).reshape(arrays[0].shape)
            reports.append(steps[t].report(last))

    data, before = number(count), None
    for k, ((column, _), outcome) in enumerate(zip(columns, outcomes, strict=True)):
        flags = (
            0
            if k not in masks
            else AS_BEFORE
            if before is not None and np.array_equal(before, masks[k])
            else OUTLIERS
        )
        data += column.pack(flags) + outcome.data
        if flags == OUTLIERS:
            data += pack_mask(before := masks[k], hierarchy)
    data += checksum(decoded)
    if masks:
        data += exact.encode(np.concatenate([values for own in exceptions for values in own]))
    plain = sum(len(outcome.data) / outcome.share for outcome in outcomes)
    largest = max(outcomes, key=lambda outcome: len(outcome.data))
    return Encoded(data, reports, last.copy(), len(data) / max(plain, 1.0), largest.predictors)


def _decoded(columns: Sequence[tuple[Column, Array | None]], like: Array) -> Iterator[Array]:
    """Yield each step's ``(n, parts)`` values before its outliers; a later step overwrites them."""
    count = len(columns[0][0].flat)
    block = np.empty((min(max(_CHECKED // like.size, _LINE), count), *like.shape), like.dtype)
    for start in range(0, count, len(block)):
        steps = np.arange(start, min(start + len(block), count))
        for k, (column, values) in enumerate(columns):
            lanes = column.lanes(steps)
            own = values[:, lanes[0] : lanes[-1] + 1] if values is not None and len(lanes) else None
            column.fill(block[: len(steps), :, k], steps, own)
        yield from block[: len(steps)]
