"""The error of a study's finest mesh, with its margin; or the reason why it has none.

Two estimates are joined. The distances between the solutions give one, and the order. The other is
the sum of the error's local and carried parts. Where they disagree, the margin widens.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import exp, expm1, hypot, log, sqrt

import numpy as np

from ...arrays import Array, doubled, squared
from ...errors import collecting
from ..indicators.error import Estimate
from ..indicators.rounding import Rounding, precision
from .distances import Fit, from_many, from_two, objection
from .overlay import Overlay
from .parts import Map, Parts
from .refinement import Refinement, from_finest

# An error above this share of the field is extrapolated only at most of the formal order. Two
# meshes confirm no order, and are allowed half of it.
_LARGE, _MOST_OF_FORMAL = 0.4, 0.75
# The margin is a factor. Its logarithm has a floor; what an error of 10% in the last fall would do;
# a share of the two estimates' disagreement; a multiple of the misfit; and an amount for an order
# that is only assumed. They are set on the tuning studies in benchmarks/.
_FLOOR, _GAIN_DOUBT, _DISAGREEMENT, _MISFIT, _ASSUMED = 0.25, 0.1, 0.3, 3.0, 0.15
_LUCK = 0.5  # and more, if a few cells hold the error: their shapes are the mesher's whim
_UNSEEN = 4.0  # the error that one mesh cannot see is often this many times what it can
_WIDEST = 3.0  # a margin beyond this factor says nothing
# Three distances give an order that is too low more often than one that is too high. A faster fall
# of the one-mesh estimate makes up at most this share of the gap, and counts up to so many times the
# formal fall.
_TRUST, _MOST_FALL = 0.75, 1.25
_LEAST_FALL = 0.1  # in logarithms; it keeps the margin of an assumed order finite


@dataclass(frozen=True)
class Extrapolation:
    """What a study of ``k`` meshes says of the finest, which has ``m`` cells.

    Attributes
    ----------
    formal : float
        The scheme's order in the `norm`.
    spread : float
        The finest solution's norm; in L², without its mean.
    changes : (k - 1,) array
        The distance of each solution from the next.
    local, carried : (m,) arrays
        Each cell's share of the `error`, or with none, of the last change. The squares add up.
    errors : list
        The fitted error of each mesh, or None.
    error : float or None
        None outside the asymptotic range. It lies between `low` and `high`.
    reason : str
        Why there is no error, or no order.
    """

    norm: str
    refinement: Refinement
    formal: float
    spread: float
    changes: Array
    local: Array
    carried: Array
    errors: list[float | None]
    order: float | None = None
    error: float | None = None
    low: float = 0.0
    high: float = 0.0
    reason: str = ""
    remarks: list[str] = field(default_factory=list)

    @property
    def assumed(self) -> bool:
        """Whether the order was given, and not observed."""
        return len(self.changes) == 1

    @property
    def relative(self) -> float | None:
        """The error over the `spread`."""
        return self.error / self.spread if self.error is not None and self.spread else None

    @property
    def carried_share(self) -> float | None:
        """The share of the squared error that is carried."""
        return float(np.nansum((self.carried / self.error) ** 2)) if self.error else None

    def cells_for(self, target: float) -> int | None:
        """Return how many cells bring the `relative` error to a target, refined everywhere alike.

        Where the error is within its margin of the target, the count brings all the margin there.
        """
        if not (self.error and self.order and self.spread):
            return None
        goal, rate = target * self.spread, self.refinement.directions / min(self.order, self.formal)
        error = self.high if self.error <= goal else self.error
        return max(int(float(f"{len(self.local) * exp(min(rate * log(error / goal), 99)):.2g}")), 1)


def extrapolate(
    overlay: Overlay, regions: Sequence[Array | None], order: float | None
) -> Extrapolation:
    """Judge a study of two or more meshes.

    Parameters
    ----------
    regions : sequence of (m,) int arrays or None
        The materials on each mesh.
    order : float, optional
        The scheme's order in the overlay's norm. Two meshes need it.
    """
    fields, norm, k = overlay.fields, overlay.norm, len(overlay.fields)
    with collecting():  # the rounding that matters is the finest mesh's
        totals = [_total(Estimate(f, norm, r)) for f, r in zip(fields[:-1], regions, strict=False)]
    one_mesh = Estimate(fields[-1], norm, regions[-1])
    degree = float(np.median(one_mesh.degrees))
    formal = order or max(degree + (norm == "l2"), 1)
    distances, known = np.sqrt(overlay.squares.sum(axis=2)), overlay.sizes > 0
    changes, last = (
        np.diagonal(distances, 1),
        np.where(known, overlay.squares[-2, -1], np.nan) ** 0.5,
    )
    refinement, spread = Refinement.of(fields), overlay.spread
    result = Extrapolation(norm, refinement, formal, spread, changes, last, 0 * last, [None] * k)
    if not known.any():
        return replace(result, reason="it has no values that all meshes share")
    if changes[-1] <= (rounding := _rounding(overlay)):
        reason = "the two finest meshes agree to rounding"
        return replace(result, error=float(changes[-1]), high=rounding, reason=reason)

    where, falls = Map(overlay), -np.diff(np.log([*totals, _total(one_mesh)]))
    acting = where.steps * fields[-1].elements.dimension / refinement.directions
    refinement = refinement.acting(acting)
    spread = spread if spread > rounding else overlay.size
    result = replace(result, refinement=refinement, spread=spread)
    result.remarks.extend(refinement.remarks(fields[-1].elements.dimension))
    steps, first = refinement.steps(acting, falls), 0
    if min(steps.min(), refinement.counted.min()) <= 0:
        return replace(result, reason="not every mesh is finer than the last where it matters")
    if k == 2:
        found = from_two(changes[0], refinement.counted[0], formal, where.coarse_share)
        steps, observed = refinement.counted, formal
    elif (distances[np.triu_indices(k, 1)] > 0).all():
        found, first = from_many(distances, steps, fading=norm != "l2")
        observed = found.order * float(steps[first:].sum() / refinement.counted[first:].sum())
    else:
        return replace(result, reason="two meshes give the very same solution")
    if first:
        meshes = "coarsest mesh" if first == 1 else f"{first} coarsest meshes"
        result.remarks.append(f"the fit leaves out the {meshes}, as not yet asymptotic")
    # What the equation carries may fall at twice the degree, as a wave's lag does.
    fastest = max(formal, 2 * degree) if refinement.in_size else np.inf
    result = replace(result, order=observed)
    if reason := objection(found, fastest):
        return replace(result, reason=reason)
    parts, fall = partial(where.parts, one_mesh.error, refinement.in_size), float(falls[-1])
    return _joined(result, found, parts, steps[first:], fall)


def _both(found: Fit, parts: Parts) -> tuple[float, float]:
    """Return the geometric mean of the two estimates, and the second alone."""
    other = max(parts.seen, found.error / _WIDEST)  # one mesh can miss all of an error
    return sqrt(found.error * other), other


def _joined(
    result: Extrapolation, found: Fit, parts_at: Callable[[float], Parts], steps: Array, fall: float
) -> Extrapolation:
    """Return a result with the error of a fit and of the parts at its gain.

    The logarithm of the one-mesh estimate's last gain, `fall`, is a second witness of the order.
    """
    parts = parts_at(found.gain)
    least = fitted = _both(found, parts)[0]
    if not result.assumed and result.refinement.in_size and fall > log(found.gain):
        fall = min(fall, max(result.formal * steps[-1], log(found.gain)) * _MOST_FALL)
        faster = parts_at(exp(fall))
        least = _both(found.at(exp(fall)), faster)[0]
        # It counts as far as the local error would then be all of the error.
        trust = _TRUST * np.nansum(faster.local) / (faster.seen**2 or 1)
        slower, found = found, found.at(found.gain ** (1 - trust) * exp(trust * fall))
        result = replace(result, order=(result.order or 0) * found.order / slower.order)
        parts = parts_at(found.gain)
    (joined, other), unseen = _both(found, parts), sqrt(np.nansum(parts.unrefined))
    error = hypot(joined, unseen)
    factor = _margin(found, other, parts.local + parts.carried, result.assumed)
    # The order may yet fall to the formal one; and an assumed one, to that of the local error.
    slowest = result.formal * steps[-1] if result.refinement.in_size else log(found.gain)
    if result.assumed and 0 < fall < slowest:
        if fall < _MOST_OF_FORMAL * slowest:
            result.remarks.append(
                f"the cells' own error falls only at order {fall / steps[0]:.1f}, "
                "so the order given may be too high"
            )
        slowest = max(fall, min(_LEAST_FALL, slowest))
    wider = max(factor, exp(_FLOOR) * max((found.gain - 1) / expm1(slowest), fitted / joined))
    confirmed = not result.assumed and (result.order or 0) >= _MOST_OF_FORMAL * result.formal
    if error > _LARGE * result.spread / (1 + result.assumed) and not confirmed:
        return replace(result, reason="the changes are not much smaller than the field")
    if wider > _WIDEST and not result.assumed:
        return replace(result, reason="the estimates of the error disagree too much")
    if unseen > error / 2:
        result.remarks.append(
            f"{(unseen / error) ** 2:.0%} of the squared error lies where no mesh was refined, "
            "and is estimated from the finest mesh alone"
        )
    scale = (joined / parts.seen) ** 2 if parts.seen else 0
    errors = np.hypot(joined * np.exp(found.order * from_finest(steps)), unseen).tolist()
    return replace(
        result,
        local=np.sqrt(scale * parts.local + parts.unrefined),
        carried=np.sqrt(scale * parts.carried),
        error=error,
        low=min(error / factor, hypot(least, unseen) / exp(_FLOOR)),
        high=max(hypot(joined * wider, _UNSEEN * unseen), error * factor),
        errors=result.errors[: -len(errors)] + errors,
    )


def _total(estimate: Estimate) -> float:
    return max(sqrt(np.sum(np.nan_to_num(estimate.error, posinf=0) ** 2)), 1e-300)


def _rounding(overlay: Overlay) -> float:
    """Return the distance that the last digits of the two finest solutions can make."""
    floors = []
    for own in overlay.fields[-2:]:
        typical = sqrt(np.mean(squared(doubled(own.values[np.isfinite(own.values)]))))
        floors.append(max(Rounding(own).floor, precision(own.values) * typical))
    steepness = 1 if overlay.norm == "l2" else np.exp(-2 * overlay.widths[-1])
    return float(max(floors) * sqrt(np.sum(overlay.sizes * steepness)))


def _margin(found: Fit, other: float, squares: Array, assumed: bool) -> float:
    """Return the factor within which the error lies, given another estimate and its cells' squares."""
    doubts = _GAIN_DOUBT * found.sensitivity + _DISAGREEMENT * abs(log(found.error / other))
    shares = np.nan_to_num(squares) / (np.nansum(squares) or 1)
    doubts += _LUCK * sqrt(shares @ shares)  # 1/√n, for n equal cells
    return exp(_FLOOR + doubts + _MISFIT * found.misfit + _ASSUMED * assumed)
