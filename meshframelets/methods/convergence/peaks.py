"""Hot spots, followed across meshes: whether each has a limit, and which."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from ...arrays import Array
from ...mesh.fields import Field
from ..comparison.measures import Scalar
from .peak_sites import Site, hollow_walls, is_marked, is_prescribed, site_of
from .peak_spots import Samples, Spot, followed, rival, spots
from .peak_traces import Trace, traces_at
from .peak_verdicts import Verdict, limit_of, nature

_CONVERGED = 0.02  # of a peak's value, or of the field's range if that is less: the largest margin
_USELESS = 0.5  # of its value: a wider margin says nothing
_LEAST_RATIO = 1.1  # a mesh that is finer by less is no refinement
_FINE_TURN = np.radians(10)  # from face to face: 9 cells on a quarter circle resolve its stress

_Judged = tuple[Verdict, str, float | None, float | None]  # with its reason, limit and margin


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
    verdict: Verdict
    reason: str
    size: float
    next_size: float | None


def peaks(
    fields: Sequence[Field], scalar: Scalar, regions: Sequence[Array | None] | None = None
) -> list[Peak]:
    """Return a field's highest hot spots and deepest negative troughs, by magnitude.

    The verdict rests on how the finest detail scales with the cells there; see `peak_verdicts`.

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
    if any(np.isnan(mesh.heights).all() for mesh in meshes):
        return []
    fine, edges = meshes[-1], set()
    found: list[Peak] = []
    with np.errstate(all="ignore"):  # whatever overflows ends as "unclear"
        for spot in spots(fine, meshes[-2], hollow_walls(fine.field.elements)):
            site = site_of(fine, spot.top)
            if (site.place, spot.sign) in edges:
                continue
            tops = [followed(spot, fine, mesh) for mesh in meshes[:-1]] + [spot.top]
            values = np.array([mesh.heights[top] for mesh, top in zip(meshes, tops, strict=True)])
            peak = _peak(meshes, spot, site, values)
            if peak["verdict"] == "singular" and site.place >= 0:
                edges.add((site.place, spot.sign))
            # A bad cell raises a ripple that no wall explains, and that no other mesh has.
            ripple = not (site.free or site.suspect or meshes[-2].is_summit(tops[-2], spot.sign))
            if not (found and ripple and peak["verdict"] == "unclear"):
                found.append(peak)
    return found


def _peak(meshes: list[Samples], spot: Spot, site: Site, values: Array) -> Peak:
    fine, traces = meshes[-1], traces_at(meshes, spot.top)
    size = traces[-1].size
    verdict, reason, limit, margin = _judged(meshes, spot, site, values, traces)
    finer = min(0.5, _FINE_TURN / site.turn) if site.turn else 0.5
    return {
        "point": fine.points[spot.top].tolist(),
        "values": values.tolist(),
        "limit": limit,
        "uncertainty": margin,
        "verdict": verdict,
        "reason": reason,
        "size": size,
        "next_size": float(size * finer) if verdict in ("converging", "unclear") else None,
    }


def _judged(
    meshes: list[Samples], spot: Spot, site: Site, values: Array, traces: list[Trace]
) -> _Judged:
    fine = meshes[-1]
    point = fine.points[spot.top]
    if any(np.isnan(m.heights[m.held[m.cells_at(point)].indices]).any() for m in meshes):
        return "unclear", "it lies at a gap in the values, which may hide a higher one", None, None
    local = np.array([trace.spacing for trace in traces])
    overall = np.array([_spacing(mesh.field) for mesh in meshes])
    ratios = np.maximum(local / local[-1], overall / overall[-1])
    kept = np.r_[np.flatnonzero(ratios > _LEAST_RATIO), -1]
    if len(kept) < 2:
        return "unclear", "the meshes are about equally fine", None, None
    if np.ptp(values) <= fine.rounding and local.max() > _LEAST_RATIO * local[-1]:
        # Unless a wall holds the value, the meshes may share a node that lies beside the summit.
        margin = 0.0 if is_prescribed(fine, spot.top) else traces[-1].overshoot
        return _finite(fine, "it is the same on all meshes", float(values[-1]), margin, True)

    finite, reason = nature(spot.sign * values, traces, site)
    if finite is False and not (site.cause or is_marked(meshes, spot.top)):
        finite, reason = None, "it is narrower than the cells, but nothing there makes it infinite"
    if not finite:
        return "unclear" if finite is None else "singular", reason, None, None
    # On coarse meshes, a singular place may still be lower than the slope that leads up to it.
    other = rival(spot, fine, meshes[-2], traces[-2].change)
    there = site_of(fine, other)
    if there.suspect and not nature(spot.sign * values, traces_at(meshes, other), there)[0]:
        return "unclear", "an edge nearby is nearly as high, and may be singular", None, None

    limit, margin = limit_of(values[kept], [traces[i] for i in kept], ratios[kept])
    return _finite(fine, reason, limit, margin, len(kept) > 2)


def _finite(fine: Samples, reason: str, limit: float, margin: float, confirmed: bool) -> _Judged:
    margin += fine.rounding
    if not margin <= _USELESS * abs(limit):
        hint = "; try quadratic cells" * (fine.field.degree == 1 and bool(fine.scalar.tensor))
        return "unclear", f"it seems finite, but the meshes differ too much there{hint}", None, None
    scale = min(abs(limit), np.nanmax(fine.heights) - np.nanmin(fine.heights))
    if margin > _CONVERGED * scale:
        return "converging", reason, limit, margin
    if not confirmed:
        return (
            "converging",
            "two meshes agree, but may by chance; a third would tell",
            limit,
            margin,
        )
    return "converged", reason, limit, margin


def _spacing(field: Field) -> float:
    """Return the mean distance between nodes, up to a factor that all meshes of a body share."""
    return float(len(field.elements) ** (-1 / field.elements.dimension) / max(field.degree, 1))
