"""The error of a study's finest mesh, with its margin; or the reason why it has none.

Two estimates are joined. The distances between the solutions give one, and the order. The other is
the sum of the error's local and carried parts. Where they disagree, the margin widens.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from math import exp, expm1, hypot, log, sqrt

import numpy as np

from ...arrays import Array
from ...errors import collecting
from ..indicators.error import Estimate
from ..indicators.rounding import Rounding, precision
from .distances import Fit, fit
from .overlay import Overlay
from .parts import Map

# Where the solution changes, cells may shrink by this much more than their count says, in
# logarithms, before the refinement counts as local.
_LOCAL = 1.5
# Outside the asymptotic range: the least order and fall of the error that can be extrapolated; the
# most by which an order may exceed the scheme's; and the worst fit of the distances' logarithms.
_LEAST_ORDER, _LEAST_GAIN, _MOST_EXCESS, _MOST_MISFIT = 0.25, 1.1, 1.35, 0.1
# An error above this share of the field is extrapolated only at most of the formal order. Two
# meshes confirm no order, and are allowed half of it.
_LARGE, _MOST_OF_FORMAL = 0.4, 0.75
# The coarsest of more than three meshes is left out if it moves the error by this factor.
_SPOILS = 1.25
# The margin is a factor. Its logarithm has a floor; what an error of 10% in the last fall would do;
# a share of the two estimates' disagreement; a multiple of the misfit; and an amount for an order
# that is only assumed. They are set on the tuning studies in benchmarks/.
_FLOOR, _GAIN_DOUBT, _DISAGREEMENT, _MISFIT, _ASSUMED = 0.2, 0.1, 0.3, 3.0, 0.2
_LUCK = 0.5  # and more, if a few cells hold the error: their shapes are the mesher's whim
_UNSEEN = 4.0  # the error that one mesh cannot see is often this many times what it can
_WIDEST = 3.0  # a margin beyond this factor says nothing


@dataclass(frozen=True)
class Extrapolation:
    """What a study says of its finest mesh.

    Attributes
    ----------
    sizes : (k,) array
        The cell sizes against which the order counts, from coarse to fine.
    formal : float
        The scheme's order in L².
    changes : (k - 1,) array
        The distance of each solution from the next.
    local, carried : (m,) arrays
        Each cell's share of the `error`, or with none, of the last change. The squares add up.
    order : float or None
    error, low, high : float or None
        The error and its margin; None outside the asymptotic range.
    errors : list
        The fitted error of each mesh.
    reason : str
        Why there is no error, or no order.
    remarks : list of str
    """

    sizes: Array
    formal: float
    changes: Array
    local: Array
    carried: Array
    order: float | None = None
    error: float | None = None
    low: float | None = None
    high: float | None = None
    errors: list[float | None] = field(default_factory=list)
    reason: str = ""
    remarks: list[str] = field(default_factory=list)


def extrapolate(
    overlay: Overlay, regions: Sequence[Array | None], order: float | None
) -> Extrapolation:
    """Judge a study of ``k ≥ 2`` meshes.

    Parameters
    ----------
    regions : sequence of (m,) int arrays or None
        The materials on each mesh.
    order : float, optional
        The scheme's order in the overlay's norm. Two meshes need it.
    """
    fields, norm, k = overlay.fields, overlay.norm, len(overlay.fields)
    with collecting():  # the rounding that matters is the finest mesh's
        coarser = [_total(Estimate(f, norm, r)) for f, r in zip(fields[:-1], regions, strict=False)]
    one_mesh, dimension = Estimate(fields[-1], norm, regions[-1]), fields[-1].elements.dimension
    degree, lost = float(np.median(one_mesh.degrees)), int(norm != "l2")
    formal = order or max(degree + 1 - lost, 1)
    distances, known = np.sqrt(overlay.squares.sum(axis=2)), overlay.sizes > 0
    in_size = len({f.elements.degree if f.degree else 1 for f in fields}) == 1
    sizes = np.array([f.elements.sizes.mean() ** (1 / dimension) for f in fields])
    sizes /= 1 if in_size else np.array([max(f.degree, 1) for f in fields])
    last = np.where(known, np.sqrt(overlay.squares[-2, -1]), np.nan)
    result = Extrapolation(
        sizes, formal + lost, np.diagonal(distances, 1), last, 0 * last, errors=[None] * k
    )
    if not known.any():
        return replace(result, reason="it has no values that all meshes share")
    if (change := float(distances[-2, -1])) <= _rounding(overlay):
        reason = "the two finest meshes agree to rounding"
        return replace(result, error=change, low=0.0, high=_rounding(overlay), reason=reason)

    where, remarks = Map(overlay), result.remarks
    counted, falls = -np.diff(np.log(sizes)), -np.diff(np.log([*coarser, _total(one_mesh)]))
    if in_size and where.steps.sum() > _LOCAL * counted.sum():
        remarks.append("the refinement is local, so the order counts the cell size where it acts")
        counted = where.steps
        result = replace(result, sizes=sizes[-1] * np.exp(_from_finest(counted)))
    steps = _steps(counted, where.steps if in_size else None, falls)
    if steps.min() <= 0:
        return replace(result, reason="not every mesh is finer than the last where it matters")
    if k == 2:
        found, first = _from_two(change, exp(formal * steps[0]), formal, where.coarse_share), 0
    elif (distances[np.triu_indices(k, 1)] > 0).all():
        found, first = _from_many(distances, steps, bool(lost))
    else:
        return replace(result, reason="two meshes give the very same solution")
    if first:
        remarks.append(f"the fit leaves out the {_coarsest(first)}, as not yet asymptotic")
    gain = exp(found.order * steps[-1])
    observed = formal if k == 2 else found.order * steps[first:].sum() / counted[first:].sum()
    result = replace(result, order=float(observed))
    # What the equation carries may fall at twice the degree, as a wave's lag does.
    fastest = max(formal, 2 * degree) if in_size and k > 2 else np.inf
    if reason := _objection(found, gain, observed, fastest):
        return replace(result, reason=reason)

    parts = where.parts(one_mesh.error, gain, in_size)
    seen, unseen = sqrt((parts.local + parts.carried).sum()), sqrt(parts.unrefined.sum())
    # One mesh sees nothing of an error that is a polynomial in each patch.
    seen = max(seen, found.error / _WIDEST)
    joined = sqrt(found.error * seen)
    factor = _margin(found, gain, seen, parts.local + parts.carried, k == 2)
    # The order may yet fall to the formal one; and an assumed one, to that of the local error.
    slowest = formal * steps[-1]
    if k == 2 and 0 < falls[0] < slowest:
        slowest = max(falls[0], log(_LEAST_GAIN))
        if slowest < _MOST_OF_FORMAL * formal * steps[0]:
            remarks.append(
                f"the cells' own error falls only at the order {falls[0] / counted[0]:.2g}, "
                "so the order given may be too high"
            )
    slower = expm1(found.order * steps[-1]) / expm1(slowest) if in_size else 1
    error, high = hypot(joined, unseen), joined * max(factor, slower * exp(_FLOOR))
    confirmed = k > 2 and observed >= _MOST_OF_FORMAL * formal
    if error > _LARGE * overlay.spread / (1 + (k == 2)) and not confirmed:
        return replace(result, reason="the error is not much smaller than the field")
    if k > 2 and high > _WIDEST * joined:
        return replace(result, reason="the estimates of the error disagree too much")
    if unseen > error / 2:
        remarks.append(
            f"{(unseen / error) ** 2:.0%} of the squared error lies where no mesh was refined, "
            "and is estimated from the finest mesh alone"
        )
    scale = joined**2 / ((parts.local + parts.carried).sum() or np.inf)
    local, carried = scale * parts.local + parts.unrefined, scale * parts.carried
    errors = np.hypot(joined * np.exp(found.order * _from_finest(steps)), unseen).tolist()
    return replace(
        result,
        local=np.where(known, np.sqrt(local), np.nan),
        carried=np.where(known, np.sqrt(carried), np.nan),
        error=error,
        low=error / factor,
        high=max(hypot(high, _UNSEEN * unseen), error * factor),
        errors=[None] * first + errors[first:],
    )


def _total(estimate: Estimate) -> float:
    return max(sqrt(np.sum(np.nan_to_num(estimate.error, posinf=0) ** 2)), 1e-300)


def _from_finest(steps: Array) -> Array:
    return np.r_[np.cumsum(steps[::-1])[::-1], 0]


def _coarsest(count: int) -> str:
    return "coarsest mesh" if count == 1 else f"{count} coarsest meshes"


def _rounding(overlay: Overlay) -> float:
    """Return the distance that the last digits of the two finest solutions can make."""
    floors = []
    for own in overlay.fields[-2:]:
        typical = np.sqrt(np.mean(np.abs(own.values[np.isfinite(own.values)].astype(complex)) ** 2))
        floors.append(max(Rounding(own).floor, precision(own.values) * typical))
    steepness = 1 if overlay.norm == "l2" else np.exp(-2 * overlay.widths[-1])
    return float(max(floors) * sqrt(np.sum(overlay.sizes * steepness)))


def _steps(counted: Array, local: Array | None, falls: Array) -> Array:
    """Return how far each mesh is refined beyond the last, in logarithms of the cell size.

    No one size describes a mesher's mesh. The count of the cells, their size where the solution
    changes, and the `falls` of the one-mesh estimate each say something of it. Between degrees,
    where there is no `local` size, only the falls do.
    """
    steps = counted if local is None else (counted + local) / 2
    if falls.min() <= 0 or len(steps) == 1:
        return steps
    falls = falls * steps.sum() / falls.sum()
    return falls if local is None else (steps + falls) / 2


def _from_two(distance: float, gain: float, order: float, parallel: float) -> Fit:
    """Extrapolate a change of which a share is `parallel` between the meshes, and the rest unrelated."""
    error = distance * sqrt(parallel / (gain - 1) ** 2 + (1 - parallel) / (gain**2 + 1))
    return Fit(error, order, (gain**2 + 1 - (distance / error) ** 2) / (2 * gain), 0.0)


def _from_many(distances: Array, steps: Array, fading: bool) -> tuple[Fit, int]:
    """Return the fit to as many meshes as agree with the finest three, and the first of those."""
    fits = [fit(distances[i:, i:], steps[i:], fading) for i in range(len(steps) - 1)]
    for first, found in enumerate(fits[:-1]):
        near = abs(log(found.error / fits[-1].error)) < log(_SPOILS)
        if (near or fits[-1].order < _LEAST_ORDER) and found.misfit < _MOST_MISFIT / 2:
            return found, first
    return fits[-1], len(fits) - 1


def _objection(found: Fit, gain: float, order: float, fastest: float) -> str:
    if found.misfit > _MOST_MISFIT:
        return "the changes from mesh to mesh follow no power of the cell size"
    if order < _LEAST_ORDER:
        return "the changes from mesh to mesh do not shrink"
    if gain < _LEAST_GAIN:
        return "the two finest meshes are too much alike"
    if found.order > _MOST_EXCESS * fastest:
        return f"the order {order:.2g} is more than the scheme can give, so a mesh is too coarse"
    return ""


def _margin(found: Fit, gain: float, other: float, squares: Array, assumed: bool) -> float:
    """Return the factor within which the error lies."""
    rho = found.correlation
    sensitivity = (gain**2 - rho * gain) / (gain**2 + 1 - 2 * rho * gain)  # −∂ log e/∂ log gain
    doubts = _GAIN_DOUBT * sensitivity + _DISAGREEMENT * abs(log(found.error / other))
    doubts += _LUCK * np.linalg.norm(squares / (squares.sum() or 1))  # 1/√n, for n equal cells
    return exp(_FLOOR + doubts + _MISFIT * found.misfit + _ASSUMED * assumed)
