"""One error and its margin, from two estimates.

The distances between the solutions give one, and the order. The other is the sum of the error's
local and carried parts. Where they disagree, the margin widens. The numbers here are set on the
tuning studies in benchmarks/.
"""

from collections.abc import Callable
from math import exp, expm1, hypot, log, sqrt
from typing import NamedTuple

import numpy as np

from .distances import Fit
from .parts import Parts, concentration

_LEAST_FALL = 0.1  # in logarithms; a one-mesh estimate that falls by less says nothing
_MOST_FALL = 1.25  # times the formal fall
_TRUST = 0.9  # in a faster fall of the one-mesh estimate, if all the error is local
_VISIBLE = 0.25  # a local part that is this share of the error has its say in the margin
# At a singularity r^λ the carried L² error falls at order 2λ, and the local one at 1 + λ, for λ ≥ ½.
_POLLUTED = 0.72
_SINGULAR = 0.85, 0.95  # of a smooth field's order: the local error shows a singularity, or none
# The margin is a factor. Its logarithm has a floor; what an error of 20% in the last gain would do;
# shares of the two estimates' disagreement and of the error's concentration; a multiple of the
# misfit; and an amount for an order that is only assumed, or that the distances cannot tell.
_FLOOR, _GAIN_DOUBT, _DISAGREEMENT, _LUCK, _MISFIT, _ASSUMED = 0.22, 0.2, 0.3, 0.5, 3.0, 0.15
_UNSEEN = 4.0  # the error that one mesh cannot see is often this many times what it can
_FARTHEST = 3.0  # the parts can miss all of an error, so they count as at least the fit's over this


class Joined(NamedTuple):
    """An `error` between `low` and `high`, with the `fit` and the `parts` that it comes from.

    `doubt` is the margin's factor before other orders widen it, and `seen` the error without its
    part in cells that were never refined.
    """

    error: float
    low: float
    high: float
    doubt: float
    seen: float
    fit: Fit
    parts: Parts


def join(
    found: Fit,
    parts_at: Callable[[float], Parts],
    fall: float,
    formal: float | None,
    smoothness: float,
) -> Joined:
    """Join a fit to three or more meshes with the parts that the error has at some gain.

    Parameters
    ----------
    fall, formal : float
        The logarithms of the last gain, as the one-mesh estimate and the formal order have it.
        Meshes that differ in degree or shape have no formal order, and the fit has used their `fall`.
    smoothness : float
        In L², the one-mesh estimate's order over that of a smooth field; in other norms, 1.
    """
    own = log(found.gain)
    if formal is None:
        return _bounded(found, parts_at, [own], _ASSUMED)
    if fall < _LEAST_FALL:
        return _bounded(found, parts_at, [min(own, formal)], 0)
    fall = min(fall, _MOST_FALL * max(formal, own))
    other, parts = found.at(exp(fall)), parts_at(exp(fall))
    local, best = float(np.nansum(parts.local)) / (parts.seen**2 or 1), own
    visible = min(sqrt(local) / _VISIBLE, 1)
    if fall > own:
        # Three distances often give too low an order. A faster fall counts as far as the error
        # would then be local, or unrelated between the meshes.
        unrelated = (1 - found.correlation) * (found.error / other.error) ** 2
        best += _TRUST * min(max(local, unrelated), 1) * (fall - own)
    # Where chance rules the distances, the one-mesh estimate still knows how the meshes differ.
    slower = float(np.interp(smoothness, _SINGULAR, (1 - _POLLUTED, 0))) * (1 - local)
    best += parts.chance * (fall * (1 - slower) - best)
    others = [own, min(best, formal), best + visible * max(fall - best, 0)]
    return _bounded(found.at(exp(best)), parts_at, others, _ASSUMED * parts.chance)


def join_assumed(found: Fit, parts_at: Callable[[float], Parts], fall: float) -> Joined:
    """Do the same for two meshes, whose order may yet be only that of the one-mesh estimate."""
    own = log(found.gain)
    slowest = min(max(fall, _LEAST_FALL), own) if fall > 0 else own
    return _bounded(found, parts_at, [slowest], _ASSUMED)


def _bounded(
    found: Fit, parts_at: Callable[[float], Parts], falls: list[float], more: float
) -> Joined:
    """Return the geometric mean of the two estimates, with a margin that holds other `falls` too."""
    parts = parts_at(found.gain)
    other = max(parts.seen, found.error / _FARTHEST)
    seen, unseen = sqrt(found.error * other), sqrt(np.nansum(parts.unrefined))
    doubts = _GAIN_DOUBT * found.sensitivity + _DISAGREEMENT * abs(log(found.error / other))
    doubts += _LUCK * concentration(parts.local + parts.carried) + _MISFIT * found.misfit
    error, doubt = hypot(seen, unseen), exp(_FLOOR + doubts + more)
    # At another gain, as if all of the error were parallel, which is the most that it can move.
    others = [seen * (found.gain - 1) / expm1(fall) for fall in falls]
    low = min(error / doubt, hypot(min(others), unseen) / exp(_FLOOR))
    high = max(error * doubt, hypot(max(seen * doubt, max(others) * exp(_FLOOR)), _UNSEEN * unseen))
    return Joined(error, low, high, doubt, seen, found, parts)
