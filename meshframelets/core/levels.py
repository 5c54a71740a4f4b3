"""The levels of a polynomial degree, and what each keeps of the spectrum."""

from functools import lru_cache

import numpy as np

from ..arrays import Array, frozen
from .basis import eigenvalues, mode_degrees
from .filters import FilterBank


def top_level(degree: int) -> int:
    """Return the least ``J`` with ``λ ≤ 2^(J−2)``, where ``α̂ = 1`` on the whole spectrum."""
    return degree.bit_length() + 2 if degree else 1


def bandwidth(level: int) -> int:
    """Return ``Λ``, the largest degree with ``λ ≤ 2^(level−1)``."""
    return 2 ** (level - 1) - 1 if level else 0


class Bands:
    """The factors that take a spectrum to the spectrum of each channel.

    Attributes
    ----------
    top : int
        The level ``J`` at which the transform starts.
    low : dict of (modes,) arrays
        ``α̂(λ/2ʲ)`` for ``j = coarsest … J``.
    high : dict of (r, modes) arrays
        ``β̂ⁿ(λ/2ʲ)`` for ``j = coarsest … J − 1``, without level 0 where that vanishes.
    """

    def __init__(self, degree: int, filters: FilterBank, coarsest: int = 0) -> None:
        self.degree, self.coarsest = degree, coarsest
        self.top = max(top_level(degree), coarsest)
        lam = eigenvalues(degree)
        self.low = {self.top: np.ones(len(lam))}
        high = {}
        for j in range(self.top, coarsest, -1):
            channels = frozen(filters.masks(lam / 2**j) * self.low[j])
            self.low[j - 1] = channels[0]
            if j > 1 or np.abs(channels[1:]).max() > 1e-14:
                high[j - 1] = channels[1:]
        self.high = dict(sorted(high.items()))

    def degree_at(self, level: int) -> int:
        """Return the highest degree that occurs at a level; masks without ``Λ``'s cut raise it."""
        present = mode_degrees(self.degree)[np.abs(self.low[level]) > 1e-14]
        return max(min(bandwidth(level), self.degree), int(present[-1]))

    def gain(self, level: int | None) -> Array:
        """Return each mode's share ``(modes,)`` in a detail level, or in the approximation."""
        if level is None:
            return np.abs(self.low[self.coarsest]) ** 2
        if level not in self.high:
            return np.zeros(len(self.low[self.top]))
        return (np.abs(self.high[level]) ** 2).sum(axis=0)


bands = lru_cache(maxsize=64)(Bands)
