"""The error and the order of some solutions, from the distances between them.

Richardson's formula takes the errors of all meshes to be parallel. On meshes that were made one by
one, much of the error is not, so a correlation ``ρ`` joins the size ``C`` and the order ``p``::

    eᵢ = C hᵢᵖ,    ‖uᵢ − uⱼ‖² = eᵢ² + eⱼ² − 2 ρ eᵢ eⱼ

Three meshes give three distances, and more are fitted by least squares on their logarithms.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from .refinement import from_finest

_ORDERS = 0.02, 30.0  # where the search ends
_GRID = 96  # orders and correlations, of which the best pair is then improved
# Outside the asymptotic range: the least order and gain that can be extrapolated; the most by which
# an order may exceed the scheme's; and the worst misfit.
_LEAST_ORDER, _LEAST_GAIN, _MOST_EXCESS, _MOST_MISFIT = 0.25, 1.1, 1.35, 0.1
_SPAN = log(2)  # meshes that are refined by less in all tell little of the order
_SPOILS = 1.25  # the coarsest of many meshes is left out if it moves the error by this factor


class Fit(NamedTuple):
    """The finest mesh's `error`, and the `gain` by which that is less than the one before.

    `misfit` is the root mean square over the distances' logarithms.
    """

    error: float
    order: float
    gain: float
    correlation: float
    misfit: float

    def at(self, gain: float) -> "Fit":
        """Return it with another gain, and the same last distance and correlation."""
        old, new = ((x - 1) ** 2 + 2 * x * (1 - self.correlation) for x in (self.gain, gain))
        order = self.order * log(gain) / log(self.gain)
        return self._replace(error=self.error * sqrt(old / new), order=order, gain=gain)

    @property
    def sensitivity(self) -> float:
        """``−∂ log error / ∂ log gain``, at a fixed last distance."""
        gain, parallel = self.gain, self.correlation * self.gain
        return (gain**2 - parallel) / ((gain - 1) ** 2 + 2 * (gain - parallel))


def from_two(distance: float, step: float, order: float, parallel: float) -> Fit:
    """Extrapolate one distance, of whose square a share is `parallel` and the rest unrelated."""
    gain = exp(order * step)
    share = parallel / (gain - 1) ** 2 + (1 - parallel) / (gain**2 + 1)
    correlation = (gain**2 + 1 - 1 / share) / (2 * gain)
    return Fit(float(distance) * sqrt(share), order, gain, correlation, 0.0)


def from_many(distances: Array, steps: Array, fading: bool) -> tuple[Fit, int]:
    """Return the `fit` to as many meshes as agree with the finest few, and the first of those."""
    fits = [fit(distances[i:, i:], steps[i:], fading) for i in range(len(steps) - 1)]
    good = [i for i, found in enumerate(fits) if found.misfit < _MOST_MISFIT / 2] or [len(fits) - 1]
    few = max((i for i in good if steps[i:].sum() > _SPAN), default=good[0])
    first = next(i for i in good if abs(log(fits[i].error / fits[few].error)) < log(_SPOILS))
    return fits[first], first


def objection(found: Fit, fastest: float) -> str:
    """Return why a fit is not to be trusted, if it is not; a scheme has at most the `fastest` order."""
    if found.order < _LEAST_ORDER:
        return "the changes from mesh to mesh do not shrink"
    if found.misfit > _MOST_MISFIT:
        return "the changes from mesh to mesh follow no power of the cell size"
    if found.gain < _LEAST_GAIN:
        return "the two finest meshes are too much alike"
    if found.order > _MOST_EXCESS * fastest:
        return "the changes shrink faster than the scheme explains, as if a mesh were too coarse"
    return ""


def fit(distances: Array, steps: Array, fading: bool) -> Fit:
    """Fit the distances ``(k, k)``, given above the diagonal, of ``k ≥ 3`` solutions.

    Parameters
    ----------
    steps : (k - 1,) array
        The logarithms of the refinement ratios, from coarse to fine.
    fading : bool
        Whether the correlation is multiplied with each step, as that of an error in the gradient
        is: by Galerkin orthogonality, nested meshes have ``ρ = eⱼ/eᵢ``.
    """
    from scipy.optimize import least_squares

    i, j = np.triu_indices(len(distances), 1)
    logs, t = np.log(distances[i, j]), from_finest(steps)
    powers = (t[i] - t[j]) / steps.mean() if fading else 1

    def log_errors(order: Array, correlation: Array) -> Array:
        """Return the finest mesh's error as each of the distances gives it."""
        e, f = np.exp(order * t[i]), np.exp(order * t[j])
        return logs - np.log((e - f) ** 2 + 2 * (1 - correlation**powers) * e * f) / 2

    def misfits(x: Array) -> Array:
        return (each := log_errors(*x)) - each.mean()

    # Nearly parallel errors are most sensitive to the correlation.
    orders, correlations = np.geomspace(*_ORDERS, _GRID), 1 - np.linspace(0, 1, _GRID) ** 2
    scores = log_errors(orders[:, None, None], correlations[:, None]).var(axis=2)
    a, b = np.unravel_index(scores.argmin(), scores.shape)
    bounds = np.transpose([(orders[0], orders[-1]), (0, 1)])
    x = least_squares(misfits, (orders[a], correlations[b]), bounds=bounds, gtol=1e-12).x
    (order, correlation), found = x.tolist(), log_errors(*x)
    return Fit(exp(found.mean()), order, exp(order * steps[-1]), correlation, float(found.std()))
