"""Which cells to refine, by Dörfler's marking or a tolerance, and whether in size or in degree."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...errors import note
from ...mesh.box import Box
from ...mesh.elements import Elements
from ...mesh.fields import Field
from .error import Estimate
from .fronts import Fronts

KEEP, RAISE, SPLIT = 0, 1, 2
# Where one more degree gains less than a factor e, halving the cell gains more.
_MIN_DECAY_TO_RAISE = 1.0


@dataclass(frozen=True)
class Marking:
    """The rule by which cells are marked; see `smoothness`."""

    tolerance: float | None = None
    fraction: float = 0.5
    box: Box | None = None
    split_only: bool = False

    def inside(self, elements: Elements) -> Array:
        """Return which ``(m,)`` cells have their centres in the box."""
        if self.box is None:
            return np.ones(len(elements), bool)
        whole = elements.whole
        inside = self.box.holds(whole.centres(np.arange(len(whole))))
        if not inside.any():
            note("no cell has its centre in the box, so none is marked")
        return elements.from_whole(inside)

    def actions(
        self, field: Field, estimate: Estimate, eligible: Array, fronts: Fronts, singular: Array
    ) -> Array:
        """Return `KEEP`, `RAISE` or `SPLIT` for each cell, given which ``(m,)`` may be marked.

        A cell is marked if its error is above the tolerance, or without one by `dorfler_threshold`.
        It is then split if it is `singular` or troubled, or its decay is below 1, which is the
        criterion of Mavriplis (1994). Otherwise its degree is raised, if it has one to raise.
        """
        elements, error = field.elements, np.where(eligible, estimate.error, 0)
        if self.tolerance is None:
            marked = eligible & (error >= dorfler_threshold(error, self.fraction))
        else:
            marked = error > self.tolerance
        if self.split_only or field.means:
            return marked * np.uint8(SPLIT)
        rough = singular | fronts.troubled | (fronts.decay < _MIN_DECAY_TO_RAISE)
        if elements.polytopes:
            rough[elements.polytopes.cells] = True
        if fronts.troubled.any():  # up to degree 2, the flag may fall on the next cell
            corners, flags = elements.whole.corners, fronts.troubled[elements.first_halves]
            rough |= elements.from_whole(corners @ (corners.T @ flags)) & (estimate.degrees <= 2)
        return marked * np.where(rough, np.uint8(SPLIT), np.uint8(RAISE))


def dorfler_threshold(error: Array, fraction: float) -> float:
    """Return the least error that Dörfler's marking, or bulk marking, takes.

    It marks a smallest set ``M`` of cells with ``Σ_M η² ≥ θ Σ η²``: those of the largest errors ``η``.
    Cells that tie with the last of them are marked too.

    Parameters
    ----------
    error : (m,) array
        ``η`` in each cell.
    fraction : float
        ``θ``, a share of the squared error.

    References
    ----------
    Dörfler (1996).
    """
    total = error @ error
    # Together, the cells below this hold too little to be needed, and sorting is slow.
    worst = np.sort(error[error**2 >= (1 - fraction) * total / len(error) * (1 - 1e-9)])[::-1]
    last = min(np.searchsorted(np.cumsum(worst**2), fraction * total), len(worst) - 1)
    return float(worst[last]) * (1 - 1e-9)  # cells that differ by rounding fare alike
