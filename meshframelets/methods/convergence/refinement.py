"""How much finer each mesh of a study is than the last."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import factorial

import numpy as np

from ...arrays import Array
from ...mesh.elements import Elements
from ...mesh.fields import Field

# Where the solution changes, cells may shrink by this much more than their count says, in
# logarithms, before the refinement counts as local.
_LOCAL = 1.5
_KEPT = 0.2  # a direction is not refined if its cells shrink by less than this share of another's
_UNEVEN = (
    1.4  # a one-mesh estimate that falls more unevenly than by this factor is not yet to be trusted
)
_RESHAPED = 1.5  # the cells have another shape if each is so many times more simplices
_SAMPLE = 5000  # cells, whose shapes stand for all


@dataclass(frozen=True)
class Refinement:
    """The cell sizes against which an order counts.

    Attributes
    ----------
    sizes : (k,) array
        From coarse to fine. The finest is ``(V/N)^(1/d)``, divided by the degree's square if that
        varies; or the cells' extent in the directions in which they shrink, if those are not all.
    dimension, directions : int
        The cells', and in how many they shrink: 2 for a plate that keeps its layers.
    in_size : bool
        Whether the meshes differ in size alone, and not in degree or shape.
    local : bool
        Whether only a part is refined. The sizes then fall as they do there.
    """

    sizes: Array
    dimension: int
    directions: int
    in_size: bool
    local: bool = False

    @staticmethod
    def of(fields: Sequence[Field]) -> "Refinement":
        """Return it as the counts of the cells give it."""
        degrees = np.array([max(field.degree, 1) for field in fields])
        meshes = [field.elements for field in fields]
        cells = np.array([simplices(mesh) for mesh in meshes], float)
        shapes = cells / [len(mesh) for mesh in meshes]
        in_size = not np.ptp(degrees) and bool(shapes.max() < _RESHAPED * shapes.min())
        dimension = meshes[-1].dimension
        extents = _shrinking(meshes[0], meshes[-1]) if in_size else np.zeros(0)
        directions, size = dimension, meshes[-1].sizes.mean() ** (1 / dimension)
        if 0 < len(extents) < dimension:
            directions, size = len(extents), np.exp(extents.mean())
        sizes = size * (cells[-1] / cells) ** (1 / directions)
        return Refinement(sizes if in_size else sizes / degrees**2, dimension, directions, in_size)

    @property
    def counted(self) -> Array:
        """The logarithms ``(k - 1,)`` of the refinement ratios."""
        return -np.diff(np.log(self.sizes))

    def acting(self, steps: Array) -> "Refinement":
        """Return it, given such logarithms for the places where the solution changes."""
        if not self.in_size or steps.sum() <= _LOCAL * self.counted.sum() or steps.min() <= 0:
            return self
        return replace(self, sizes=self.sizes[-1] * np.exp(from_finest(steps)), local=True)

    def remarks(self) -> list[str]:
        """Say where the order counts against something else than a user would suppose."""
        said = {
            "the refinement is local, so the order counts the cell size where it acts": self.local,
            f"the cells shrink in only {self.directions} of {self.dimension} directions": (
                self.directions < self.dimension
            ),
            "the cells differ in degree or shape; the order counts their size over the degree²": (
                not self.in_size
            ),
        }
        return [text for text, holds in said.items() if holds]

    def steps(self, acting: Array, falls: Array) -> Array:
        """Return the steps ``(k - 1,)`` in proportion to which the error's logarithm should fall.

        No one size describes a mesher's mesh. The count of the cells, their size where the
        solution changes, and the `falls` of the one-mesh estimate each say something of it.
        Between degrees or shapes, only the falls do.
        """
        steps = (self.counted + acting) / 2 if self.in_size else self.counted
        if not self.in_size:
            return falls * abs(steps.sum() / (falls.sum() or 1))
        if falls.min() <= 0 or steps.min() <= 0:
            return steps
        falls = np.clip(falls * steps.sum() / falls.sum(), steps / _UNEVEN, steps * _UNEVEN)
        return (steps + falls) / 2


def simplices(elements: Elements) -> int:
    """Count the cells as simplices on the same corners: a quadrilateral as 2, a hexahedron as 6."""
    whole = factorial(elements.dimension)
    fewer = (len(b.cells) * round(whole * (1 - b.cell.volume)) for b in elements.blocks)
    return whole * len(elements) - sum(fewer)


def from_finest(steps: Array) -> Array:
    """Return each mesh's distance ``(k,)`` from the finest, given the steps between them."""
    return np.r_[np.cumsum(steps[::-1])[::-1], 0]


def _shrinking(coarse: Elements, fine: Elements) -> Array:
    """Return the fine `_extents` that have shrunk: along the coordinates, or along the cells' axes."""
    extents = _extents(fine)
    steps = _extents(coarse) - extents
    shrunk = steps > _KEPT * steps.max(axis=1, keepdims=True)
    found = [row[mask] for row, mask in zip(extents, shrunk, strict=True) if mask.any()]
    return min(found, key=len, default=np.zeros(0))


def _extents(elements: Elements) -> Array:
    """Return the mean logarithms ``(2, 3)`` of the cells' extents, in those two ways."""
    cells = np.flatnonzero(elements.sizes > 0)
    if len(cells) > _SAMPLE:
        cells = np.sort(np.random.default_rng(0).choice(cells, _SAMPLE, replace=False))
    covariances = elements.moments(cells)[1]
    variances = np.array([np.einsum("nii->ni", covariances), np.linalg.eigvalsh(covariances)])
    # A direction with no extent is the same in every mesh.
    floor = (1e-7 * np.ptp(elements.grid.points, axis=0).max().astype(float)) ** 2
    return np.log(12 * variances.clip(floor)).mean(axis=1) / 2  # as of a box
