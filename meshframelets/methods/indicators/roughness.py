"""Where in a cell the trouble sits: the size of the finest framelet coefficients at each node."""

from functools import cache
from itertools import combinations

import numpy as np

from ...arrays import Array, apply_last, result_type, squared
from ...core.basis import eigenvalues, gradients, mode_count, vandermonde
from ...core.cell import Cell
from ...core.filters import FilterBank
from ...core.levels import bands
from ...core.nodes import equispaced, to_spectrum
from ...mesh.blocks import Block
from ...mesh.fields import Field
from .details import Details


def roughness(field: Field, details: Details) -> Array:
    """Return the roughness ``(n,)`` on each element's own nodes, in the field's units.

    Below degree 3 a cell has too few levels, and interpolates the finest details at its corners.
    """
    elements, levels = field.elements, details.levels
    across = np.r_[levels.at_corners(details.finest), 0].astype(float) * details.scale
    degrees = elements.from_whole(details.degrees)
    blank = np.where(details.spectra.undefined, np.float32(np.nan), levels.labels >= 0)

    def at(cells: Array, points: Array) -> Array:
        cells = cells if elements.halves is None else elements.halves[cells]
        return across[levels.corners_at(cells, points)] * blank[cells]

    def nodal(block: Block, part: slice) -> Array:
        cells, rows = block.cells[part], np.arange(part.start, part.stop)
        corners = at(cells[:, None], block.nodes[part][:, block.kind.corners])
        result = apply_last(corners, _from_corners(block.cell, block.degree))
        for degree in set(np.flatnonzero(np.bincount(degrees[cells])).tolist()) - {1, 2}:
            own = degrees[cells] == degree
            spectrum = field.spectrum(block, rows[own])[..., : mode_count(block.cell, degree)]
            power = squared(apply_last(spectrum, _probes(block.cell, degree, block.degree)))
            result[own] = np.sqrt(power.reshape(len(power), -1, block.size).sum(axis=1))
        return result[:, None]

    rest: Array | float = 0.0
    if polytopes := elements.polytopes:
        rest = at(polytopes.cells[polytopes.corners.owners()], polytopes.corners.points)
    return elements.separate.per_node(nodal, np.zeros(0, result_type(field.values.real)), rest)


@cache
def _from_corners(cell: Cell, degree: int) -> Array:
    return np.abs(vandermonde(cell, 1, equispaced(cell, degree)) @ to_spectrum(cell, 1))


@cache
def _probes(cell: Cell, degree: int, cell_degree: int) -> Array:
    """Return some rows for each node, whose squares add up to the envelope of its coefficient.

    The first is the framelet of the finest levels that hold a good part of the spectrum. A
    coefficient changes sign across a front; its derivatives along the edges fill that gap.
    Each node's rows have norm 1 together, or the corners would always seem the roughest.
    """
    lam, plan = eigenvalues(cell, degree), bands(cell, degree, FilterBank.default())
    profile = np.sqrt(sum(plan.gain(j) for j in plan.high if j > np.round(np.log2(lam[-1]))))
    nodes = equispaced(cell, cell_degree)
    slopes = gradients(cell, degree, nodes) / np.maximum(lam, 1)
    parts = [vandermonde(cell, degree, nodes)]
    for axes in cell.axes:
        weights = [np.maximum(1 - nodes[:, axes].sum(axis=1), 0), *nodes[:, axes].T]
        pairs = combinations(zip(weights, [0, *slopes[axes]], strict=True), 2)
        parts += [np.sqrt(a * b)[:, None] * (db - da) for (a, da), (b, db) in pairs]
    rows = profile * np.array(parts)
    return (rows / np.linalg.norm(rows, axis=(0, 2))[:, None]).reshape(-1, len(lam))
