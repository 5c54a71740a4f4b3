"""An order of the nodes in which sparse products are quick."""

from typing import Any

import numpy as np

from ..arrays import Array
from .rows import connected_parts, summed_pairs, with_entries, with_source

# Within so many nodes, those with equally many neighbours stand together. The processor then
# foresees where each row of a product ends, which saves a third of its time.
_SORT_WINDOW = 2**12
# From this size, a structured grid keeps its own order, in which `Rows` needs no indices.
_MIN_GRID_NODES = 2**15
_MAX_GRID_STEPS = 13  # between the numbers of neighbours: half of the 26 around a node of a cube


def numbering(simplices: Array, count: int) -> Array:
    """Order the `count` nodes of some simplices, so that neighbours lie close in memory."""
    ends = simplices.ravel(), np.roll(simplices, -1, axis=1).ravel()
    if count >= _MIN_GRID_NODES:
        steps = np.zeros(count, bool)
        steps[np.abs(ends[0] - ends[1])] = True
        if np.count_nonzero(steps) <= _MAX_GRID_STEPS:
            return np.arange(count)
    adjacency = summed_pairs(np.ones(simplices.size, bool), *ends, count)
    adjacency = adjacency + adjacency.T
    order = _breadth_first(adjacency)
    counts = np.minimum(np.diff(adjacency.indptr)[order], 255).astype(np.uint8)
    whole = len(order) - len(order) % _SORT_WINDOW
    for nodes, keys in zip(np.split(order, [whole]), np.split(counts, [whole]), strict=True):
        nodes, keys = (a.reshape(-1, min(_SORT_WINDOW, len(a)) or 1) for a in (nodes, keys))
        nodes[:] = np.take_along_axis(nodes, np.argsort(keys, axis=1, kind="stable"), axis=1)
    return order


def _breadth_first(adjacency: Any) -> Array:
    """Order the nodes ``(n,)`` part by part, breadth first from one of the least degree.

    These are the level sets of Cuthill and McKee (1969), without their sorting of each node's
    neighbours by degree. SciPy's sort is unstable, so its order varies with NumPy's version.
    """
    from scipy.sparse.csgraph import breadth_first_order

    adjacency.sort_indices()
    count, degrees = adjacency.shape[0], np.diff(adjacency.indptr)
    # SciPy's own conversion to floats takes longer than the search.
    adjacency = with_entries(adjacency, np.ones(adjacency.nnz))
    order = breadth_first_order(adjacency, degrees.argmin(), return_predecessors=False)
    if len(order) == count:
        return order
    part = connected_parts(adjacency)
    by_degree = np.argsort(degrees, kind="stable")
    seeds = by_degree[np.unique(part[by_degree], return_index=True)[1]]
    # One more node, linked to every seed, lets one search reach all parts.
    rooted = with_source(adjacency, seeds, np.ones(len(seeds)))
    order = breadth_first_order(rooted, count, return_predecessors=False)[1:]
    return order[np.argsort(part[order], kind="stable")]
