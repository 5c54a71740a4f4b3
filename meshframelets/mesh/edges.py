"""Which triangles meet at each edge, and what a field and its slope jump by there."""

import weakref
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, apply_last, squared
from ..chunks import for_chunks
from ..core.basis import degree_of, gradients, vandermonde
from ..core.nodes import to_spectrum
from .blocks import Block
from .welding import weld_triangles

if TYPE_CHECKING:
    from .triangles import Triangles

_CORNERS = np.array([[0.0, 0], [1, 0], [0, 1]])
_NORMALS = np.array([[0.0, -1], [1, 1], [-1, 0]])
# Across a fold of over 30°, even a linear function of space changes its slope.
_FOLD = np.cos(np.pi / 6)


class Edges:
    """Side ``3·i + e`` of triangle ``i`` runs from its corner ``e`` to the next.

    Attributes
    ----------
    corners : (m, 3) int array
        The welded corner points.
    across : (3m,) int array
        The other triangle's side, or the side itself where it has not exactly one.
    """

    def __init__(self, triangles: "Triangles") -> None:
        # Weak, as the triangles keep this object: a cycle would hold on to every mesh of a series.
        self._triangles, points = weakref.proxy(triangles), triangles.grid.points
        self.corners = weld_triangles(points, triangles.corners)[triangles.corners]
        start, end = self.corners.ravel(), self.corners[:, [1, 2, 0]].ravel()
        self._rising = start < end
        key = np.minimum(start, end) * len(points) + np.maximum(start, end)
        sound = np.flatnonzero(np.repeat(triangles.areas > 0, 3))
        order = sound[np.argsort(key[sound], kind="stable")]
        fresh = np.r_[True, np.diff(key[order]) != 0, True]
        pairs = np.flatnonzero(fresh[:-2] & ~fresh[1:-1] & fresh[2:])
        self.across = np.arange(len(key))
        self.across[order[pairs]], self.across[order[pairs + 1]] = order[pairs + 1], order[pairs]

        x = points[self.corners].astype(float)
        along, inward = x[:, [1, 2, 0]] - x, x[:, [2, 0, 1]] - x
        with np.errstate(invalid="ignore", divide="ignore"):
            inward -= along * (_dot(inward, along) / _dot(along, along))[..., None]
            self._heights = np.sqrt(_dot(inward, inward)).ravel()
            inward = inward.reshape(-1, 3) / self._heights[:, None]
        self._flat = _dot(inward, inward[self.across]) < -_FOLD

    def around(self, cells: Array) -> Array:
        """Return ``(len(cells), 21)`` triangles up to three edges away, some of them twice."""
        sides = 3 * cells[:, None] + np.arange(3)
        reached = []
        for _ in range(3):
            sides = self.across[sides]
            reached.append(sides // 3)
            sides = np.hstack([3 * reached[-1] + (sides + turn) % 3 for turn in (1, 2)])
        return np.hstack(reached)

    def jumps(self, spectra: dict[Block, Array]) -> tuple[Array, Array]:
        """Return the mean square jumps ``(m, 3)`` of a field, and of its slope times the height.

        They are NaN on the boundary, and next to a triangle where the field is undefined.
        """
        triangles = self._triangles
        degree = max(degree_of(s.shape[2]) or 0 for s in spectra.values())
        t, weights = np.polynomial.legendre.leggauss(degree + 1)
        at = _CORNERS[:, None] + (t[:, None] + 1) / 2 * (_CORNERS[[1, 2, 0]] - _CORNERS)[:, None]
        at, normals = at.reshape(-1, 2), np.repeat(_NORMALS, len(t), axis=0)
        values, slopes = vandermonde(triangles.degree, at), gradients(triangles.degree, at)
        maps = {b: slopes[..., : b.size] @ to_spectrum(b.degree) for b in spectra}
        sample = next(iter(spectra.values()))

        def traces(block: Block, part: slice) -> Array:
            spectrum = spectra[block][part]
            x = block.gather(triangles.grid.points, part)
            a, b = (apply_last(x - x[..., :1], matrix) for matrix in maps[block])
            aa, ab, bb = (np.einsum("mik,mik->mk", p, q) for p, q in ((a, a), (a, b), (b, b)))
            # The unit normal to the edge, in the cell's own coordinates.
            r, s = bb * normals[:, 0] - ab * normals[:, 1], aa * normals[:, 1] - ab * normals[:, 0]
            with np.errstate(divide="ignore"):
                scale = 1 / np.sqrt((aa * bb - ab * ab) * (r * normals[:, 0] + s * normals[:, 1]))
            u, du_r, du_s = (
                apply_last(spectrum, v[:, : spectrum.shape[2]]) for v in (values, *slopes)
            )
            both = np.stack([u, du_r * (r * scale)[:, None] + du_s * (s * scale)[:, None]], axis=1)
            return both.reshape(*both.shape[:3], 3, len(t)).transpose(0, 3, 1, 2, 4)

        shape = (2, sample.shape[1], len(t))
        sides = triangles.per_cell(traces, (3, *shape), sample.dtype, 3).reshape(-1, *shape)
        result = np.empty((2, len(sides)))

        def compare(part: slice) -> None:
            across = self.across[part]
            opposed = self._rising[part] != self._rising[across]
            theirs = np.where(opposed[:, None, None, None], sides[across][..., ::-1], sides[across])
            power = squared(sides[part] + theirs * np.array([-1, 1])[:, None, None]).sum(axis=2)
            value, slope = (power @ weights / 2).T
            result[0, part] = np.where(across == np.arange(part.start, part.stop), np.nan, value)
            result[1, part] = np.where(self._flat[part], slope * self._heights[part] ** 2, np.nan)

        for_chunks(compare, len(sides), sides[0].size)
        return result[0].reshape(-1, 3), result[1].reshape(-1, 3)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)
