"""Find the points that are copies of one node, as discontinuous and partitioned output has them."""

import numpy as np

from ..arrays import Array
from ..errors import counted, note

# Copies differ by rounding, in single precision or in six printed digits at worst.
_TOLERANCE = 1e-3


def weld(points: Array, edges: Array, candidates: Array | None = None) -> Array:
    """Return for each point the first of its copies.

    Parameters
    ----------
    points : (n, 3) array
    edges : (e, 2) int array
        Copies lie far closer together than the shortest edge at either of them.
    candidates : int array, optional
        The ascending points that may have copies; by default, all that have an edge.
    """
    from scipy.spatial import cKDTree

    first = np.arange(len(points))
    if candidates is not None:
        wanted = np.zeros(len(points), bool)
        wanted[candidates] = True
        edges = edges[wanted[edges[:, 0]] | wanted[edges[:, 1]]]
    lengths = np.linalg.norm(points[edges[:, 0]].astype(float) - points[edges[:, 1]], axis=1)
    reach = np.full(len(points), np.inf)
    for ends in edges.T:
        np.minimum.at(reach, ends, np.where(lengths > 0, _TOLERANCE * lengths, np.inf))
    active = np.unique(edges) if candidates is None else candidates
    reach[np.isinf(reach)] = 0

    # Exact copies first: they are most, and a search tree cannot split them.
    order = active[np.lexsort(points[active].T)]
    fresh = np.r_[True, (points[order[1:]] != points[order[:-1]]).any(axis=1)][: len(order)]
    first[order] = order[fresh][np.cumsum(fresh) - 1]
    active = np.sort(order[fresh])
    while len(active) > 1:
        tree = cKDTree(points[active], balanced_tree=False)
        distance, near = tree.query(tree.data, [2, 3], distance_upper_bound=reach[active].max())
        i, k = np.nonzero(distance <= reach[active, None])
        close = distance[i, k] <= reach[active[near[i, k]]]
        i, j = i[close], near[i, k][close]
        if not len(i):
            break
        group = _groups(i, j, len(active))
        _, leaders, sizes = np.unique(group, return_index=True, return_counts=True)
        first[active] = active[leaders[group]]
        first = first[first]
        active = np.sort(active[leaders[sizes > 1]])
    return first


def weld_triangles(points: Array, triangles: Array) -> Array:
    """Return `weld` for the corners ``(m, 3)`` of triangles."""
    following, last = triangles[:, [1, 2, 0]], triangles[:, [2, 0, 1]]
    # A point inside a closed ring of triangles has no copy. There, every neighbour occurs twice,
    # and the bits of their tags cancel.
    tags = np.random.default_rng(0).integers(1, 2**64, len(points), np.uint64)
    rest = np.zeros(len(points), np.uint64)
    np.bitwise_xor.at(rest, triangles.ravel(), (tags[following] ^ tags[last]).ravel())
    edges = np.c_[triangles.ravel(), following.ravel()]
    first = weld(points, edges, np.flatnonzero(rest))
    copies = np.flatnonzero(first != np.arange(len(first)))
    if 0 < len(copies) < len(triangles):  # more would be cells that all lie apart
        part = _groups(edges[:, 0], edges[:, 1], len(points))
        if seam := np.count_nonzero(part[copies] == part[first[copies]]):
            nodes = counted(seam, "repeated node")
            note(f"welded {nodes} along a seam; if that is a crack, it shows as a jump")
    return first


def _groups(i: Array, j: Array, count: int) -> Array:
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    return connected_components(
        coo_matrix((np.ones(len(i), bool), (i, j)), (count, count)), directed=False
    )[1]
