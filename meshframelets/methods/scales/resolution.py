"""Which wavelengths a mesh resolves: one rule for the spectrum and for levels in metres."""

import numpy as np

from ...arrays import Array
from ...chunks import for_chunks
from ...mesh.graph import Graph

# In node spacings: a wave of this length is resolved, and comes out about 8% too long.
MIN_WAVE_NODES = 4


def edge_lengths(graph: Graph) -> Array:
    """Return ``(2, t)``: each simplex's shortest edge, and its node spacing, the edges' RMS."""
    result = np.empty((2, len(graph.corners)))
    i, j = np.triu_indices(graph.dimension + 1, 1)

    def work(part: slice) -> None:
        x = graph.points[graph.corners[part].T]
        lengths = np.linalg.norm(x[i] - x[j], axis=2)
        result[:, part] = lengths.min(axis=0), np.sqrt((lengths**2).mean(axis=0))

    for_chunks(work, len(graph.corners), 9)
    result[0, graph.fanned] = result[1, graph.fanned]  # a polytope's tiny edges hold no waves
    return result
