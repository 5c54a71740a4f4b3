"""Where in a cell the trouble sits: the size of the finest framelet coefficients at each node."""

from functools import cache

import numpy as np

from ..arrays import Array, apply_last, result_type, squared
from ..core.basis import eigenvalues, gradients, mode_count, vandermonde
from ..core.filters import FilterBank
from ..core.levels import bands
from ..core.nodes import equispaced
from ..mesh.blocks import Block
from ..mesh.fields import Field
from . import chebyshev
from .amplitudes import Amplitudes
from .frame import responses, signals


def roughness(amplitudes: Amplitudes) -> Array:
    """Return the roughness ``(n,)`` on each triangle's own nodes, in the field's units."""
    field, degrees = amplitudes.field, amplitudes.degrees
    across = _across_cells(field)[:, None] if degrees.min() <= 2 else None

    def nodal(block: Block, part: slice) -> Array:
        degree = int(degrees[block.cells[0]])
        if across is not None and degree <= 2:
            return np.abs(block.gather(across, part))
        spectrum = amplitudes.spectra[block][part][..., : mode_count(degree)]
        power = squared(apply_last(spectrum, _probes(degree, block.degree)))
        return np.sqrt(power.reshape(len(power), -1, block.size).sum(axis=1, keepdims=True))

    return field.triangles.separate.per_node(nodal, np.zeros(0, result_type(field.values.real)))


@cache
def _probes(degree: int, cell_degree: int) -> Array:
    """Return four rows for each node, whose squares add up to the envelope of its coefficient.

    The first is the framelet of the finest levels that hold a good part of the spectrum. A
    coefficient changes sign across a front; its three derivatives along the edges fill that gap.
    Each node's rows have norm 1 together, or the corners would always seem the roughest.
    """
    lam, plan = eigenvalues(degree), bands(degree, FilterBank.default())
    profile = np.sqrt(sum(plan.gain(j) for j in plan.high if j > np.round(np.log2(lam[-1]))))
    nodes = equispaced(cell_degree)
    (x, y), (dx, dy) = nodes.T[..., None], gradients(degree, nodes) / np.maximum(lam, 1)
    z = np.maximum(1 - x - y, 0)
    rows = profile * np.array(
        [
            vandermonde(degree, nodes),
            np.sqrt(x * z) * dx,
            np.sqrt(y * z) * dy,
            np.sqrt(x * y) * (dx - dy),
        ]
    )
    return (rows / np.linalg.norm(rows, axis=(0, 2))[:, None]).reshape(-1, len(lam))


@cache
def _finest(bound: float) -> list[Array]:
    """Return the series that takes ``Lu`` to the mesh scope's finest channel of ``u``."""
    return chebyshev.series(
        lambda mu: responses(FilterBank.default(), 1, mu)[-1:] / np.maximum(mu, 0.1), bound, 1024
    )


def _across_cells(field: Field) -> Array:
    """Return the magnitude of the mesh scope's finest coefficients, with the jumps, on the points."""
    graph, power = field.triangles.graph, np.zeros(len(field.triangles.grid.points))
    for signal in signals(field):
        bending = graph.bending(signal.operator, signal.nodal)
        (finest,) = chebyshev.analyse(signal.operator, _finest(signal.operator.bound), bending)
        power += finest[graph.node] ** 2 + (signal.jumps() ** 2 if field.degree else 0)
    return np.sqrt(power)
