"""The levels of a polynomial degree, and what each keeps of the spectrum."""

from functools import lru_cache

import numpy as np

from ..arrays import Array, frozen
from .basis import eigenvalues, mode_degrees
from .cell import Cell
from .filters import FilterBank


def top_level(cell: Cell, degree: int) -> int:
    """Return the least ``J`` with ``λ ≤ 2^(J−2)``, where ``α̂ = 1`` on the whole spectrum."""
    square = sum(degree * (degree + d) for d in cell.factors)
    return ((square - 1).bit_length() + 1) // 2 + 2 if degree else 1


def bandwidth(cell: Cell, level: int) -> int:
    """Return ``Λ``, the largest degree that has a mode with ``λ < 2^(level−1)``."""
    top = 2 ** max(level - 1, 0)
    return next(p for p in range(top, -1, -1) if p * (p + min(cell.factors)) < top * top)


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

    def __init__(self, cell: Cell, degree: int, filters: FilterBank, coarsest: int = 0) -> None:
        self.cell, self.degree, self.coarsest = cell, degree, coarsest
        self.top = max(top_level(cell, degree), coarsest)
        lam = eigenvalues(cell, degree)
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
        present = mode_degrees(self.cell, self.degree)[np.abs(self.low[level]) > 1e-14]
        return max(min(bandwidth(self.cell, level), self.degree), int(present[-1]))

    def gain(self, level: int | None) -> Array:
        """Return each mode's share ``(modes,)`` in a detail level, or in the approximation."""
        if level is None:
            return np.abs(self.low[self.coarsest]) ** 2
        if level not in self.high:
            return np.zeros(len(self.low[self.top]))
        return (np.abs(self.high[level]) ** 2).sum(axis=0)


bands = lru_cache(maxsize=64)(Bands)
