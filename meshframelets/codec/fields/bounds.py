"""What a tolerance means for one array: the bounds in its units, and the errors to set beside them."""

from collections.abc import Sequence
from typing import TypedDict

import numpy as np

from ...arrays import Array, columns, extremes
from ...errors import note
from .bounded import Allowance
from .spacing import Spacing
from .tolerances import Tolerance, spans

# The margin lets a bound hold however a user's check rounds, in single precision too.
_MARGIN = 1 - 2.0**-20
# A component is lost when its range is below this many bounds, and so many times below another's.
_LOST = 10


class ErrorAndBound(TypedDict):
    """A largest error, and the bound that it keeps."""

    error: float
    bound: float


class FieldErrors(ErrorAndBound, total=False):
    """A field's absolute error and bound, and those of the other kinds that were asked for."""

    components: list[ErrorAndBound]
    pointwise: ErrorAndBound
    gradient: ErrorAndBound


class Bounds:
    """The bounds of an array's ``c`` components.

    Attributes
    ----------
    values : (n, c) array
        The array, with NaN for its fill values.
    absolute, steepest : (c,) arrays
        The bound on every error, which may be infinite, and the gradient that a tolerance is a
        share of.
    """

    def __init__(
        self, values: Array, fills: Array | None, tolerance: Tolerance, spacing: Spacing | None
    ) -> None:
        values = values if fills is None else np.where(fills, values.dtype.type(np.nan), values)
        self.values = values = columns(np.ascontiguousarray(values))
        if tolerance.gradient is not None and not (spacing and len(spacing.pairs[0])):
            note("an array whose values have no neighbours has no gradient to bound")
            tolerance = tolerance._replace(gradient=None)
        self.tolerance, count = tolerance, values.shape[1]
        self.spacing = None if tolerance.gradient is None else spacing
        with np.errstate(invalid="ignore", over="ignore"):
            self.absolute = np.full(count, tolerance.bounds(spans(values, tolerance.per_component)))
            self.steepest = np.zeros(count)
            if self.spacing:
                found = self.spacing.steepest(values)
                self.steepest[:] = (found if tolerance.per_component else found.max(1)).min(0)

    @property
    def loose(self) -> bool:
        """Whether any bound leaves room for an error."""
        return self.tolerance.lossy and bool(self.absolute.any())

    def of_part(self, k: int, sizes: Array) -> tuple[Allowance, Array | float]:
        """Return the allowance of real column `k`, and the error allowed to values of these `sizes`."""
        parts, asked = 1 + (self.values.dtype.kind == "c"), self.tolerance
        scale, k = _MARGIN / parts**0.5, k // parts
        absolute = float(self.absolute[k]) * scale
        allowance = Allowance(absolute)
        allowed: Array | float = absolute
        if self.spacing and asked.gradient is not None:
            slope = min(asked.gradient * float(self.steepest[k]) * scale / 2, 1e300)
            allowed = np.minimum(allowed, slope * self.spacing.shortest)
            # Moved points are a little nearer or farther apart; the rare larger change makes an outlier.
            allowance = allowance._replace(slope=slope * self.spacing.slack)
        if asked.pointwise is not None:
            own = asked.pointwise * _MARGIN * np.abs(sizes, dtype=float)
            if ((own < allowed) & (sizes != 0)).any():  # or else the others imply it
                allowance = allowance._replace(pointwise=asked.pointwise * _MARGIN)
            allowed = np.minimum(allowed, own)
        return allowance, allowed

    def report(self, decoded: Array | None) -> FieldErrors:
        """Return each kind of largest error beside its bound. None stands for the exact values."""
        asked, residuals = self.tolerance, np.zeros_like(self.values[:1])
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            if decoded is not None:
                wide = np.result_type(decoded, float)
                residuals = np.subtract(columns(decoded), self.values, dtype=wide)
            errors = np.abs(residuals)
            limits = [self._largest(k) for k in range(len(self.absolute))]
            found = FieldErrors(**_pair(errors, max(limits)))
            if asked.per_component and len(limits) > 1:
                found["components"] = list(map(_pair, errors.T, limits))
            if asked.pointwise is not None:
                sizes = np.abs(self.values.astype(residuals.dtype))
                found["pointwise"] = _pair(errors / sizes, asked.pointwise)
            if self.spacing and asked.gradient is not None:
                rises = np.zeros(1) if decoded is None else self.spacing.steepest(residuals)
                found["gradient"] = _pair(rises / self.steepest, asked.gradient)
        return found

    def _largest(self, k: int) -> float:
        """Return a component's absolute bound or, if it has none, the most that the others allow."""
        asked, found = self.tolerance, [float(self.absolute[k])]
        if found[0] < np.inf:
            return found[0]
        if asked.pointwise is not None:
            found.append(asked.pointwise * extremes(np.abs(self.values[:, k]))[1])
        if self.spacing and asked.gradient is not None:
            found.append(asked.gradient * self.steepest[k] * self.spacing.shortest.max() / 2)
        return min(found) if min(found) < np.inf else 0.0

    def note_lost(self, name: str, labels: Sequence[str]) -> None:
        """Tell of the components that the bound of the whole field wipes out."""
        asked = self.tolerance
        if not asked.relative or asked.per_component or asked.pointwise or len(self.absolute) < 2:
            return
        own = spans(self.values, apart=True)
        lost = (own > 0) & (own < _LOST * self.absolute) & (own < own.max() / _LOST)
        for k in np.flatnonzero(lost).tolist()[:1]:
            note(
                f"component {labels[k] if k < len(labels) else k} of {name!r} varies so little that "
                "it sinks into the field's bound; `per_component=True` bounds each by its own range"
            )


def _pair(errors: Array, bound: float) -> ErrorAndBound:
    return {"error": float(np.fmax.reduce(errors, axis=None, initial=0)), "bound": float(bound)}
