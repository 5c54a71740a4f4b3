"""Hot spots, followed across meshes: whether each has a limit, and which."""

from collections.abc import Sequence
from functools import partial
from typing import TypedDict

import numpy as np

from ...arrays import Array, doubled, squared
from ...mesh.fields import Field
from ..comparison.function import Function
from ..comparison.measures import Scalar
from .peak_spots import Samples, basins, row_maxima
from .peak_traces import Trace, trace

_MOST = 6
_DIP = 0.08
_LEAST = 0.2


class Peak(TypedDict):
    """A hot spot, in plain JSON values.

    `point` and `size`, the edge of the cells there, are those of the finest mesh. `values` go from
    coarse to fine. `limit` ± `uncertainty` is in the field's unit, and None unless the `verdict` is
    ``converged`` or ``converging``; the others are ``singular`` and ``unclear``. `next_size` is the
    size to try there next, and None where the peak is converged or singular.
    """

    point: list[float]
    values: list[float]
    limit: float | None
    uncertainty: float | None
    verdict: str
    reason: str
    size: float
    next_size: float | None


def peaks(
    fields: Sequence[Field], scalar: Scalar, regions: Sequence[Array | None] | None = None
) -> list[Peak]:
    """Return a field's hot spots, the highest first.

    Parameters
    ----------
    fields : sequence of Field
        One field on two or more meshes, from coarse to fine.
    scalar : Scalar
    regions : sequence of (m,) int arrays, optional
        The material of each mesh's elements.
    """
    labels = regions or [None] * len(fields)
    meshes = [Samples(f, scalar, r) for f, r in zip(fields, labels, strict=True)]
    fine = meshes[-1]
    if any(np.isnan(mesh.heights).all() for mesh in meshes):
        return []
    low, high = np.nanmin(fine.heights), np.nanmax(fine.heights)
    if high - low <= 2e-5 * max(high, -low):
        return []
    found, noise = [], partial(_noise, fine, Function(fields[-2]))
    for sign in (1, -1) if low < 0 else (1,):
        heights = sign * fine.heights
        summit, tops = basins(fine, heights, lambda top: _DIP * np.abs(top), noise)
        summits = np.unique(summit)
        for cell in summits[np.argsort(-tops[summits])][:_MOST]:
            if tops[cell] > _LEAST * max(high, -low):
                own = fine.held[cell].indices
                top = own[np.nanargmax(heights[own])]
                found.append(_judged([_followed(m, fine.points[top], sign) for m in meshes]))
    return sorted(found, key=lambda peak: -abs(peak["values"][-1]))[:_MOST]


def _noise(fine: Samples, coarser: Function, cells: Array) -> Array:
    held, gaps = fine.held[cells], np.zeros(len(fine.heights))
    own = np.unique(held.indices)
    gaps[own] = np.abs(fine.heights[own] - fine.scalar.of(doubled(coarser(fine.points[own]))))
    return 2 * row_maxima(held, gaps)


def _followed(mesh: Samples, point: Array, sign: int) -> Trace:
    distances = squared(mesh.points - point).sum(axis=1) + 0 * mesh.heights
    near = mesh.held[mesh.around(mesh.holders[np.nanargmin(distances)].indices)].indices
    return trace(mesh, near[np.nanargmax(sign * mesh.heights[near])])


def _judged(traces: list[Trace]) -> Peak:
    first, last, values = traces[0], traces[-1], [t.value for t in traces]
    peak: Peak = {
        "point": last.point.tolist(),
        "values": values,
        "limit": None,
        "uncertainty": None,
        "verdict": "unclear",
        "reason": "these meshes do not tell whether it has a limit",
        "size": last.size,
        "next_size": last.size / 2,
    }
    ratio = first.spacing / last.spacing
    if ratio < 1.2 or not first.detail * last.detail:
        return peak
    rate = np.log(first.detail / last.detail) / np.log(ratio)
    if rate < 0 and abs(last.value) > abs(first.value):
        peak["verdict"], peak["reason"] = "singular", "it sharpens as the cells shrink"
        peak["next_size"] = None
    elif rate > 0.7:
        peak["verdict"], peak["reason"] = "converging", "the field smooths out as the cells shrink"
        peak["limit"], peak["uncertainty"] = last.value, float(np.ptp(values))
    return peak
