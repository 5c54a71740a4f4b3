"""What a least-squares slope leaves of the values in a patch. No cell's height enters."""

from typing import Any

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.geometry import dot
from ...mesh.linalg import matvec, pseudo_inverse

# A patch of a surface that is thinner than this share of its width is flat, and not folded.
_FLAT = 0.1


def residuals(patches: Any, places: Array, values: Array, dimension: int) -> Array:
    """Return the root mean square residual ``(n,)`` of the best linear function in each patch.

    Parameters
    ----------
    patches : (n, n) CSR matrix
        A row's entries are the samples of one patch. No row is empty, and the values are not read.
    places : (axes, n) array
    values : (k, n) array
    dimension : int
        The mesh's, which is 2 for a surface.
    """
    result, axes = np.zeros(patches.shape[0], np.float32), len(places)

    def work(part: slice) -> None:
        ends = patches.indptr[part.start : part.stop + 1]
        samples, sizes = patches.indices[ends[0] : ends[-1]], np.diff(ends)
        starts = ends[:-1] - ends[0]

        def centred(data: Array) -> Array:
            taken = data.take(samples, axis=1)
            return taken - np.repeat(np.add.reduceat(taken, starts, 1) / sizes, sizes, axis=1)

        x, gram = centred(places), np.empty((axes, axes, len(sizes)))
        for i in range(axes):
            gram[i, i:] = gram[i:, i] = np.add.reduceat(x[i] * x[i:], starts, 1)
        if axes > dimension:
            gram = _thickened(gram)
        inverse, power = pseudo_inverse(gram), np.zeros(len(sizes))
        for u in centred(values):
            slope = matvec(inverse, np.add.reduceat(x * u, starts, 1))
            u -= np.einsum("is,is->s", x, np.repeat(slope, sizes, axis=1))
            power += np.add.reduceat(u * u, starts)
        result[part] = np.sqrt(power / sizes)

    for_chunks(work, len(result), patches.nnz // max(len(result), 1))
    return result


def _thickened(gram: Array) -> Array:
    """Widen the flat ones of a surface's patches ``(3, 3, n)`` along their normals.

    The height over a gently curved patch is a square of the other coordinates, and a slope along it
    would explain away the field's own bend. For a flat patch, the adjugate is ``λ₁λ₂ n nᵀ``.
    """
    adjugate = np.cross(gram[[1, 2, 0]], gram[[2, 0, 1]], axis=1)
    total, pairs = np.trace(gram), np.trace(adjugate)
    flat = dot(gram[0], adjugate[0]) * total < (_FLAT * pairs) ** 2  # λ₃ is small beside λ₂
    return gram + adjugate * (flat / np.maximum(total, np.finfo(float).tiny))
