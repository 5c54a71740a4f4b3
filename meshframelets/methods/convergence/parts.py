"""Where the finest mesh's error lies: what its cells make themselves, and what is carried to them."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...core.transform import checked_bank
from ...mesh.fields import Field
from ..indicators.levels import Levels
from ..scales.frame import Frame
from ..scales.mesh_scope import MeshScales
from .overlay import Overlay
from .refinement import Refinement

# Cells count as refined if their width falls by this share of the usual step, in logarithms.
_REFINED = 0.25
# Refinement changes a solution by about its error, so one mesh cannot be right to see more than this
# many times that. Beside a crack, or between materials, it does see more.
_MOST_LOCAL = 2.0
# This share of the local error's square is in the cells' means, and so in the coarse levels too.
_OVERLAP = 0.5
# A smooth field's error has up to this many times the concentration of an even one. What is beyond,
# times the scatter of the cells' refinement, gives a `Parts.chance` of ½ at this value.
_UNEVEN, _CHANCE = 2.0, 1e-3


class Parts(NamedTuple):
    """Squared errors ``(m,)`` of the finest mesh; `unrefined` is local, where no mesh was refined.

    `chance`, from 0 to 1, is how far the error's size on each mesh is the mesher's whim: so it is
    where a few cells make the error, and their sizes vary at random.
    """

    local: Array
    carried: Array
    unrefined: Array
    chance: float

    @property
    def seen(self) -> float:
        """The error that refinement has changed."""
        return float(np.sqrt(np.nansum(self.local + self.carried)))


class Map:
    """The refinement and the last change of a study, smoothed over the finest mesh's cells.

    Attributes
    ----------
    steps : (k - 1,) array
        The logarithms of the refinement ratios where the solution changes.
    coarse_share : float
        The share of the last change's square that lies in its framelet low pass.
    """

    def __init__(self, overlay: Overlay) -> None:
        elements, self._known = overlay.fields[-1].elements, overlay.sizes > 0
        self._levels, self._overlay = Levels.of(elements, ~self._known, None), overlay
        changes = [self._around(x) for x in np.diagonal(overlay.squares, 1).T]
        self._ratios = np.array([self._around(x) for x in -np.diff(overlay.widths, axis=0)])
        self.steps = np.array(
            [w @ r / (w.sum() or 1) for w, r in zip(changes, self._ratios, strict=True)]
        )
        self._change = changes[-1]
        # The finest level of the cells' means; a cell of degree p spans log₂ p further levels.
        frame = Frame(checked_bank(None), 1 + round(np.log2(elements.degree)))
        # Weighted as in the norm, or the small cells of a graded mesh would spill into the large.
        sizes = np.where(
            self._known, np.exp(self._around(np.log(elements.sizes.clip(1e-300)))), np.nan
        )
        means = Field("change", overlay.change * np.sqrt(sizes)[:, None], 0, elements, True)
        low = MeshScales(means, frame).band(None)
        self._low = np.nan_to_num(np.einsum("nc,nc->n", low, low) * overlay.sizes / sizes)
        self.coarse_share = float(min(self._low.sum() / (overlay.squares[-2, -1].sum() or 1), 1))

    def parts(self, one_mesh: Array, refinement: Refinement, gain: float) -> Parts:
        """Return the parts, given the one-mesh estimate ``(m,)`` and the last fall of the error.

        The low pass of the last change is parallel between meshes, so Richardson's formula holds
        for it. A higher degree refines every cell.
        """
        local = np.where(self._known, np.nan_to_num(one_mesh, posinf=0), 0) ** 2
        refined = _refined(self._ratios[-1], self.steps[-1:]) | (not refinement.in_size)
        ever = _refined(self._ratios.sum(axis=0), self.steps) | refined
        most = (_MOST_LOCAL / (gain - 1)) ** 2 * self._change
        claimed, local = local, np.where(refined, self._held(local, most), local)
        # What the changes do not bear out is no error, unless it lies along a direction that was kept.
        kept = (claimed - local) * (refinement.directions < refinement.dimension)
        carried = self._low / (gain - 1) ** 2
        carried -= self._held(carried, _OVERLAP * self._around(local))
        squares = np.where(
            self._known, [local * ever, carried.clip(0), local * ~ever + kept], np.nan
        )
        return Parts(squares[0], squares[1], squares[2], self._chance(claimed, local))

    def _chance(self, claimed: Array, local: Array) -> float:
        """Return `Parts.chance`. It is 0 for cell fields, and where the changes belie one mesh."""
        if not self._overlay.fields[-1].degree or local.sum() <= claimed.sum() / _MOST_LOCAL**2:
            return 0.0
        scatter = np.sqrt(
            (-np.diff(self._overlay.widths, axis=0) - self._ratios) ** 2 @ local
        ).mean()
        few = max(concentration(local) - _UNEVEN / np.sqrt(len(local)), 0)
        odds = (scatter * few / _CHANCE) ** 2 / local.sum()
        return float(odds / (1 + odds))

    def _around(self, values: Array) -> Array:
        scale = np.abs(values).max() or 1.0  # the filter works in single precision
        return scale * self._levels.around(values / scale, 1).astype(float)

    def _held(self, squares: Array, most: Array) -> Array:
        """Return squares ``(m,)``, scaled down where their neighbourhood's mean is above `most`."""
        around = self._around(squares)
        over = around > most
        return squares * np.divide(
            most.clip(0), around, out=np.ones(len(most)), where=over & (around > 0)
        )


def concentration(squares: Array) -> float:
    """Return ``1/√n`` for squares ``(m,)`` that ``n`` cells share equally."""
    return float(np.linalg.norm(np.nan_to_num(squares) / (np.nansum(squares) or 1)))


def _refined(ratios: Array, steps: Array) -> Array:
    return ratios > _REFINED * np.sum(steps)
