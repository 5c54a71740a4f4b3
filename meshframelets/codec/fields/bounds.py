"""What a tolerance means for one array: the bounds in its units, and the errors to set beside them."""

from collections.abc import Sequence
from sys import float_info
from typing import TypedDict

import numpy as np

from ...arrays import Array, columns, extremes
from ...errors import note
from ..wire import shortest
from .bounded import Allowance
from .measure import Weights
from .spacing import Spacing
from .tolerances import Tolerance

# The margin lets a bound hold however a user's check rounds, in single precision too.
MARGIN = 1 - 2.0**-20
# A component is lost when its range is below this many bounds, and so many times below another's.
_LOST = 10
# A component about 0 and below this share of the field's size is only rounding. In four of OpenFOAM's
# 2-D tutorials, U_z reaches 10⁻¹⁸ to 10⁻¹⁵ of it. Single precision often stores what doubles computed.
ROUNDING = 2.0**-43
# From here up, values are taken for markers of missing data, and kept as they are.
MARKER = 1e30


class ErrorAndBound(TypedDict):
    """A largest error, and the bound that it keeps."""

    error: float
    bound: float


class FieldErrors(ErrorAndBound, total=False):
    """A field's absolute error and bound, and those of the other kinds that were asked for.

    The `drift` is the largest change in a component's integral, over the integral of its magnitude.
    It is None on a mesh that cannot be integrated over, and field data has none.
    """

    components: list[ErrorAndBound]
    pointwise: ErrorAndBound
    gradient: ErrorAndBound
    drift: float | None


def real_columns(values: Array) -> Array:
    """Return ``(n, parts)`` real columns; a complex one gives two."""
    return columns(np.ascontiguousarray(values)).view(values.real.dtype)


class Bounds:
    """The bounds of an array's ``c`` components. A *part* is one of its `real_columns`.

    Attributes
    ----------
    values : (n, c) array
        The array, with NaN for its fill values.
    parts : (n, parts) array
        The same, as real numbers.
    ends : list of (float, float)
        Each part's least and largest finite value.
    finite : list of bool
        Which parts have only finite values.
    rounding : list of bool
        Which components are only rounding. They never have a range or a gradient of their own.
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
        self._measure = spacing and spacing.measure
        self.spacing = None if tolerance.gradient is None else spacing
        self.parts, self._width = real_columns(values), 1 + (values.dtype.kind == "c")
        self._scale = MARGIN / self._width**0.5
        self.ends, self.finite, whole = _ends(self.parts, self._width)
        self._spans = self._by_component(
            [min(high - low, float_info.max) for low, high in self.ends]
        )
        sizes = self._by_component([max(-low, high) for low, high in self.ends])
        floor = ROUNDING * max((size for size in sizes if size < MARKER), default=0.0)
        # A small quantity of one sign, such as a trace species, is data.
        signed = self._by_component([float(low > 0 or high < 0) for low, high in self.ends])
        self.rounding = [
            0 < size <= floor * self._scale and not one
            for size, one in zip(sizes, signed, strict=True)
        ]
        self.absolute = tolerance.bounds(
            self._spans if tolerance.per_component else [whole] * count
        )
        if tolerance.per_component and tolerance.relative and any(self.rounding):
            self.absolute[self.rounding] = floor
        self.steepest = np.zeros(count)
        if self.spacing:
            with np.errstate(invalid="ignore", over="ignore"):
                found = self.spacing.steepest(values)
            own = tolerance.per_component & ~np.array(self.rounding)
            self.steepest = np.where(own, found.min(0), found.max(1).min())

    def _by_component(self, numbers: list[float]) -> list[float]:
        return numbers if self._width == 1 else list(map(max, numbers[::2], numbers[1::2]))

    @property
    def loose(self) -> bool:
        """Whether any bound leaves room for an error."""
        return self.tolerance.lossy and any(self.absolute.tolist())

    @property
    def weights(self) -> Weights | None:
        """The weights of the values in an integral, if they have any."""
        found = self._measure and self._measure.weights
        return found if isinstance(found, Weights) else None

    def of_part(self, k: int, sizes: Array) -> tuple[Allowance, Array | float]:
        """Return the allowance of part `k`, and the error allowed to values of these `sizes`."""
        asked, scale, k = self.tolerance, self._scale, k // self._width
        absolute = float(self.absolute[k]) * scale
        allowance = Allowance(absolute)
        allowed: Array | float = absolute
        if self.spacing and asked.gradient is not None:
            slope = min(asked.gradient * float(self.steepest[k]) * scale / 2, 1e300)
            allowed = np.minimum(allowed, slope * self.spacing.shortest)
            # Moved points are a little nearer or farther apart; the rare larger change makes an outlier.
            allowance = allowance._replace(slope=slope * self.spacing.slack)
        if asked.pointwise is not None:
            own = asked.pointwise * MARGIN * np.abs(sizes, dtype=float)
            if ((own < allowed) & (sizes != 0)).any():  # or else the others imply it
                allowance = allowance._replace(pointwise=asked.pointwise * MARGIN)
            allowed = np.minimum(allowed, own)
        return allowance, allowed

    def constant(self, k: int, allowed: Array | float) -> float | None:
        """Return a number that can stand for all finite values of part `k`, if their range is allowed.

        It is 0 where the range holds 0, and otherwise lies near the middle, with few digits.
        """
        low, high = self.ends[k]
        if low <= 0 <= high:
            value, reach = 0.0, max(-low, high)
        else:
            reach = high - low
            value = float(self.parts.dtype.type(shortest(low + reach / 4, high - reach / 4)))
        if not isinstance(allowed, np.ndarray):
            return value if reach <= allowed else None
        if reach > np.fmax.reduce(allowed):
            return None
        column = self.parts[:, k]
        beyond = np.abs(np.subtract(column, value, dtype=float)) > allowed
        return None if (beyond & np.isfinite(column)).any() else value

    def sound(self, k: int, decoded: Array, allowed: Array | float) -> Array:
        """Return which values of part `k` are finite, within bound and range, and 0 if they were."""
        column, (low, high) = self.parts[:, k], self.ends[k]
        close = np.abs(np.subtract(decoded, column, dtype=float)) <= allowed
        inside = (low <= decoded) & (decoded <= high) & ((column != 0) | (decoded == 0))
        return np.asarray(close & inside & np.isfinite(column))

    def report(self, decoded: Array | None) -> FieldErrors:
        """Return each kind of largest error beside its bound. None stands for the exact values."""
        asked = self.tolerance
        wide = complex if self._width == 2 else float
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            if decoded is None:
                residuals = np.zeros((1, self.values.shape[1]), wide)
            else:
                residuals = np.subtract(columns(decoded), self.values, dtype=wide)
            errors = np.abs(residuals)
            limits = [self._largest(k) for k in range(len(self.absolute))]
            found = FieldErrors(**_pair(errors, max(limits)))
            if asked.per_component and len(limits) > 1:
                found["components"] = list(map(_pair, errors.T, limits))
            if asked.pointwise is not None:
                sizes = np.abs(self.values.astype(wide, copy=False))
                found["pointwise"] = _pair(errors / sizes, asked.pointwise)
            if self.spacing and asked.gradient is not None:
                rises = np.zeros(1) if decoded is None else self.spacing.steepest(residuals)
                found["gradient"] = _pair(rises / self.steepest, asked.gradient)
            if self._measure:
                found["drift"] = self._drift(w, residuals) if (w := self.weights) else None
        return found

    def _drift(self, weights: Weights, residuals: Array) -> float:
        """Return the worst of the components that are more than rounding."""
        worst = 0.0
        for column, own, rounding in zip(self.values.T, residuals.T, self.rounding, strict=True):
            if not rounding and (change := abs(weights.change(column, own))):
                worst = max(worst, change / (weights.magnitude(column) or change))
        return worst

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
        limit = min(_LOST * float(self.absolute[0]), max(self._spans) / _LOST)
        # What lies below the precision of the field's type is most likely its rounding too.
        size = max(max(-low, high) for low, high in self.ends)
        noise = max(4 * float(np.finfo(self.parts.dtype).eps), 2 * ROUNDING) * size
        lost = [k for k, own in enumerate(self._spans) if noise < own < limit]
        for k in lost[:1]:
            note(
                f"component {labels[k] if k < len(labels) else k} of {name!r} varies so little that "
                "it sinks into the field's bound; `per_component=True` bounds each by its own range"
            )


def _ends(parts: Array, width: int) -> tuple[list[tuple[float, float]], list[bool], float]:
    """Return each part's finite `extremes`, whether all its values are finite, and the range of all.

    Of complex values, that is the wider part's.
    """
    # NumPy is several times quicker along contiguous rows.
    rows = np.ascontiguousarray(parts.T)
    lows, highs = rows.min(axis=1).tolist(), rows.max(axis=1).tolist()
    sound = [-np.inf < low <= high < np.inf for low, high in zip(lows, highs, strict=True)]
    for k, row in enumerate(rows):
        if not sound[k]:
            finite = row[np.isfinite(row)]
            lows[k], highs[k] = extremes(finite) if len(finite) else (np.inf, -np.inf)
    whole = max(max(highs[k::width]) - min(lows[k::width]) for k in range(width))
    ends = [(a, b) if a <= b else (0.0, 0.0) for a, b in zip(lows, highs, strict=True)]
    return ends, sound, min(max(whole, 0.0), float_info.max)


def _pair(errors: Array, bound: float) -> ErrorAndBound:
    return {"error": float(np.fmax.reduce(errors, axis=None, initial=0)), "bound": float(bound)}
