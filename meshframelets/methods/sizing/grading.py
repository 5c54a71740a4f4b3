"""Gradation: keep sizes from growing faster than a mesher can follow."""

import numpy as np

from ...arrays import Array
from ...mesh.rows import with_source
from .skeleton import Skeleton


def graded(sizes: Array, axes: Array, mesh: Skeleton, growth: float) -> tuple[Array, Array]:
    """Lower ascending sizes ``(n, k)`` along `axes` until they grow by `growth` from cell to cell.

    A vertex whose least size is set by another takes that one's axes, so that the cells beside a
    layer lie along it.
    """
    if np.isinf(growth):
        return sizes, axes
    slope = np.log(growth)
    least, origin = _gradient_limited(sizes[:, 0], mesh, slope)
    if sizes.shape[1] == 1:
        return least[:, None], axes
    cosines = axes.transpose(0, 2, 1) @ axes[origin]
    own = ((cosines / sizes[:, :, None]) ** 2).sum(axis=1) ** -0.5
    others = [_gradient_limited(column, mesh, slope)[0] for column in own.T[1:]]
    return np.stack([least, *others], axis=1), axes[origin]


def _gradient_limited(sizes: Array, mesh: Skeleton, slope: float) -> tuple[Array, Array]:
    """Return ``hᵢ = minⱼ (hⱼ + slope·dist(i, j))`` for sizes ``(n,)``, and the ``j`` of each.

    This is the gradient limiting of Persson (2006), with distances taken from corner to corner by
    Dijkstra's algorithm.
    """
    from scipy.sparse.csgraph import dijkstra

    n = len(sizes)
    # Shortest paths from one more vertex, which is as far from each as its size.
    graph = with_source(mesh.lengths, np.arange(n, dtype=mesh.lengths.indices.dtype), sizes / slope)
    lowered, before = dijkstra(graph, indices=n, return_predecessors=True)
    origin = np.where(before[:n] == n, np.arange(n), before[:n])
    while (origin[origin] != origin).any():
        origin = origin[origin]
    return slope * lowered[:n], origin
