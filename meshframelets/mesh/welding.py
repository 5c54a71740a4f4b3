"""Find the points that are copies of one node, as discontinuous and partitioned output has them."""

from collections.abc import Callable
from importlib import import_module

import numpy as np

from ..arrays import Array
from ..errors import note
from .hashing import copies, place_keys
from .linalg import matvec, pseudo_inverse
from .rows import connected_parts, from_pairs

# Copies lie closer together than this share of the shortest edge at either of them.
_TOLERANCE = 1e-3
# Six printed digits in each of three coordinates differ by up to this share of the largest.
_SIX_DIGITS = 2e-5
# No gap is meant by this share of an edge, or by so many last bits of the largest coordinate.
_NO_GAP, _LAST_BITS = 1e-6, 4


def load() -> None:
    """Import what `weld` and `components` need of SciPy."""
    for name in "scipy.spatial", "scipy.sparse.csgraph":
        import_module(name)


def weld(points: Array, edges: Array, candidates: Array | None = None) -> Array:
    """Return for each point the first of its copies: the `nearby` points that differ by rounding.

    That is at most the sixth digit, and little beside the cells in its own direction. Where it is
    more than the points' own precision, it might be a gap, and gets a note.
    """
    doubts: list[float] = []

    def rounded(a: Array, b: Array, shortest: Array, first: Array) -> Array:
        offsets = points[a].astype(float) - points[b]
        gaps, size = np.linalg.norm(offsets, axis=1), float(np.abs(points).max(axis=1)[edges].max())
        bits = _LAST_BITS * np.finfo(np.result_type(points, np.float32)).eps * size
        same = gaps <= np.maximum(_NO_GAP * shortest, bits)
        open_ = np.flatnonzero(~same & (gaps <= _SIX_DIGITS * size))
        if len(open_):
            ends = np.array([a[open_], b[open_]])
            open_ = open_[_in_edges(points, first[edges], ends).min(axis=0) < _TOLERANCE]
            same[open_] = True
            doubts.extend(np.sort(gaps[open_])[-1:])
        return same

    first = nearby(points, edges, candidates, rounded)
    if doubts:
        note(
            f"joined points up to {max(doubts):.1g} apart, taken for rounded copies; "
            "if that is a gap, it shows as a jump"
        )
    return first


def _in_edges(points: Array, edges: Array, pairs: Array) -> Array:
    """Return ``dᵀ mean(e eᵀ)⁺ d`` for the offsets of pairs ``(2, k)``, and the edges at either end.

    Among flat cells a point may have only long edges, and yet neighbours close above and below.
    """
    wanted, ends = np.unique(pairs, return_inverse=True)
    place = np.full(len(points), -1)
    place[wanted] = np.arange(len(wanted))
    edge, end = np.nonzero(place[edges] >= 0)
    at, e = (
        place[edges[edge, end]],
        (points[edges[edge, 0]].astype(float) - points[edges[edge, 1]]).T,
    )
    gram = np.array([[np.bincount(at, a * b, len(wanted)) for a in e] for b in e])
    inverse = pseudo_inverse(gram) * np.bincount(at, minlength=len(wanted))
    d = (points[pairs[0]].astype(float) - points[pairs[1]]).T
    return np.array([(d * matvec(inverse[..., i], d)).sum(axis=0) for i in ends.reshape(2, -1)])


def nearby(
    points: Array,
    edges: Array,
    candidates: Array | None = None,
    accept: Callable[[Array, Array, Array, Array], Array] | None = None,
) -> Array:
    """Return for each point the first of those that lie far closer to it than its edges are long.

    Parameters
    ----------
    points : (n, 3) array
    edges : (e, 2) int array
    candidates : int array, optional
        The ascending points that may have copies; by default, all that have an edge.
    accept : callable, optional
        ``accept(a, b, shortest edge, first so far)`` says which pairs of unequal points to join.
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
    later, earlier = copies(place_keys(points[active]))
    first[active[later]] = active[earlier]
    active = np.delete(active, later)
    while len(active) > 1:
        tree = cKDTree(points[active], balanced_tree=False)
        distance, near = tree.query(tree.data, [2, 3], distance_upper_bound=reach[active].max())
        i, k = np.nonzero(distance <= reach[active, None])
        close = distance[i, k] <= reach[active[near[i, k]]]
        i, j = i[close], near[i, k][close]
        if accept and len(i):
            a, b = active[i], active[j]
            close = accept(a, b, np.minimum(reach[a], reach[b]) / _TOLERANCE, first)
            i, j = i[close], j[close]
        if not len(i):
            break
        group = components(i, j, len(active))
        _, leaders, sizes = np.unique(group, return_index=True, return_counts=True)
        first[active] = active[leaders[group]]
        first = first[first]
        active = np.sort(active[leaders[sizes > 1]])
    return first


def components(i: Array, j: Array, count: int) -> Array:
    """Return the connected part of each of `count` items, of which pairs ``i, j`` are linked."""
    return connected_parts(from_pairs(np.ones(len(i), bool), i, j, (count, count)))
