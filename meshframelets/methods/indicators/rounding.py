"""What the last digits of a field's values, and of the coordinates, do to an estimate."""

import numpy as np

from ...arrays import Array, columns
from ...errors import note
from ...mesh.fields import Field

# The estimate makes up to this much of one unit in the last place.
_GAIN = 4.0
# Solvers stop some hundred units short of the last place of a double.
_SOLVER_PRECISION = 1e-13
# Fitting a high degree to equispaced nodes loses five of the sixteen digits.
_FIT_PRECISION = 1e-11
_FEWEST_DIGITS = 5  # no solver prints fewer, so numbers that have fewer are exact


def printed_digits(values: Array) -> int | None:
    """Return the significant digits to which numbers were printed, if they were."""
    sample = np.abs(values[:: len(values) // 1000 + 1])
    sample = np.unique(sample[(sample > 1e-30) & (sample < 1e30)])
    if len(sample) < 10:  # a few levels are round by design
        return None
    mantissas = sample / 10 ** np.floor(np.log10(sample, dtype=float))
    single = (sample.astype(np.float32) == sample).all()
    slack = mantissas * (2.0**-23 if single else 1e-15)
    for digits in range(_FEWEST_DIGITS - 1, 7 if single else 13):
        if (np.abs(mantissas - mantissas.round(digits - 1)) <= slack).all():
            return digits if digits >= _FEWEST_DIGITS else None
    return None


class Rounding:
    """The rounding of one field.

    Attributes
    ----------
    floor : float
        The error that the floating-point types of the values and the coordinates can cause.
    """

    def __init__(self, field: Field) -> None:
        values, points = columns(field.values), field.elements.grid.points
        values = values[np.isfinite(values).all(axis=1)]
        self._name, self.floor = field.name, 0.0
        if not len(values):
            return
        size, spread = float(np.abs(values).max()), float(np.abs(values - values[0]).max())
        slope = spread / (max(float(np.ptp(column)) for column in points.T) or 1.0)
        reach = float(np.abs(points).max())
        own, placed = (float(np.finfo(np.result_type(a, np.float32)).eps) for a in (values, points))
        own = max(own, _SOLVER_PRECISION)
        self.floor = _GAIN * max(own * size, placed * slope * reach, _FIT_PRECISION * spread)
        self._sources = [
            ("the coordinates", printed_digits(points), reach, slope),
            ("its values", printed_digits(values.real), size, 1.0),
        ]

    def tell(self, mean_square: float) -> None:
        """Say in a note if printed digits could cause half of an error with this mean square."""
        for what, digits, size, gain in self._sources:
            unit = 10.0 ** (np.floor(np.log10(size)) + 1 - digits) if digits else 0.0
            if (gain * unit) ** 2 / 12 > mean_square / 4:
                nearer = ", or move the model nearer the origin" * (what == "the coordinates")
                note(
                    f"much of the estimate for {self._name!r} may be rounding: {what} have only "
                    f"{digits} digits, to {unit:g}; write more{nearer}"
                )
