"""How many triangles or tetrahedra a mesher makes of some sizes."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...core.cell import SIMPLICES
from ...core.quadrature import gauss
from ...mesh.geometry import barycentric_gradients
from .skeleton import Skeleton
from .tensors import from_axes, in_basis

# The length, area or volume of a regular simplex of edge 1.
REGULAR_VOLUME = {1: 1.0, 2: 3**0.5 / 4, 3: 2**0.5 / 12}
_BLEND = 3  # the norm that joins the two counts; fitted to Gmsh's cubes, plates, shells and fins


class Mesher(NamedTuple):
    """What a mesher makes of a size.

    Its cells have `bulk` times the volume of a regular simplex of that size. However thin a part
    is, it gets `per_face` cells for each regular face that fits on its boundary.
    """

    bulk: float
    per_face: float


def mesher_of(suffix: str, dimension: int) -> Mesher:
    """Return the measured habits of the mesher that reads a kind of file: Gmsh, MMG or any."""
    solid = {".pos": Mesher(1.8, 1.6), ".sol": Mesher(0.8, 2.8)}.get(suffix, Mesher(1.0, 1.6))
    return solid if dimension == 3 else Mesher(1.0, 1.0)


class Counts(NamedTuple):
    """The expected cells in each of the present simplices, and the least for each face of the rim."""

    inner: Array
    outer: Array

    def total(self, mesh: Skeleton, cells: Array | None = None) -> float:
        """Return the count in the present cells of a mask ``(m,)``, or in all."""
        inner, outer = self
        if cells is not None:
            inner, outer = (
                inner[cells[mesh.triangulation.cell]],
                outer[cells[mesh.elements.rim.cells]],
            )
        return float(np.linalg.norm([inner.sum(), outer.sum()], _BLEND))


def counts(sizes: Array, axes: Array, mesh: Skeleton, mesher: Mesher) -> Counts:
    """Return ``∫ dx/(bulk·V·hᵈ)`` for a regular simplex ``V``, and the like over the boundary.

    Parameters
    ----------
    sizes, axes : (n, k) and (n, k, k) arrays
        As in a `Plan`.
    mesh : Skeleton
    mesher : Mesher
    """
    d, cut, mean = mesh.dimension, mesh.triangulation, sizes[:, 0]
    if sizes.shape[1] > 1:
        mean = np.linalg.det(in_basis(from_axes(sizes**-2, axes), mesh.tangents)) ** (-0.5 / d)
    # Meshers interpolate sizes linearly between the vertices.
    rule, mean, inner = gauss(SIMPLICES[d], 2), cut.extended(mean), np.empty(len(cut.cell))
    hats = np.c_[1 - rule.points.sum(axis=1), rule.points]

    def work(part: slice) -> None:
        simplices = cut.simplices[part].T
        inner[part] = rule.weights @ (1 / (hats @ mean[simplices])) ** d * cut.volumes[part]
        if d == 2 and sizes.shape[1] == 1:
            # Where sizes change fast, Gmsh and MMG both make about this many more triangles.
            gradients = barycentric_gradients(cut.points[simplices].transpose(0, 2, 1))[0]
            slopes = np.einsum("ct,cit->it", mean[simplices], gradients)
            inner[part] *= 1 + np.minimum((slopes**2).sum(axis=0), 1)

    for_chunks(work, len(inner), 4)
    inner /= mesher.bulk * REGULAR_VOLUME[d]
    return Counts(inner, _faces(sizes, axes, mesh) * mesher.per_face / REGULAR_VOLUME[d - 1])


def _faces(sizes: Array, axes: Array, mesh: Skeleton) -> Array:
    """Return the size of each face of the rim in the metric, as a geometric mean over its corners."""
    rim, d, k = mesh.elements.rim, mesh.dimension, sizes.shape[1]
    rings = rim.corners
    own = mesh.number[rings.points]
    h, normals = sizes[own], rim.normals[rings.owners()]
    if k == 1:
        each = np.linalg.norm(normals, axis=1) / h[:, 0] ** (d - 1)
    elif d == 3:
        each = np.linalg.norm(np.einsum("ni,nij->nj", normals, axes[own]) * h, axis=1) / h.prod(
            axis=1
        )
    else:
        edges = (mesh.points[own[rings.following()]] - mesh.points[own])[:, :k]
        each = np.linalg.norm(np.einsum("ni,nij->nj", edges, axes[own]) / h, axis=1)
    return np.exp(rings.sums(np.log(np.maximum(each, np.finfo(float).tiny))) / rings.sizes)
