"""The error of a study's finest mesh, with its margin; or the reason why it has none."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from math import exp, log, sqrt

import numpy as np

from ...arrays import Array, doubled, squared
from ...errors import collecting
from ..indicators.error import Estimate
from ..indicators.rounding import Rounding, precision
from .distances import from_many, from_two, objection
from .joining import Joined, join, join_assumed
from .overlay import Overlay
from .parts import Map
from .refinement import Refinement, from_finest

# An error above this share of the field is extrapolated only at most of the formal order. Two
# meshes confirm no order, and are allowed half of it.
_LARGE, _MOST_OF_FORMAL = 0.4, 0.75
_WIDEST = 5.0  # a margin of a larger factor says nothing


@dataclass(frozen=True)
class Extrapolation:
    """What a study of ``k`` meshes says of the finest, which has ``m`` cells.

    Attributes
    ----------
    formal : float
        The scheme's order in the `norm`.
    spread, volume : float
        The finest solution's norm, in L² without its mean; and the area or volume that it covers.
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
    volume: float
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
    def rms(self) -> float | None:
        """The error's root mean square."""
        return None if self.error is None else self.error / sqrt(self.volume)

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
    changes, last = np.diagonal(distances, 1), np.where(known, overlay.squares[-2, -1], np.nan)
    refinement, spread, volume = Refinement.of(fields), overlay.spread, float(overlay.sizes.sum())
    result = Extrapolation(
        norm, refinement, formal, spread, volume, changes, np.sqrt(last), 0 * last, [None] * k
    )
    if not known.any():
        return replace(result, reason="it has no values that all meshes share")
    if changes[-1] <= (rounding := _rounding(overlay)):
        reason = "the two finest meshes agree to rounding"
        return replace(result, error=float(changes[-1]), high=rounding, reason=reason)

    where, falls = Map(overlay), -np.diff(np.log([*totals, _total(one_mesh)]))
    acting = where.steps * refinement.dimension / refinement.directions
    refinement = refinement.acting(acting)
    spread = spread if spread > rounding else overlay.size
    result = replace(result, refinement=refinement, spread=spread)
    result.remarks.extend(refinement.remarks())
    steps, first = refinement.steps(acting, falls), 0
    if min(steps.min(), refinement.counted.min()) <= 0:
        return replace(result, reason="not every mesh is finer than the last where it matters")
    if k == 2:
        steps, observed = refinement.counted if refinement.in_size else falls / formal, formal
        found = from_two(changes[0], steps[0], formal, where.coarse_share)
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
    parts, fall = partial(where.parts, one_mesh.error, refinement), float(falls[-1])
    if k == 2:
        joined = join_assumed(found, parts, fall)
        if 0 < fall < _MOST_OF_FORMAL * log(found.gain):
            result.remarks.append(
                f"the cells' own error falls only at order {fall / steps[0]:.1f}, "
                "so the order given may be too high"
            )
    else:
        expected = formal * steps[-1] if refinement.in_size else None
        smoothness = falls.sum() / steps.sum() / (degree + 1) if norm == "l2" else 1
        joined = join(found, parts, fall, expected, smoothness)
        result = replace(result, order=observed * joined.fit.order / found.order)
    return _with_error(result, joined, steps[first:], observed)


def _with_error(
    result: Extrapolation, joined: Joined, steps: Array, observed: float
) -> Extrapolation:
    """Return a result with the error and its map, unless they are too doubtful."""
    error, parts = joined.error, joined.parts
    confirmed = not result.assumed and observed >= _MOST_OF_FORMAL * result.formal
    if error > _LARGE * result.spread / (1 + result.assumed) and not confirmed:
        return replace(result, reason="the changes are not much smaller than the field")
    if joined.doubt > _WIDEST and not result.assumed:
        return replace(result, reason="the changes shrink too little to be extrapolated")
    if (unseen := sqrt(np.nansum(parts.unrefined))) > error / 2:
        result.remarks.append(
            f"{(unseen / error) ** 2:.0%} of the squared error lies where no mesh was refined, "
            "in place or direction, and is estimated from the finest mesh alone"
        )
    scale = (joined.seen / parts.seen) ** 2 if parts.seen else 0
    errors = np.hypot(joined.seen * np.exp(joined.fit.order * from_finest(steps)), unseen).tolist()
    return replace(
        result,
        local=np.sqrt(scale * parts.local + parts.unrefined),
        carried=np.sqrt(scale * parts.carried),
        error=error,
        low=joined.low,
        high=joined.high,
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
